import type { Batch, Communicator, Members, Partition } from "../contracts/index.ts";
import { joined, requireAgreement, shareOut, toAll } from "../parallel/communicator.ts";
import { SharedArrays } from "../parallel/shared.ts";
import { checksumOf } from "../platform/files.ts";
import { OneProcess } from "./one-process.ts";
import { solveSpreadDomains, splitByRank } from "./spread-domains.ts";

/** Enough to tell two ranks' batches apart. */
function fingerprintOf({ given, kept, values, variances, coords, matrix, covariance }: Batch): object {
  // Entries that are left out may be NaN, whose bits are not fixed.
  const arrays = [values, variances, coords?.values, matrix?.starts, matrix?.elements, matrix?.weights].map((numbers) =>
    Float64Array.from(numbers ?? []).map((value) => (Number.isNaN(value) ? Infinity : value)),
  );
  return { given, used: kept.length, checksum: checksumOf(...arrays, JSON.stringify(covariance ?? null)).slice(0, 12) };
}

/** Each rank has a whole model, and all the observations. Members move to the rank that forecasts them, and domains to the rank that solves them. */
export class WholeModels extends OneProcess {
  override readonly modelOffset = this.offset;
  readonly #arrays = new SharedArrays();

  constructor(communicator: Communicator, modelSize: number) {
    super(communicator, modelSize, shareOut(modelSize, communicator.size));
  }

  override gather(part: Float64Array): Float64Array {
    return joined(toAll(this.communicator, part, "the gathering of a state"));
  }

  override toModel(part: Float64Array): Float64Array {
    return this.gather(part);
  }

  override inPlace(): undefined {
    return undefined;
  }

  override membersOf(count: number, rank = this.communicator.rank): number[] {
    return super.membersOf(count).filter((member) => member % this.communicator.size === rank);
  }

  #pieces(state?: Float64Array): Float64Array[] {
    return state ? this.starts.slice(1).map((end, rank) => state.subarray(this.starts[rank], end)) : [];
  }

  /** An element's domain may be on any rank. The others give it 1. */
  override incrementWeights(domains: Parameters<Partition["incrementWeights"]>[0]): Float64Array | undefined {
    domains.readAll();
    const pieces = this.#pieces(super.incrementWeights(domains));
    if (!this.communicator.allGather(pieces.length > 0, "the use of increment weights").includes(true))
      return undefined;
    const shares = new Float64Array(this.size).fill(1);
    for (const piece of this.communicator.exchange(pieces, "the increment weights"))
      piece.forEach((share, i) => (shares[i] *= share));
    return shares;
  }

  *#joinMembers(
    parts: Members,
    roomOf: (member: number) => Float64Array,
    only?: Float64Array,
  ): Generator<[number, Float64Array]> {
    const { communicator, offset } = this;
    const { rank, size } = communicator;
    const wanted = only && splitByRank(only, this.starts)[rank];
    for (let first = 0; first < parts.length; first += size) {
      const room = first + rank < parts.length ? roomOf(first + rank) : undefined;
      const outgoing = parts
        .slice(first, first + size)
        .map((part) => wanted?.map((index) => part[index - offset]) ?? part);
      const pieces = communicator.exchange(outgoing, "the joining of members", only ? [] : this.#pieces(room));
      if (!room) continue;
      if (only) joined(pieces).forEach((value, k) => (room[only[k]] = value));
      yield [first + rank, room];
    }
  }

  *#splitMembers(parts: Members, roomOf: (member: number) => Float64Array): Generator<[number, Float64Array]> {
    const { rank, size } = this.communicator;
    for (let first = 0; first < parts.length; first += size) {
      const room = first + rank < parts.length ? roomOf(first + rank) : undefined;
      if (room) yield [first + rank, room];
      this.communicator.exchange(this.#pieces(room), "the splitting of members", parts.slice(first, first + size));
    }
  }

  override readonly modelStates: Partition["modelStates"] = (parts, roomOf, read) =>
    this.#joinMembers(parts, roomOf, read?.());
  override readonly modelRooms: Partition["modelRooms"] = (parts, roomOf) => this.#splitMembers(parts, roomOf);

  override readonly shareColumns: Partition["shareColumns"] = (table, stride, members) => {
    const rows = table.length / stride;
    const own = this.membersOf(members);
    const packed = new Float64Array(rows * own.length);
    for (let row = 0, at = 0; row < rows; row++) for (const member of own) packed[at++] = table[row * stride + member];
    toAll(this.communicator, packed, "the observed ensemble").forEach((values, rank) => {
      const theirs = this.membersOf(members, rank);
      for (let row = 0, at = 0; row < rows; row++)
        for (const member of theirs) table[row * stride + member] = values[at++];
    });
  };

  override readonly shareObservations: Partition["shareObservations"] = (_type, _step, own) => {
    const advice = ". Each must give them all, unless the set-up has subdomains: true";
    requireAgreement(this.communicator, own ? fingerprintOf(own) : null, "their observations", advice);
    return own;
  };

  override readonly domainsOf: Partition["domainsOf"] = (count) => {
    requireAgreement(this.communicator, count, "the number of domains");
    const [first, end] = shareOut(count, this.communicator.size).slice(this.communicator.rank);
    return count > 0 ? { first, end } : undefined;
  };

  override readonly solveDomains: Partition["solveDomains"] = (plan, domains, solve) =>
    solveSpreadDomains(this, this.#arrays, plan, domains.readAll(), solve);

  override readonly joinFigure: Partition["joinFigure"] = (values) => {
    const all = this.communicator.allGather(values, "the figures of the domains");
    return Array.from(values, (_, domain) => all.find((own) => !Number.isNaN(own[domain]))?.[domain] ?? NaN);
  };
}
