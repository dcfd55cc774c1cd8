import { mapped, type Points } from "../arrays.ts";
import { kernels } from "../linalg/kernels.ts";
import type { Panel, Workspace } from "../linalg/workspace.ts";
import { neighbourList, type Neighbours } from "../localization/search.ts";
import { MOST_RESIDENT, type ObservedEnsemble, type StackedType } from "../observations/observed.ts";
import { zeros } from "../zeros.ts";
import { addGaussian, addLaplace, addOwn } from "./likelihood.ts";
import { Selector } from "./selection.ts";
import type { LocalObservations, ObservationPlan } from "./transform.ts";
import { type Segment, type Weighting, weightingOf } from "./weighting.ts";

interface Part {
  readonly type: StackedType;
  readonly selector: Selector;
  readonly weighting: Weighting;
  /** Set if its errors are Gaussian and uncorrelated, so that one kernel weighs its rows. */
  readonly plain: boolean;
  /** Where its entries in `nearby` end. */
  end: number;
}

/** Loads the observations of one domain after another into the same memory. */
export class ObservationLoader implements LocalObservations {
  domain = 0;
  readonly observed: ObservedEnsemble;
  readonly whitened: Panel;
  readonly typeEnds: Int32Array;
  readonly logLikelihoods: Float64Array;
  readonly nearby: Neighbours;
  readonly #errors: ObservationPlan["errors"];
  readonly #parts: Part[];
  readonly #segment: Segment;
  readonly #rowWeights: Float64Array;
  readonly #product: Panel;
  /** Addresses in the kernels' memory. */
  readonly #resident?: { readonly rows: number; readonly variances: number };

  constructor(plan: ObservationPlan, workspace: Workspace) {
    const { observed } = plan;
    const { count, members, types } = (this.observed = observed);
    this.#errors = plan.errors;
    this.whitened = workspace.panel();
    this.typeEnds = new Int32Array(types.length);
    this.logLikelihoods = zeros(Float64Array, members);
    this.nearby = neighbourList(count, workspace);
    this.#parts = mapped(types, (type) => ({
      type,
      selector: new Selector(plan, type, workspace),
      weighting: weightingOf(observed, type, workspace),
      plain: !(type.laplace || (type.correlated ?? type.own.likelihood ?? type.own.prodRinvAL ?? type.own.prodRinvA)),
      end: 0,
    }));
    const used = neighbourList(count, workspace);
    this.#segment = { domain: undefined, used, from: 0, size: 0, panel: this.whitened, firstRow: 0 };
    this.#rowWeights = workspace.floats(count);
    this.#product = workspace.panel();
    if (observed.rows.length <= MOST_RESIDENT)
      this.#resident = { rows: workspace.addressOf(observed.rows), variances: workspace.addressOf(observed.variances) };
  }

  /** Returns false if no observation reaches the domain. */
  loadDomain(domain: number, coords: Points): boolean {
    this.domain = this.#segment.domain = domain;
    this.nearby.count = 0;
    for (let t = 0; t < this.#parts.length; t++) {
      const part = this.#parts[t];
      part.selector.select(domain, coords, this.nearby);
      part.end = this.nearby.count;
    }
    return this.nearby.count > 0;
  }

  loadAll(): void {
    const { nearby } = this;
    nearby.count = this.observed.count;
    nearby.weights.fill(1);
    for (let row = 0; row < nearby.count; row++) nearby.indices[row] = row;
    for (const part of this.#parts) part.end = part.type.offset + part.type.count;
  }

  /** Fills `whitened` and `logLikelihoods` for what was loaded. */
  weigh(): this {
    const segment = this.#segment;
    const likelihoods = this.#errors !== "precision";
    this.whitened.resize(this.nearby.count, this.observed.members + 1);
    if (likelihoods) this.logLikelihoods.fill(0);
    segment.firstRow = segment.used.count = 0;
    for (let t = 0, start = 0; t < this.#parts.length; start = this.#parts[t++].end) {
      const part = this.#parts[t];
      const rows = part.plain && this.#resident ? this.#whitenPlainly(start, part.end) : this.#whiten(part, start);
      if (likelihoods && rows > 0 && !part.type.own.likelihood) this.#addLikelihoods(part.type, part.weighting, rows);
      this.typeEnds[t] = segment.firstRow += rows;
    }
    this.whitened.rows = segment.firstRow;
    return this;
  }

  /** Both ways return the number of rows that they add. */
  #whitenPlainly(start: number, end: number): number {
    const { indicesAt, weightsAt } = this.nearby;
    return this.#scaleRows(indicesAt, weightsAt, start, end - start, this.#resident?.variances);
  }

  #whiten({ type, weighting, end }: Part, start: number): number {
    const segment = this.#segment;
    this.#dropOutliers(weighting, start, end);
    if (segment.size === 0) return 0;
    if (type.own.likelihood) addOwn(this.observed, type, segment, this.logLikelihoods);
    if (type.own.likelihood && this.#errors === "likelihood") return 0;
    if (this.#resident)
      this.#scaleRows(segment.used.indicesAt, this.#rowWeights.byteOffset, segment.from, segment.size);
    else this.#copyRows();
    return weighting.whiten(segment);
  }

  #scaleRows(indicesAt: number, weightsAt: number, from: number, count: number, variances = 0): number {
    const { address, rowBytes } = this.whitened;
    return kernels.scaledRows(
      address + this.#segment.firstRow * rowBytes,
      this.#resident?.rows ?? 0,
      rowBytes,
      indicesAt + 4 * from,
      weightsAt + 8 * from,
      variances,
      count,
    );
  }

  /** Makes the segment those entries of `nearby`, from `start` up to `end`, that are no outliers. */
  #dropOutliers(weighting: Weighting, start: number, end: number): void {
    const { indices, weights } = this.nearby;
    const { variances } = this.observed;
    const segment = this.#segment;
    const { used } = segment;
    let count = (segment.from = used.count);
    for (let k = start; k < end; k++) {
      const row = indices[k];
      if (variances[row] === Infinity) continue;
      used.indices[count] = row;
      used.weights[count] = weights[k];
      this.#rowWeights[count++] = weighting.rowWeight(row, weights[k]);
    }
    used.count = count;
    segment.size = count - segment.from;
  }

  #copyRows(): void {
    const { used, from, size, firstRow } = this.#segment;
    const { data, stride } = this.whitened;
    const { rows } = this.observed;
    for (let k = 0; k < size; k++) {
      const factor = Math.sqrt(this.#rowWeights[from + k]);
      const source = used.indices[from + k] * stride;
      const target = (firstRow + k) * stride;
      for (let j = 0; j < stride; j++) data[target + j] = factor * rows[source + j];
    }
  }

  #addLikelihoods({ laplace }: StackedType, weighting: Weighting, rows: number): void {
    if (!laplace) return addGaussian(this.whitened, this.#segment.firstRow, rows, this.logLikelihoods, this.#product);
    weighting.product(this.#segment, this.#product);
    addLaplace(this.#product, this.logLikelihoods);
  }
}
