import { mapped, type Points, show } from "../basics/arrays.ts";
import type {
  ErrorRows,
  InverseErrors,
  LocalObservations,
  Neighbours,
  ObservationPlan,
  ObservedEnsemble,
  StackedType,
} from "../contracts/index.ts";
import { neighbourList } from "../layout/search.ts";
import { kernels } from "../linalg/kernels.ts";
import { blend, gram } from "../linalg/products.ts";
import type { Panel, Workspace } from "../linalg/workspace.ts";
import { GramSum } from "../observations/gram-sum.ts";
import { MOST_RESIDENT, openErrors } from "../observations/stacked-type.ts";
import { InputError } from "../platform/errors.ts";
import { zeros } from "../platform/zeros.ts";
import { addGaussian, addLaplace, addOwn } from "./likelihood.ts";
import { RowCache } from "./row-cache.ts";
import { Selector } from "./selection.ts";
import { PlaceTable } from "./shared-places.ts";

const LEAST_STRIP = 128;

interface TypeShare {
  readonly type: StackedType;
  readonly selector: Selector;
  readonly errors: InverseErrors;
  /** Set if its errors are Gaussian and uncorrelated, so that one kernel weighs its rows. */
  readonly plain: boolean;
  readonly places?: PlaceTable;
  /** Where its entries in `nearby` end. */
  end: number;
}

/** Loads the observations of one domain after another into the same memory. */
export class ObservationLoader implements LocalObservations {
  domain = 0;
  gram?: Panel;
  readonly observed: ObservedEnsemble;
  readonly whitened: Panel;
  readonly typeEnds: Int32Array;
  readonly logLikelihoods: Float64Array;
  readonly nearby: Neighbours;
  readonly #errors: ObservationPlan["errors"];
  readonly #shares: TypeShare[];
  readonly #rows: ErrorRows;
  readonly #rowWeights: Float64Array;
  readonly #product: Panel;
  readonly #sum?: GramSum;
  readonly #strip: number;
  readonly #stripPanels: readonly Panel[];
  readonly #cache?: RowCache;
  /** Addresses in the kernels' memory, of all rows or of those in the cache. */
  readonly #source: { readonly rows: number; readonly variances: number };

