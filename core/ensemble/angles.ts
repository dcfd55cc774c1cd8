// No method knows of angles. They are unwrapped for the analysis, and wrapped again after it.
import { nearTo, unwrap, wrapped } from "../basics/circle.ts";
import type { Ensemble, Members } from "../contracts/index.ts";

/** The elements of an ensemble's circular fields. */
export class Angles {
  readonly #ensemble: Ensemble;
  readonly #periods: ReadonlyMap<string, number>;

  constructor(ensemble: Ensemble, periods: ReadonlyMap<string, number>) {
    this.#ensemble = ensemble;
    this.#periods = periods;
  }

  #each(visit: (element: number, period: number) => void): void {
    const { layout, mask } = this.#ensemble;
    for (const [name, period] of this.#periods) {
      const { offset, size } = layout[name];
      for (let i = offset; i < offset + size; i++) if (mask?.[i] !== 0) visit(i, period);
    }
  }

  /** Puts each element's members side by side, as 359 and 361. */
  unwrap(members: Members): void {
    const angles = new Float64Array(members.length);
    this.#each((i, period) => {
      for (let j = 0; j < members.length; j++) angles[j] = members[j][i];
      unwrap(angles, period);
      for (let j = 0; j < members.length; j++) members[j][i] = angles[j];
    });
  }

  wrap(members: Members): void {
    this.#each((i, period) => {
      for (const state of members) state[i] = wrapped(state[i], period);
    });
  }

  /** Moves a state's angles to within half a period of the mean of some unwrapped members, or of 0 if there are none. */
  near(state: Float64Array, members: Members = []): Float64Array {
    this.#each((i, period) => {
      const mean = members.reduce((sum, member) => sum + member[i] / members.length, 0);
      state[i] = nearTo(mean, state[i], period);
    });
    return state;
  }
}
