import type { Communicator, Members, Partition } from "../contracts/index.ts";

/** The model, the ensemble and the observations are all here, so nothing moves. */
export class OneProcess implements Partition {
  readonly subdomains: boolean = false;
  readonly offset: number;
  readonly size: number;
  readonly wholeSize: number;
  readonly modelOffset: number = 0;

  constructor(
    readonly communicator: Communicator,
    readonly modelSize: number,
    readonly starts: readonly number[] = [0, modelSize],
  ) {
    this.offset = starts[communicator.rank];
    this.size = starts[communicator.rank + 1] - this.offset;
    this.wholeSize = starts[communicator.size];
  }

  gather(part: Float64Array): Float64Array {
    return part;
  }

  toModel(part: Float64Array): Float64Array {
    return part;
  }

  joinModels(state: Float64Array): Float64Array {
    return state.slice();
  }

  inPlace(parts: Members): Members | undefined {
    return parts;
  }

  membersOf(count: number): number[] {
    return Array.from({ length: count }, (_, member) => member);
  }

  incrementWeights({ list }: Parameters<Partition["incrementWeights"]>[0]): Float64Array | undefined {
    const { first, end, starts, indices, incrementWeights } = list;
    if (!incrementWeights) return undefined;
    const shares = new Float64Array(this.modelSize).fill(1);
    for (let at = starts[first]; at < starts[end]; at++) shares[indices[at]] = incrementWeights[at];
    return shares;
  }

  readonly modelStates: Partition["modelStates"] = (parts) => parts.entries();
  readonly modelRooms: Partition["modelRooms"] = (parts) => parts.entries();
  readonly shareColumns: Partition["shareColumns"] = () => undefined;
  readonly reachOf: Partition["reachOf"] = () => undefined;
  readonly shareObservations: Partition["shareObservations"] = (_type, _step, own) => own;
  readonly domainsOf: Partition["domainsOf"] = (count) => (count > 0 ? { first: 0, end: count } : undefined);
  readonly countDomains: Partition["countDomains"] = (count) => ({ before: 0, total: count });
  readonly solveDomains: Partition["solveDomains"] = (plan, { list }, solve) => solve(plan, list);
  readonly joinFigure: Partition["joinFigure"] = (values) => [...values];
}
