import { mapped } from "../basics/arrays.ts";
import type { Batch, Members } from "../contracts/index.ts";
import { copyMembers } from "../ensemble/ensemble.ts";
import type { EnsembleStore } from "../ensemble/store.ts";
import type { Phase } from "../forecast/task.ts";
import { withWorkspaceAsync } from "../linalg/workspace.ts";
import type { ObservationReader } from "../observations/reader.ts";
import { ObservationStack } from "../observations/stack.ts";

/** The stretch from one analysis to the next: the observations of its earlier steps, and the way to run it again. */
export class Window {
  /** The observations so far, each with the ensemble as it saw it. */
  readonly held: Batch[] = [];
  readonly #phases: Phase[] = [];
  readonly #start: Members;
  readonly #began = performance.now();

  /**
   * @param forecast - Has the models run a phase on so many `threads`, and leaves the result in the ensemble.
   * @param reruns - Whether the ensemble that it starts from is to be kept.
   */
  constructor(
    private readonly store: EnsembleStore,
    private readonly reader: ObservationReader,
    private readonly forecast: (phase: Phase, fromEnsemble: boolean) => Promise<void>,
    readonly threads: number,
    reruns = false,
  ) {
    const members = reruns ? store.ensemble.members : [];
    this.#start = mapped(members, (state, member) => store.arrays.floats(`window/${member}`, state.length));
    copyMembers(this.#start, members);
  }

  seconds(): number {
    return (performance.now() - this.#began) / 1000;
  }

  run(phase: Phase): Promise<void> {
    this.#phases.push(phase);
    return this.forecast(phase, false);
  }

  /** Reads this step's observations, and compares them with the ensemble as it is now. */
  async hold(step: number): Promise<void> {
    const { batches } = await withWorkspaceAsync((workspace) => this.reader.read(step, workspace, this.#phases.length));
    this.held.push(...batches);
    await this.#observeAt(step);
  }

  rewind(): void {
    copyMembers(this.store.ensemble.members, this.#start);
  }

  /** Takes the ensemble as the window's new start, and runs all phases again. */
  async runAgain(): Promise<void> {
    copyMembers(this.#start, this.store.ensemble.members);
    for (const [k, phase] of this.#phases.entries()) {
      await this.forecast(phase, k === 0);
      if (k + 1 < this.#phases.length) await this.#observeAt(this.#phases[k + 1].step);
    }
  }

  async #observeAt(step: number): Promise<void> {
    const batches = this.held.filter((batch) => batch.step === step);
    for (const batch of batches) batch.held = undefined;
    await withWorkspaceAsync(async (workspace) => {
      const stack = new ObservationStack("window", step, batches, {}, this.store, workspace);
      const { rows, stride } = await stack.observeEnsemble();
      stack.types.forEach(
        ({ offset, count }, t) => (stack.batches[t].held = rows.slice(offset * stride, (offset + count) * stride)),
      );
    });
  }
}
