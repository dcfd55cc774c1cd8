// 3D-Var's cost for a V of few columns. H V is found once, and the iterations then see neither the state nor the observations.
import {
  type Analysis,
  type CostFunction,
  dot,
  gram,
  type LinearizedOperator,
  type ObservedEnsemble,
  type Panel,
  type Transform,
  type Workspace,
} from "../../core/index.ts";
import type { Columns } from "../roots/columns.ts";

/** With more columns, or more values in H V, the iterations through the state are cheaper. */
const [MOST_COLUMNS, MOST_VALUES] = [512, 2 ** 25];

/** Forming the Hessian loses as many digits as its trace has. */
const MOST_TRACE = 1e8;

export type WeightedColumns = Columns & { readonly weight: number };

/** Writes one term's H V into the rows, from a column on. */
function observeTerm(
  rows: Panel,
  first: number,
  { vectors, areMembers, weight }: WeightedColumns,
  operator: LinearizedOperator,
  analysis: Analysis,
): void {
  const scale = Math.sqrt(areMembers ? weight / (vectors.length - 1) : weight);
  if (areMembers && vectors === analysis.ensemble.members) return copyObserved(rows, first, scale, analysis.observed);
  const observed = new Float64Array(rows.rows);
  vectors.forEach((vector, k) => setColumn(rows, first + k, scale, operator.apply(vector, observed)));
  if (areMembers) centre(rows, first, vectors.length);
}

function copyObserved({ data, stride }: Panel, first: number, scale: number, observed: ObservedEnsemble): void {
  const { rows, count, members } = observed;
  for (let i = 0; i < count; i++)
    for (let j = 0, to = i * stride + first, from = i * observed.stride; j < members; j++)
      data[to + j] = scale * rows[from + j];
}

function setColumn({ data, stride }: Panel, column: number, scale: number, values: Float64Array): void {
  for (let i = 0, at = column; i < values.length; i++, at += stride) data[at] = scale * values[i];
}

function centre({ data, stride, rows }: Panel, first: number, count: number): void {
  for (let start = first; start < rows * stride; start += stride) {
    const origin = data[start];
    let sum = 0;
    for (let at = start; at < start + count; at++) sum += data[at] - origin;
    for (let at = start, mean = origin + sum / count; at < start + count; at++) data[at] -= mean;
  }
}

/** Notes [S | δ]ᵀ[S | δ], row by row. */
function noteGram(rows: Float64Array[], _members: number, workspace: Workspace): Transform {
  return {
    takesGram: true,
    fit(observations) {
      const { data, stride, columns } = observations.gram ?? gram(workspace.panel(), observations.whitened);
      for (let i = 0; i < columns; i++) rows.push(data.slice(i * stride, i * stride + columns));
    },
    apply: () => undefined,
  };
}

/**
 * Undefined where it would be slower, or less accurate, than the cost through the state.
 *
 *     S = R^(−½) H V      δ = R^(−½) d      J(v) = ½ δᵀδ − vᵀSᵀδ + ½ vᵀ (I + SᵀS) v
 */
export async function reducedCost(
  analysis: Analysis,
  terms: readonly WeightedColumns[],
  operator: LinearizedOperator,
  departures: Float64Array,
): Promise<CostFunction | undefined> {
  const size = terms.reduce((sum, { vectors }) => sum + vectors.length, 0);
  if (!operator.isBuiltIn || size > MOST_COLUMNS || size * departures.length > MOST_VALUES) return undefined;
  // A wrapper's own R is known only through its products.
  if (!analysis.errors().row) return undefined;
  const rows = analysis.workspace.panel(departures.length, size + 1);
  terms.reduce((first, term) => (observeTerm(rows, first, term, operator, analysis), first + term.vectors.length), 0);
  setColumn(rows, size, 1, departures);
  const observed = { ...analysis.observed, members: size, rows: rows.data, stride: rows.stride };
  const products: Float64Array[] = [];
  await analysis.transform(noteGram, products, { observed, targets: "none", everywhere: true });
  const last = products.pop();
  if (!last || !(products.reduce((trace, row, i) => trace + row[i], 0) <= MOST_TRACE && last[size] < 1e100))
    return undefined;
  return costOf(products, last);
}

/** @param last - Sᵀδ, and then δᵀδ. */
function costOf(products: readonly Float64Array[], last: Float64Array): CostFunction {
  const size = products.length;
  const [before, slope] = [new Float64Array(size), last.slice(0, size).map((value) => -value)];
  const first = 0.5 * last[size];
  let value = first;
  const curvature: CostFunction["curvature"] = (direction, product) => {
    for (let i = 0; i < size; i++) product[i] = direction[i] + dot(direction, products[i]);
  };
  return {
    curvature,
    evaluate(point, gradient) {
      curvature(point, gradient);
      let [whole, change] = [first, 0];
      for (let i = 0; i < size; i++) {
        gradient[i] -= last[i];
        whole += 0.5 * point[i] * (gradient[i] - last[i]);
        change += 0.5 * (point[i] - before[i]) * (gradient[i] + slope[i]);
      }
      before.set(point);
      slope.set(gradient);
      // A short step's change would drown in the rounding of the whole, and stop a line search.
      return (value = Math.abs(change) > 1e-6 * first ? whole : value + change);
    },
  };
}
