// A diagonal R through a user's own product. It has a module of its own, which threads import.
import { type ProdRinvAL, runsInThreads } from "pdaf-ts";

export function prodRinvAL({ indices, weights, matrix, data }: ProdRinvAL) {
  const variances = data as number[];
  indices.forEach((index, row) => matrix.mulRow(row, weights[row] / variances[index]));
  return matrix;
}

runsInThreads(import.meta.url, { prodRinvAL });
