import { mapped } from "../basics/arrays.ts";
import { shortWay } from "../basics/circle.ts";
import type { Batch, MethodTraits, Members, ObservedEnsemble, SparseMatrix, StackedType } from "../contracts/index.ts";
import type { EnsembleStore } from "../ensemble/store.ts";
import type { CoordinateDemand } from "../layout/domains.ts";
import { sphereOf } from "../layout/localization.ts";
import { kernels } from "../linalg/kernels.ts";
import { isNearKernels, padded, type Workspace } from "../linalg/workspace.ts";
import { InputError } from "../platform/errors.ts";
import { periodOf, unwrapRows } from "./angles.ts";
import { applyOperator } from "./apply.ts";
import { inUse, pickKept } from "./batch.ts";
import { blockOf } from "./global-errors.ts";
import { centreRows, observeSparsely, type Rows } from "./rows.ts";
import { MOST_RESIDENT, stackType, usedRows } from "./stacked-type.ts";

/** How to observe an ensemble. */
export interface Observing {
  /** Members are observed as if their perturbations were multiplied by this. */
  readonly factor?: number;
  /** If given, innovations are measured from H of this state, not from the mean of HX. */
  readonly reference?: Float64Array;
  /** Types to pass over; their rows are left undefined. */
  readonly skip?: (batch: Batch) => boolean;
  /** Rows from this stack that are no longer needed, to be filled anew. */
  readonly spent?: Float64Array;
}

/** So few products take less time than setting the kernels up for them. */
const FEW_ENTRIES = 1024;

type Target = Rows & { readonly batch: Batch };

/** The observations of all types at one step, one after the other. */
export class ObservationStack {
  readonly step: number;
  /** Those that have any observation in use on any rank, each beside its entry in `types`. */
  readonly batches: readonly Batch[];
  readonly types: readonly StackedType[];
  readonly count: number;
  readonly variances: Float64Array;
  readonly #sources: Int32Array;
  readonly #store: EnsembleStore;
  readonly #workspace: Workspace;
  readonly #traits: MethodTraits;
  readonly #name: string;
  #observings = 0;

  /**
   * @param name - Keeps apart the shared arrays of stacks that are in use at the same time.
   * @param workspace - Holds the stack, and all that it observes, for as long as they are in use.
   */
  constructor(
    name: string,
    step: number,
    batches: readonly Batch[],
    traits: MethodTraits,
    store: EnsembleStore,
    workspace: Workspace,
  ) {
    this.#name = name;
    this.#store = store;
    this.#workspace = workspace;
    this.step = step;
    this.batches = batches.filter(inUse);
    this.#traits = traits;
    const others =
      traits.localization === "covariances" ? mapped(batches, ({ coords }) => coords?.dimensions ?? 0) : [];
    others.push(store.layout.space?.dimensions ?? 0);
    let count = 0;
    this.types = mapped(this.batches, (batch) =>
      stackType(batch, (count += batch.kept.length) - batch.kept.length, traits, others, workspace),
    );
    this.count = count;
    this.variances = workspace.floats(count);
    this.#sources = workspace.integers(count);
    this.batches.forEach((batch, t) => {
      const { offset } = this.types[t];
      this.#sources.set(batch.kept, offset);
      pickKept(batch, batch.variances, this.variances.subarray(offset));
    });
  }

  /** What the types ask of the coordinates of domains and state elements. */
  get demand(): CoordinateDemand {
    return {
      dimensions: this.types.reduce((most, { index }) => Math.max(most, index?.dimensions ?? 0), 0),
      sphere: mapped(this.types, ({ index }) => index && sphereOf(index.settings)).find(Boolean),
    };
  }

