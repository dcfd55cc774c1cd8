// The Kalman filter in fixed point with 600 binary places, as a reference that rounding does not touch.
const PLACES = 600n;
const ONE = 1n << PLACES;

function fixed(value: number) {
  let shift = 0n;
  for (; !Number.isInteger(value); shift += 32n) value *= 2 ** 32;
  return (BigInt(value) << PLACES) >> shift;
}

const float = (value: bigint) => Number(value >> (PLACES - 400n)) / 2 ** 400;
const times = (a: bigint, b: bigint) => (a * b) >> PLACES;
const over = (a: bigint, b: bigint) => (a << PLACES) / b;
const inner = (a: bigint[], b: bigint[]) => a.reduce((sum, value, i) => sum + times(value, b[i]), 0n);

export interface Reading {
  /** One for each element. */
  weights: number[];
  value: number;
  stdDev: number;
}

/** The analysis's mean and deviations, from an ensemble's own mean and covariance. */
export function exactKalman(members: number[][], readings: Reading[]) {
  const count = BigInt(members.length);
  const columns = members[0].map((_, i) => members.map((state) => fixed(state[i])));
  let mean = columns.map((column) => column.reduce((sum, value) => sum + value) / count);
  const centred = columns.map((column, i) => column.map((value) => value - mean[i]));
  let covariance = centred.map((a) => centred.map((b) => over(inner(a, b), (count - 1n) * ONE)));
  for (const { weights, value, stdDev } of readings) {
    const h = weights.map(fixed);
    const crossed = covariance.map((row) => inner(row, h));
    const total = inner(crossed, h) + times(fixed(stdDev), fixed(stdDev));
    const [gain, departure] = [crossed.map((entry) => over(entry, total)), fixed(value) - inner(mean, h)];
    mean = mean.map((entry, i) => entry + times(gain[i], departure));
    covariance = covariance.map((row, i) => row.map((entry, k) => entry - times(gain[i], crossed[k])));
  }
  return { mean: mean.map(float), deviation: covariance.map((row, i) => Math.sqrt(Math.max(0, float(row[i])))) };
}
