// R = D + U Uᵀ: errors of each observation's own, and a few patterns that they share, such as a bias or a tilt.
// With Ũ = D^(−½) U and A = I + Ũ Ũᵀ, R⁻¹ = Wᵀ W for W = A^(−½) D^(−½). That root needs no matrix larger than the rank.
import {
  blend,
  type ErrorCovariance,
  type ErrorPath,
  InputError,
  type InverseErrors,
  type Numbers,
  type Panel,
  parseOptions,
  Precision,
  requireArray,
  runsInThreads,
  section,
  setIdentity,
  solveSquare,
  transpose,
  transposeTimes,
  type Workspace,
  z,
} from "../../core/index.ts";

interface LowRank {
  /** √D, for all observations. */
  readonly stdDevs: Float64Array;
  /** The columns of U. */
  readonly patterns: readonly Float64Array[];
}

interface InverseRoot {
  fit(size: number, observation: (row: number) => number): void;
  apply(x: Panel): void;
}

/** A^(−½) = I − Ũ F Ũᵀ, where F = (I + Q)⁻¹ Q² and Q = (I + ŨᵀŨ)^(−½). */
function inverseRootOf({ stdDevs, patterns }: LowRank, workspace: Workspace): InverseRoot {
  const rank = patterns.length;
  const precision = new Precision(workspace);
  const [scaled, transposed, q, f, first, second] = Array.from({ length: 6 }, () => workspace.panel());
  return {
    fit(size, observation) {
      // A precision's rows have a last column for the innovation.
      scaled.resize(size, rank + 1).fill(0);
      for (let row = 0; row < size; row++) {
        const index = observation(row);
        for (let k = 0; k < rank; k++) scaled.set(row, k, patterns[k][index] / stdDevs[index]); // Ũ
      }
      transpose(transposed, scaled, rank);
      precision.fit(scaled, 1, 1);
      precision.applyInverseRoot(setIdentity(q, rank)); // Q
      transposeTimes(f, q, q);
      blend(q, 1, 1, setIdentity(first, rank));
      solveSquare(q, f); // F
    },
    apply(x) {
      transposeTimes(second, f, transposeTimes(first, scaled, x, rank)); // F Ũᵀ x
      blend(x, 1, -1, transposeTimes(first, transposed, second));
    },
  };
}

export function openLowRank(errors: LowRank, workspace: Workspace): InverseErrors {
  const { stdDevs, patterns } = errors;
  const [local, work] = [inverseRootOf(errors, workspace), workspace.panel()];
  return {
    whiten({ size, panel, firstRow, observation }) {
      const { data, stride, columns } = panel;
      work.resize(size, columns);
      for (let row = 0; row < size; row++) {
        const scale = 1 / stdDevs[observation(row)];
        for (let j = 0; j < stride; j++) work.data[row * stride + j] = scale * data[(firstRow + row) * stride + j];
      }
      local.fit(size, observation);
      local.apply(work); // S = A^(−½) D^(−½) Y
      data.set(work.data.subarray(0, size * stride), firstRow * stride);
      return size;
    },
    block(indices) {
      const [root, column] = [inverseRootOf(errors, workspace), workspace.panel(indices.length, 1)];
      root.fit(indices.length, (row) => indices[row]);
      const inverseRoot = (x: Float64Array): void => {
        x.forEach((value, i) => column.set(i, 0, value));
        root.apply(column);
        for (let i = 0; i < x.length; i++) x[i] = column.get(i, 0);
      };
      const divide = (x: Float64Array): void => indices.forEach((index, i) => (x[i] /= stdDevs[index]));
      return {
        solve: (x) => [divide, inverseRoot, inverseRoot, divide].forEach((step) => step(x)), // Wᵀ W x
        colour(x) {
          inverseRoot(x); // y = A^(−½) x, and then W⁻¹ x = D^½ A y = D^½ y + U Ũᵀ y
          const amounts = patterns.map((u) =>
            indices.reduce((sum, index, i) => sum + (u[index] / stdDevs[index]) * x[i], 0),
          );
          indices.forEach(
            (index, i) => (x[i] = patterns.reduce((sum, u, k) => sum + amounts[k] * u[index], stdDevs[index] * x[i])),
          );
        },
        entry: (i, j) =>
          patterns.reduce((sum, u) => sum + u[indices[i]] * u[indices[j]], i === j ? stdDevs[indices[i]] ** 2 : 0),
      };
    },
  };
}

runsInThreads(import.meta.url, { openLowRank });

const schema = section({
  name: z.string(),
  stdDev: z.custom<number | Numbers>(),
  patterns: z.array(z.custom<Numbers>()).min(1),
});

export const lowRankErrors: ErrorPath = {
  name: "low-rank",
  prepare({ type, covariance, count, kept, sharedFloats }) {
    if (covariance?.name !== lowRankErrors.name) return undefined;
    const given = parseOptions(schema, covariance, ["observations", type.name, "covariance"]);
    const shared = (values: number | Numbers, what: string, least: number): Float64Array => {
      if (typeof values !== "number") requireArray(values, what, count);
      const copy = sharedFloats(what, count).fill(0);
      for (const index of kept) {
        const value = (copy[index] = typeof values === "number" ? values : values[index]);
        if (!(Number.isFinite(value) && value > least))
          throw new InputError(
            `Observation ${index} needs a ${least === 0 ? "positive, " : ""}finite ${what}, but has ${value}`,
            { index },
          );
      }
      return copy;
    };
    const stdDevs = shared(given.stdDev, "stdDev", 0);
    const patterns = given.patterns.map((pattern, k) => shared(pattern, `patterns[${k}]`, -Infinity));
    const variances = stdDevs.map((own, index) => patterns.reduce((sum, u) => sum + u[index] ** 2, own * own));
    return { variances, definite: true, data: { stdDevs, patterns } satisfies LowRank, open: openLowRank };
  },
};

/**
 * Errors with R = diag(stdDev²) + Σ u uᵀ. Time and memory are linear in the observations.
 *
 * @param options - Each of the `patterns` u has a value for each observation: its error when that pattern is one standard deviation off.
 */
export function lowRankCovariance(options: {
  stdDev: number | Numbers;
  patterns: readonly Numbers[];
}): ErrorCovariance {
  return { ...options, name: lowRankErrors.name };
}
