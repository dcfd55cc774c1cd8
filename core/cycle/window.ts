// The stretch from one analysis to the next: its stops for asynchronous observations, and the way to run it again.
import { mapped } from "../arrays.ts";
import { copyMembers } from "../ensemble/ensemble.ts";
import { withWorkspaceAsync } from "../linalg/workspace.ts";
import type { Batch } from "../observations/batch.ts";
import { ObservationStack } from "../observations/stack.ts";
import { readBatches } from "./gather.ts";
import type { Session } from "./session.ts";

/** One forecast within a window. */
export interface Leg {
  readonly step: number;
  readonly next: { readonly steps: number; readonly time?: number };
}

export class Window {
  /** The observations of the stops so far, each with the ensemble as it saw it. */
  readonly held: Batch[] = [];
  readonly #session: Session;
  readonly #legs: Leg[] = [];
  readonly #start: readonly Float64Array[];
  readonly #forecast: (leg: Leg, fromEnsemble: boolean) => Promise<void>;

  /** @param forecast - Has the models run a leg, and leaves the result in the ensemble. */
  constructor(session: Session, forecast: (leg: Leg, fromEnsemble: boolean) => Promise<void>) {
    const { parts, ensemble, arrays } = (this.#session = session);
    this.#forecast = forecast;
    const members = parts.method.reruns ? ensemble.members : [];
    this.#start = mapped(members, (state, member) => arrays.floats(`window/${member}`, state.length));
    copyMembers(this.#start, members);
  }

  run(leg: Leg): Promise<void> {
    this.#legs.push(leg);
    return this.#forecast(leg, false);
  }

  /** Reads this step's observations, and compares them with the ensemble as it is now. */
  async hold(step: number): Promise<void> {
    const { batches } = await withWorkspaceAsync((workspace) =>
      readBatches(this.#session, step, workspace, this.#legs.length),
    );
    this.held.push(...batches);
    await this.#observeAt(step);
  }

  rewind(): void {
    copyMembers(this.#session.ensemble.members, this.#start);
  }

  /** Takes the ensemble as the window's new start, and runs all legs again. */
  async runAgain(): Promise<void> {
    copyMembers(this.#start, this.#session.ensemble.members);
    for (const [k, leg] of this.#legs.entries()) {
      await this.#forecast(leg, k === 0);
      if (k + 1 < this.#legs.length) await this.#observeAt(leg.step + leg.next.steps);
    }
  }

  async #observeAt(step: number): Promise<void> {
    const batches = this.held.filter((batch) => batch.step === step);
    for (const batch of batches) batch.held = undefined;
    await withWorkspaceAsync(async (workspace) => {
      const stack = new ObservationStack("stop", step, batches, {}, this.#session, workspace);
      const { rows, stride } = await stack.observeEnsemble();
      stack.types.forEach(
        ({ offset, count }, t) => (stack.batches[t].held = rows.slice(offset * stride, (offset + count) * stride)),
      );
    });
  }
}
