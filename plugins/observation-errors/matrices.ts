// Errors whose covariance is given entry by entry: in full, or in blocks along the diagonal.
import { Matrix } from "ml-matrix";
import {
  type CorrelatedErrors,
  defineExtension,
  type ErrorCovariance,
  type ErrorModel,
  type ErrorSubject,
  InputError,
  type Numbers,
  requireArray,
  runsInThreads,
  z,
} from "../../core/index.ts";

/** A square matrix, from ml-matrix or as an array of rows. */
export type SquareMatrix = Matrix | readonly Numbers[];

/** Entries that differ by this much of the diagonal's scale are rounding, not asymmetry. */
const ASYMMETRY = 1e-10;

/** Row i of R starts at `values[origins[i]]` with column 0, had it been stored; only those of i's block are. */
interface Blocks {
  readonly values: Float64Array;
  readonly origins: Float64Array;
  readonly blockStarts: Float64Array;
}

export function blockEntries({ values, origins, blockStarts }: Blocks): (i: number, j: number) => number {
  return (i, j) => (blockStarts[i] === blockStarts[j] ? values[origins[i] + j] : 0);
}

runsInThreads(import.meta.url, { blockEntries });

function rowsOf(matrix: SquareMatrix, what: string): readonly Numbers[] {
  const rows = Matrix.isMatrix(matrix) ? matrix.to2DArray() : matrix;
  requireArray(rows, what);
  rows.forEach((row, i) => requireArray(row, `Row ${i} of ${what.toLowerCase()}`, rows.length));
  return rows;
}

function requireSymmetric(entry: (i: number, j: number) => number, kept: Int32Array, firstPartner: Int32Array): void {
  kept.forEach((index, place) => {
    const variance = entry(index, index);
    if (!(variance > 0 && variance < Infinity)) {
      throw new InputError(
        `The error covariance is not positive definite: observation ${index} has the variance ${variance}`,
        { index },
      );
    }
    for (let earlier = firstPartner[place]; earlier < place; earlier++) {
      const other = kept[earlier];
      const lower = entry(index, other);
      const upper = entry(other, index);
      if (lower - upper === 0 || Math.abs(lower - upper) <= ASYMMETRY * Math.sqrt(variance * entry(other, other)))
        continue;
      const fault = Number.isFinite(lower + upper) ? "symmetric" : "finite";
      throw new InputError(
        `The error covariance is not ${fault}: entry (${index}, ${other}) is ${lower}, and its mirror is ${upper}`,
        { index },
      );
    }
  });
}

/** The blocks follow each other along the diagonal. One that stands several times is stored once. */
function fromBlocks(blocks: readonly (readonly Numbers[])[], subject: ErrorSubject): CorrelatedErrors<Blocks> {
  const { count, kept } = subject;
  const covered = blocks.reduce((sum, { length }) => sum + length, 0);
  if (covered !== count)
    throw new InputError(`The error covariance has length ${covered} on each side, but there are ${count} values`);
  let stored = 0;
  const offsets = new Map([...new Set(blocks)].map((rows) => [rows, (stored += rows.length ** 2) - rows.length ** 2]));
  const data = {
    values: subject.sharedFloats("values", stored),
    origins: subject.sharedFloats("origins", count),
    blockStarts: subject.sharedFloats("starts", count),
  };
  for (const [rows, offset] of offsets) {
    rows.forEach((row, i) => {
      for (let j = 0; j < row.length; j++)
        data.values[offset + i * row.length + j] = typeof row[j] === "number" ? row[j] : NaN;
    });
  }
  let start = 0;
  for (const rows of blocks) {
    data.blockStarts.fill(start, start, start + rows.length);
    for (let i = 0; i < rows.length; i++)
      data.origins[start + i] = (offsets.get(rows) as number) + i * rows.length - start;
    start += rows.length;
  }
  let first = 0;
  const firstPartner = kept.map((index, place) =>
    data.blockStarts[index] === data.blockStarts[kept[first]] ? first : (first = place),
  );
  const entry = blockEntries(data);
  requireSymmetric(entry, kept, firstPartner);
  return { variances: data.origins.map((_, i) => entry(i, i)), order: kept, firstPartner, data, entries: blockEntries };
}

export const fullErrors = defineExtension({
  name: "full",
  options: { matrix: z.custom<SquareMatrix>() },
  create:
    ({ matrix }): ErrorModel =>
    (subject) =>
      fromBlocks([rowsOf(matrix, "The error covariance")], subject),
});

export const blockErrors = defineExtension({
  name: "blocks",
  options: { blocks: z.array(z.custom<SquareMatrix>()).min(1) },
  create:
    ({ blocks }): ErrorModel =>
    (subject) => {
      const pattern = blocks.map((block, k) => rowsOf(block, `Block ${k}`));
      const repeats = subject.count / pattern.reduce((sum, { length }) => sum + length, 0);
      return fromBlocks(Array.from({ length: Number.isInteger(repeats) ? repeats : 1 }, () => pattern).flat(), subject);
    },
});

/** Errors with any covariance: a symmetric, positive definite matrix with a row for each observation. */
export function fullCovariance(matrix: SquareMatrix): ErrorCovariance {
  return { name: fullErrors.name, matrix };
}

/**
 * Errors that are correlated only within runs of observations, such as the channels of one sounding.
 * The list repeats until it covers all observations, so one block serves for any number of like soundings.
 */
export function blockCovariance(blocks: readonly SquareMatrix[]): ErrorCovariance {
  return { name: blockErrors.name, blocks };
}
