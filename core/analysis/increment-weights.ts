// The domains' `incrementWeights`, for a method whose update is more than one pass over them.
import type { Members, MethodTraits } from "../contracts/index.ts";
import type { EnsembleStore } from "../ensemble/store.ts";
import type { DomainReader } from "../layout/domains.ts";

/** Such a method may add an increment of its own, or go on from its first result. Any other is weighted tile by tile, with no copy. */
export function isWeightedAtEnd({ linearizes, mayFailMidway, reruns }: MethodTraits): boolean {
  return Boolean(linearizes || mayFailMidway) && !reruns;
}

/** Notes the forecast, and after the method keeps only each element's share of all that has changed. */
export class IncrementWeights {
  #forecast?: Members;

  constructor(
    private readonly store: EnsembleStore,
    private readonly domains: DomainReader,
  ) {
    if (store.partition.incrementWeights(domains)) this.#note();
  }

  #note(): void {
    this.#forecast ??= this.store.allMembers().map((state, k) => {
      const copy = this.store.arrays.floats(`unweighted/${k}`, state.length);
      copy.set(state);
      return copy;
    });
  }

  /** Domains that are read in turn show their weights only just before they are solved. */
  readonly visit = (domain: number): void => {
    this.domains.visit(domain);
    if (this.domains.list.incrementWeights) this.#note();
  };

  apply(): void {
    const forecast = this.#forecast;
    const shares = forecast && this.store.partition.incrementWeights(this.domains);
    if (!shares) return;
    this.store.allMembers().forEach((state, k) => {
      const before = forecast[k];
      for (let i = 0; i < shares.length; i++)
        if (shares[i] !== 1) state[i] = before[i] + shares[i] * (state[i] - before[i]);
    });
  }
}
