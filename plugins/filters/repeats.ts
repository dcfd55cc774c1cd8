// A serial filter's first very precise observation leaves next to nothing of the spread that a second one of the same thing sees.
// Rounding is most of what is left, and the second one's gain would magnify it.
import { addScaled, dot, type ObservedEnsemble, type Regression } from "../../core/index.ts";

/** An error variance under this share of the ensemble's. */
const PRECISE = 1e-8;

/** Of a predictor's first length, what may be rounding. */
const ROUNDING = 1e-13;

export class Repeats {
  /** Of each row, with those of its repeats merged in. A row that has been merged has an infinite variance. */
  readonly departures: Float64Array;
  readonly variances: Float64Array;
  /** Each row that has been merged, with the row that it is a multiple of. */
  readonly merged: { row: number; into: number; ratio: number }[] = [];
  readonly #regression: Regression;
  /** h·h before any update, or 0 for a row that is not precise. */
  readonly #squares: Float64Array;

  constructor({ count, members, rows, stride, variances }: ObservedEnsemble, regression: Regression) {
    this.#regression = regression;
    this.departures = new Float64Array(count).map((_, row) => rows[row * stride + members]);
    this.variances = variances.slice(0, count);
    this.#squares = this.variances.map((variance, row) => {
      let squares = 0;
      for (let at = row * stride; at < row * stride + members; at++) squares += rows[at] * rows[at];
      return variance * (members - 1) < PRECISE * squares ? squares : 0;
    });
    this.#squares.forEach((squares, row) => squares > 0 && this.#merge(row));
  }

  #predictor(row: number): Float64Array {
    const { data, stride, columns } = this.#regression.predictors;
    return data.subarray(row * stride, row * stride + columns);
  }

  /** The earlier precise observations that act on a row in full. */
  #preciseBefore(row: number): number[] {
    const { count, indices, weights } = this.#regression.reaching(row);
    return [...indices.subarray(0, count)].filter(
      (other, k) => other < row && weights[k] > 1 - ROUNDING && this.#squares[other] > 0,
    );
  }

  /** Two readings of one thing are one reading of their weighted mean. */
  #merge(row: number): void {
    const { departures, variances } = this;
    const h = this.#predictor(row);
    for (const other of this.#preciseBefore(row)) {
      const first = this.#predictor(other);
      const ratio = dot(h, first) / this.#squares[other];
      const slack = ROUNDING * Math.sqrt(this.#squares[row]);
      if (h.some((value, j) => Math.abs(value - ratio * first[j]) > slack)) continue;
      const share = variances[other] / (variances[other] + variances[row] / ratio ** 2);
      departures[other] += share * (departures[row] / ratio - departures[other]);
      variances[other] *= variances[row] / ratio ** 2 / (variances[other] + variances[row] / ratio ** 2);
      [variances[row], this.#squares[row]] = [Infinity, 0];
      return void this.merged.push({ row, into: other, ratio });
    }
  }

  /** If earlier observations have all but fixed a row, this takes from its centred predictor the rounding that lies outside their span. */
  clean(row: number): void {
    if (this.#squares[row] === 0) return;
    const h = this.#predictor(row);
    if (dot(h, h) > PRECISE * this.#squares[row]) return;
    const basis: Float64Array[] = [];
    const outside = (vector: Float64Array): Float64Array => {
      const rest = vector.slice();
      for (const unit of [...basis, ...basis]) addScaled(rest, -dot(unit, rest), unit);
      return rest;
    };
    for (const other of this.#preciseBefore(row)) {
      if (basis.length === h.length - 1) break;
      const rest = outside(this.#predictor(other));
      const length = Math.sqrt(dot(rest, rest));
      if (length > ROUNDING * Math.sqrt(this.#squares[other])) basis.push(rest.map((value) => value / length));
    }
    const rest = outside(h);
    if (dot(rest, rest) <= ROUNDING ** 2 * this.#squares[row]) addScaled(h, -1, rest);
  }
}
