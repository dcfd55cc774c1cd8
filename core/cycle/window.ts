import { mapped } from "../basics/arrays.ts";
import type { Batch, Members, Now, ReplacedMember } from "../contracts/index.ts";
import { copyMembers } from "../ensemble/ensemble.ts";
import type { EnsembleStore } from "../ensemble/store.ts";
import type { Draws } from "../forecast/draws.ts";
import { blended, replace, type Replacement } from "../forecast/failures.ts";
import type { Phase } from "../forecast/task.ts";
import { padded, withWorkspaceAsync } from "../linalg/workspace.ts";
import type { ObservationReader } from "../observations/reader.ts";
import { ObservationStack } from "../observations/stack.ts";

/** A model need not repeat to the bit, but it must to this share of the ensemble's spread. */
const REPEATS = 1e-3;

/** The stretch from one analysis to the next: the observations of its earlier steps, and the way to run it again. */
export class Window {
  /** The observations so far, each with the ensemble as it saw it. */
  readonly held: Batch[] = [];
  readonly #replacements: Replacement[] = [];
  readonly #phases: Phase[] = [];
  readonly #start: Members;
  readonly #began = performance.now();
  #stops = 0;
  #controls?: Members;

  /**
   * @param forecast - Has the models run a phase on so many `threads`, and leaves the result in the ensemble.
   * @param draws - Given if the window may be run again. The ensemble that it starts from is then kept.
   */
  constructor(
    private readonly store: EnsembleStore,
    private readonly reader: ObservationReader,
    private readonly forecast: (phase: Phase, fromEnsemble: boolean) => Promise<readonly Replacement[]>,
    readonly threads: number,
    private readonly draws?: Draws,
  ) {
    const members = draws ? store.ensemble.members : [];
    this.#start = mapped(members, (state, member) => store.arrays.floats(`window/${member}`, state.length));
    copyMembers(this.#start, members);
    draws?.clear();
  }

  get replaced(): ReplacedMember[] {
    return mapped(this.#replacements, ({ member, step, reason }) => ({ member, step, reason }));
  }

  seconds(): number {
    return (performance.now() - this.#began) / 1000;
  }

  async run(phase: Phase, fromEnsemble: boolean): Promise<void> {
    if (this.draws) this.#phases.push(phase);
    this.#follow(await this.forecast(phase, fromEnsemble));
  }

  /** Reads this step's observations, and compares them with the ensemble as it is now. */
  async hold(now: Now): Promise<void> {
    const { batches } = await withWorkspaceAsync((workspace) => this.reader.read(now, workspace, ++this.#stops));
    this.held.push(...batches);
    await this.#observeAt(now.step);
  }

  /** The random numbers of the window's forecasts, for a method to update along with its start. */
  controls(): Members | undefined {
    const controls = (this.#controls = this.draws?.control());
    if (controls) replace(controls, this.#replacements);
    return controls;
  }

  rewind(): void {
    const { ensemble, angles } = this.store;
    copyMembers(ensemble.members, this.#start);
    angles?.unwrap(ensemble.members);
  }

  /** Takes the ensemble as the window's new start, and runs all phases again. */
  async runAgain(): Promise<void> {
    const { ensemble, angles } = this.store;
    angles?.wrap(ensemble.members);
    copyMembers(this.#start, ensemble.members);
    for (const [k, phase] of this.#phases.entries()) {
      this.#follow(await this.forecast(phase, k === 0));
      if (k + 1 < this.#phases.length) await this.#observeAt(this.#phases[k + 1].step);
    }
    angles?.unwrap(ensemble.members);
  }

  /** Returns the way to undo what reruns do to the window, so that an update that fails can be tried again. */
  mark(): () => void {
    const start = mapped(this.#start, (state) => state.slice());
    const replaced = this.#replacements.length;
    return () => {
      copyMembers(this.#start, start);
      this.#replacements.length = replaced;
    };
  }

  /** Forecasts the last member once more from the same start. Undefined if it cannot be told whether that gives the same. */
  async repeats(): Promise<boolean | undefined> {
    const { ensemble, partition, angles } = this.store;
    const { members, mask } = ensemble;
    if (this.#replacements.length > 0 || !this.#phases.some(({ next }) => next?.steps)) return undefined;
    const forecast = mapped(members, (state) => state.slice());
    const { variance } = await this.store.moments();
    const spreads = variance.map(Math.sqrt);
    let failed = false;
    try {
      copyMembers(members, this.#start);
      for (const [k, phase] of this.#phases.entries())
        failed = (await this.forecast({ ...phase, isTrial: true }, k === 0)).length > 0 || failed;
      const [first, again] = [forecast[members.length - 1], members[members.length - 1]];
      angles?.near(again, [first]);
      const differs = first.some(
        (value, i) => mask?.[i] !== 0 && Math.abs(again[i] - value) > REPEATS * spreads[i] + 1e-6 * Math.abs(value),
      );
      return !partition.communicator.allGather(differs || failed, "the repeated forecast").includes(true);
    } finally {
      copyMembers(members, forecast);
    }
  }

  /** A replaced member takes its past from its donors too, or the smoother and the held observations would not fit it. */
  #follow(replacements: readonly Replacement[]): void {
    if (replacements.length === 0) return;
    this.#replacements.push(...replacements);
    const { ensemble, lags, angles } = this.store;
    for (const past of [...lags.kept.map((lag) => lag.ensemble.members), ...(this.draws ? [this.#start] : [])])
      replace(past, replacements, { mask: ensemble.mask, angles });
    if (this.#controls) {
      replace(this.#controls, replacements);
      for (const past of lags.smoothed) angles?.unwrap(past.ensemble.members);
    }
    for (const { held } of this.held) if (held) replaceInRows(held, ensemble.members.length, replacements);
  }

  async #observeAt(step: number): Promise<void> {
    const batches = this.held.filter((batch) => batch.step === step);
    if (batches.length === 0) return;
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

/** The rows [Y | d] are measured from the members' mean, which a replacement moves. */
function replaceInRows(rows: Float64Array, members: number, replacements: readonly Replacement[]): void {
  for (let at = 0; at < rows.length; at += padded(members + 1)) {
    const row = rows.subarray(at, at + members + 1);
    for (const { member, donors } of replacements) row[member] = blended(row[donors[0]], row[donors[1]]);
    const shift = row.subarray(0, members).reduce((sum, value) => sum + value) / members;
    for (let j = 0; j <= members; j++) row[j] -= shift;
  }
}