  /** The stack without an ensemble's rows: enough to describe the errors. */
  get bare(): ObservedEnsemble {
    const { step, count, variances, types } = this;
    return { step, members: 0, count, rows: new Float64Array(0), stride: 0, variances, sources: this.#sources, types };
  }

  /** Some of the batches in a stack of their own, with their share of an observed ensemble. */
  subset(batches: readonly Batch[], all: ObservedEnsemble): { stack: ObservationStack; observed: ObservedEnsemble } {
    if (batches.length === this.batches.length) return { stack: this, observed: all };
    const workspace = this.#workspace;
    const stack = new ObservationStack(`${this.#name}/some`, this.step, batches, this.#traits, this.#store, workspace);
    const pick = (source: Float64Array, target: Float64Array, width = 1): Float64Array => {
      batches.forEach((batch, t) => {
        const { offset, count } = this.types[this.batches.indexOf(batch)];
        target.set(source.subarray(offset * width, (offset + count) * width), stack.types[t].offset * width);
      });
      return target;
    };
    pick(all.variances, stack.variances);
    const { members, stride } = all;
    const rows = pick(all.rows, stack.#room(stack.count * stride), stride);
    const nonlinearity = all.nonlinearity && pick(all.nonlinearity, workspace.floats(stack.count));
    return { stack, observed: { ...stack.bare, members, rows, stride, nonlinearity } };
  }

  /** H(state), stacked: of all types, or of one. The state is as the model has it. */
  async observeState(state: Float64Array, only?: Batch): Promise<Float64Array> {
    const stacked = new Float64Array(this.count);
    for (const [t, batch] of this.batches.entries()) {
      if (only && batch !== only) continue;
      if (batch.held) {
        const problem = "Asynchronous observations see only the members, but another state has to be observed";
        throw new InputError(problem, { obsType: batch.type.name, step: batch.step });
      }
      const observed = new Float64Array(batch.values.length);
      await applyOperator(batch, { step: this.step, state, fieldsOf: this.#store.ensemble.fieldsOf }, observed);
      scatterKept(batch, observed, stacked, this.types[t].offset, 1);
    }
    return stacked;
  }

  /** y − H(state), stacked, from this rank's part of the state. */
  async departures(part: Float64Array): Promise<Float64Array> {
    const stacked = await this.observeState(this.#store.partition.toModel(part));
    this.batches.forEach((batch, t) => {
      const [{ offset }, { kept, values }, period] = [this.types[t], batch, periodOf(batch)];
      kept.forEach((index, row) => {
        const departure = values[index] - stacked[offset + row];
        stacked[offset + row] = period ? shortWay(departure, period) : departure;
      });
    });
    return stacked;
  }

  observeEnsemble(observing: Observing = {}): Promise<ObservedEnsemble> {
    const { factor = 1 } = observing;
    return this.#store.widen && factor !== 1
      ? this.#observeWidened(observing, factor)
      : this.#observe(observing, factor);
  }

  async #observeWidened(observing: Observing, factor: number): Promise<ObservedEnsemble> {
    const { ensemble, widen } = this.#store;
    const forecast = ensemble.members.map((state) => state.slice());
    try {
      widen?.(ensemble, factor, this.step);
      return await this.#observe(observing, 1);
    } finally {
      ensemble.members.forEach((state, member) => state.set(forecast[member]));
    }
  }

  /** @param left - Of the factor, what the members lack. Values that were observed earlier lack all of it. */
  async #observe({ factor = 1, reference, skip, spent }: Observing, left: number): Promise<ObservedEnsemble> {
    const { ensemble, partition } = this.#store;
    const members = ensemble.members.length;
    const stride = padded(members + 1);
    const rows = spent ?? this.#room(this.count * stride);
    const byMember: Target[] = [];
    for (let t = 0; t < this.batches.length; t++) {
      const batch = this.batches[t];
      if (skip?.(batch)) continue;
      const { obsOp } = batch.type.callbacks;
      // Only the user's operator can be nonlinear. For the others, inflating the observed perturbations is the same.
      const target = {
        rows: t === 0 ? rows : rows.subarray(this.types[t].offset * stride),
        stride,
        factor: obsOp ? 1 : batch.precomputed ? factor : left,
      };
      if (batch.held) {
        target.rows.set(
          factor === 1 ? batch.held : batch.held.map((value, at) => (at % stride < members ? factor * value : value)),
        );
        continue;
      }
      const [matrix, states] = [
        obsOp || periodOf(batch) ? undefined : batch.matrix,
        partition.inPlace(this.#store.members),
      ];
      const isFew = matrix && matrix.elements.length * members <= FEW_ENTRIES && isNearKernels(rows);
      if (isFew && states && observeFew(batch, matrix, states, target)) continue;
      // Where a quick way fails, the last one finds which member and observation are at fault.
      if (!(matrix && states && (await observeSparsely(this.#store.run, batch, matrix, states, target))))
        byMember.push({ ...target, rows: target.rows.fill(0, 0, batch.kept.length * stride), batch });
    }
    if (byMember.length > 0) await this.#observeMembers(byMember, left, rows);
    const nonlinearity = reference && this.#workspace.floats(this.count);
    if (reference && nonlinearity) {
      (await this.departures(reference)).forEach((departure, row) => {
        nonlinearity[row] = departure - rows[row * stride + members];
        rows[row * stride + members] = departure;
      });
    }
    const { step, count, variances, types } = this;
    return { step, members, count, rows, stride, nonlinearity, variances, sources: this.#sources, types };
  }

  /** Rows that a local method would copy next to its kernels start out there. */
  #room(length: number): Float64Array {
    const near = length <= MOST_RESIDENT ? this.#workspace.floatsIfRoom(length) : undefined;
    return near ?? this.#store.arrays.floats(`${this.#name}/rows/${this.#observings++}`, length);
  }

  async #observeMembers(targets: readonly Target[], factor: number, rows: Float64Array): Promise<void> {
    const store = this.#store;
    const {
      partition,
      ensemble: { members, fieldsOf },
    } = store;
    const batches = targets.map(({ batch }) => batch);
    const buffers = batches.map(({ values }) => new Float64Array(values.length));
    const inflates = factor !== 1 && batches.some(({ type }) => type.callbacks.obsOp);
    const centre = inflates ? partition.toModel((await store.moments()).mean) : undefined;
    const inflated = centre && new Float64Array(centre.length);
    for (const [member, forecast] of partition.modelStates(members, store.modelBuffer, () => elementsRead(batches))) {
      if (inflated) centre.forEach((mean, i) => (inflated[i] = mean + factor * (forecast[i] - mean)));
      for (const [t, { batch, rows, stride }] of targets.entries()) {
        const state = inflated && batch.type.callbacks.obsOp ? inflated : forecast;
        const pending = applyOperator(batch, { step: this.step, member, state, fieldsOf }, buffers[t]);
        if (pending) await pending;
        scatterKept(batch, buffers[t], rows, member, stride);
      }
    }
    partition.shareColumns(rows, targets[0].stride, members.length);
    for (const target of targets) {
      unwrapRows(target, target.batch, members.length, this.#traits.errors === "likelihood");
      centreRows(target, target.batch, members.length);
    }
  }

  /** Local blocks of an indefinite R may each look sound, so all of it is factored once. */
  requireDefinite(): void {
    for (const type of this.types)
      if (!type.errors.definite)
        blockOf(this.bare, type, usedRows(this.bare, type.offset, type.count), this.#workspace);
  }

  /** Gives each outlier an infinite error variance. */
  markOutliers({ rows, stride, members }: ObservedEnsemble): void {
    this.batches.forEach(({ type: { outlierThreshold } }, t) => {
      if (!outlierThreshold) return;
      const { offset, count } = this.types[t];
      for (let row = offset; row < offset + count; row++) {
        if (rows[row * stride + members] ** 2 > outlierThreshold ** 2 * this.variances[row])
          this.variances[row] = Infinity;
      }
    });
  }
}

/** Fills rows that lie next to the kernels. Returns whether every value is finite. */
function observeFew(batch: Batch, { starts, elements, weights }: SparseMatrix, states: Members, target: Rows): boolean {
  const { kept, values } = batch;
  const { rows, stride } = target;
  for (let row = 0; row < kept.length; row++) {
    const first = starts[kept[row]];
    const end = starts[kept[row] + 1];
    for (let member = 0; member < states.length; member++) {
      const state = states[member];
      let sum = 0;
      for (let k = first; k < end; k++) sum += weights[k] * state[elements[k]];
      rows[row * stride + member] = sum;
    }
    rows[row * stride + states.length] = values[kept[row]];
    for (let at = row * stride + states.length + 1; at < (row + 1) * stride; at++) rows[at] = 0;
  }
  return kernels.centreRows(rows.byteOffset, 8 * stride, kept.length, states.length, target.factor) !== 0;
}

/** In rising order. Undefined if a user's own operator may read any. */
function elementsRead(batches: readonly Batch[]): Float64Array | undefined {
  if (batches.some(({ type }) => type.callbacks.obsOp)) return undefined;
  const all = Float64Array.from(batches.flatMap(({ matrix }) => [...(matrix?.elements ?? [])])).sort();
  return all.filter((element, k) => element !== all[k - 1]);
}

/** Copies a type's kept values to every `stride`-th place of the target. */
function scatterKept({ kept }: Batch, observed: Float64Array, target: Float64Array, at: number, stride: number): void {
  for (let row = 0; row < kept.length; row++, at += stride) target[at] = observed[kept[row]];
}