  /** @param takesGram - Whether the transform does. */
  constructor(plan: ObservationPlan, workspace: Workspace, takesGram = false) {
    const { observed } = plan;
    const { count, members, types } = (this.observed = observed);
    this.#errors = plan.errors;
    this.whitened = workspace.panel();
    this.typeEnds = new Int32Array(types.length);
    this.logLikelihoods = zeros(Float64Array, members);
    this.nearby = neighbourList(count, workspace);
    const sum = (this.#sum = takesGram && plan.errors === "precision" ? new GramSum(workspace) : undefined);
    this.#shares = mapped(types, (type) => {
      const errors = openErrors(type, workspace, observed);
      const plain = Boolean(errors.isDiagonal) && !type.laplace && !type.own.likelihood;
      const selector = new Selector(plan, type, workspace);
      const shared = sum && plain && selector.goesByPlace ? type.sharedPlaces : undefined;
      const places = shared && new PlaceTable(shared, type.offset, members + 1, workspace, this.#whitenInto);
      return { type, selector, errors, plain, places, end: 0 };
    });
    const used = neighbourList(count, workspace);
    const observation = (row: number): number => observed.sources[used.indices[this.#rows.from + row]];
    this.#rows = { domain: undefined, used, from: 0, size: 0, panel: this.whitened, firstRow: 0, observation, sum };
    this.#rowWeights = workspace.floats(count);
    this.#product = workspace.panel();
    this.#strip = Math.max(LEAST_STRIP, 2 * members);
    this.#stripPanels = sum ? [workspace.panel(), workspace.panel(), workspace.panel()] : [];
    if (observed.rows.length > MOST_RESIDENT) this.#cache = new RowCache(observed, workspace);
    const { rows, variances } = this.#cache ?? observed;
    this.#source = { rows: workspace.addressOf(rows), variances: workspace.addressOf(variances) };
  }

  /** Returns false if no observation reaches the domain. */
  loadDomain(domain: number, coords: Points): boolean {
    this.domain = this.#rows.domain = domain;
    this.nearby.count = 0;
    for (let t = 0; t < this.#shares.length; t++) {
      const share = this.#shares[t];
      share.selector.select(domain, coords, this.nearby);
      share.end = this.nearby.count;
    }
    return this.nearby.count > 0;
  }

  loadAll(): void {
    const { nearby } = this;
    nearby.count = this.observed.count;
    nearby.weights.fill(1);
    for (let row = 0; row < nearby.count; row++) nearby.indices[row] = row;
    for (const share of this.#shares) share.end = share.type.offset + share.type.count;
  }

  /** Fills `whitened` and `logLikelihoods` for what was loaded. */
  weigh(): this {
    const local = this.#rows;
    const likelihoods = this.#errors !== "precision";
    this.whitened.reserve(this.nearby.count, this.observed.members + 1);
    if (likelihoods) this.logLikelihoods.fill(0);
    local.firstRow = local.used.count = 0;
    for (let t = 0, start = 0; t < this.#shares.length; start = this.#shares[t++].end) {
      const share = this.#shares[t];
      const rows = share.plain ? this.#whitenPlainly(share, start) : this.#whiten(share, start);
      if (likelihoods && rows > 0 && !share.type.own.likelihood) this.#addLikelihoods(share.type, share.errors, rows);
      this.typeEnds[t] = local.firstRow += rows;
    }
    this.whitened.rows = local.firstRow;
    this.gram = this.#sum?.finish(this.whitened);
    return this;
  }

  /** Both ways return the number of rows that they add. */
  #whitenPlainly({ places, end }: TypeShare, start: number): number {
    let list = this.nearby;
    const sum = this.#sum;
    if (sum && this.#rows.domain !== undefined && places?.addTo(sum, list, start, end))
      [list, start, end] = [places.rest, 0, places.rest.count];
    if (sum && end - start > 2 * this.#strip && sum.add(this.#gramInStrips(list, start, end), end - start)) return 0;
    return this.#scaleRows(this.#nextRow(), list, list.weightsAt, start, end - start, this.#source.variances);
  }

  /** Each strip of rows is multiplied while it is in the cache. */
  #gramInStrips(list: Neighbours, start: number, end: number): Panel {
    const [rows, part, total] = this.#stripPanels;
    for (let first = start; first < end; first += this.#strip) {
      this.#whitenInto(list, first, Math.min(this.#strip, end - first), rows);
      if (first === start) gram(total, rows);
      else blend(total, 1, 1, gram(part, rows));
    }
    return total;
  }

  readonly #whitenInto = (list: Neighbours, from: number, count: number, target: Panel): Panel => {
    const { address } = target.resize(count, this.observed.members + 1);
    target.rows = this.#scaleRows(address, list, list.weightsAt, from, count, this.#source.variances);
    return target;
  };

  #nextRow(): number {
    return this.whitened.address + this.#rows.firstRow * this.whitened.rowBytes;
  }

  #whiten({ type, errors, end }: TypeShare, start: number): number {
    const local = this.#rows;
    this.#dropOutliers(errors, start, end);
    if (local.size === 0) return 0;
    if (type.own.likelihood) addOwn(this.observed, type, local, this.logLikelihoods);
    if (type.own.likelihood && this.#errors === "likelihood") return 0;
    this.#scaleRows(this.#nextRow(), local.used, this.#rowWeights.byteOffset, local.from, local.size);
    const count = errors.whiten(local);
    if (Number.isInteger(count) && count >= 0 && count <= local.size) return count;
    throw new InputError(
      `An error path's whiten must return its number of rows, at most ${local.size}, not ${show(count)}`,
      { obsType: type.name },
    );
  }

  #scaleRows(address: number, list: Neighbours, weightsAt: number, from: number, count: number, variances = 0): number {
    const { rowBytes } = this.whitened;
    const cache = this.#cache;
    const most = cache?.capacity ?? count;
    let added = 0;
    for (let first = from, end = from + count; first < end; first += most) {
      const size = Math.min(most, end - first);
      cache?.fetch(list.indices, first, size);
      added += kernels.scaledRows(
        address + added * rowBytes,
        this.#source.rows,
        rowBytes,
        cache ? cache.slots.byteOffset : list.indicesAt + 4 * first,
        weightsAt + 8 * first,
        variances,
        size,
      );
    }
    return added;
  }

  /** Makes the local those entries of `nearby`, from `start` up to `end`, that are no outliers. */
  #dropOutliers(errors: InverseErrors, start: number, end: number): void {
    const { indices, weights } = this.nearby;
    const { variances } = this.observed;
    const local = this.#rows;
    const { used } = local;
    let count = (local.from = used.count);
    for (let k = start; k < end; k++) {
      const row = indices[k];
      if (variances[row] === Infinity) continue;
      used.indices[count] = row;
      used.weights[count] = weights[k];
      this.#rowWeights[count++] = errors.rowWeight ? errors.rowWeight(row, weights[k]) : weights[k];
    }
    used.count = count;
    local.size = count - local.from;
  }

  #addLikelihoods({ laplace, name }: StackedType, errors: InverseErrors, rows: number): void {
    if (!laplace) return addGaussian(this.whitened, this.#rows.firstRow, rows, this.logLikelihoods, this.#product);
    if (!errors.product)
      throw new InputError("These errors take a path that has no Laplace form. Use the distribution gaussian", {
        obsType: name,
      });
    errors.product(this.#rows, this.#product);
    addLaplace(this.#product, this.logLikelihoods);
  }
}
