// The tutorial's file names and formats, which are PDAF's.
import { join } from "node:path";
import { InputError, readTextMatrix, writeTextMatrix } from "pdaf-ts";
import type { Plane } from "./model.ts";

export type Mode = "offline" | "online";

/** Where the input files are, and what they are for. */
export interface Inputs {
  readonly folder: string;
  readonly mode: Mode;
  readonly plane: Plane;
}

/** Marks a grid point that is not observed. */
export const NOT_OBSERVED = -999;

export function observationFile({ folder, mode }: Inputs, type: "A" | "B" | "C", step: number): string {
  const offline = { A: "obs", B: "obsB", C: "obsC" };
  const online = { A: "obs", B: "obsB", C: "iobs" };
  return join(folder, mode === "offline" ? `${offline[type]}.txt` : `${online[type]}_step${step}.txt`);
}

export function memberFile({ folder }: Inputs, group: 1 | 2, member: number): string {
  return join(folder, `${group === 1 ? "ens" : "ensB"}_${member + 1}.txt`);
}

export async function readField(file: string, plane: Plane): Promise<Float64Array> {
  const rows = await readTextMatrix(file, plane);
  return plane.fieldOf((x, y) => rows[y - 1][x - 1]);
}

export async function writeField(file: string, field: Float64Array, { rows, columns }: Plane): Promise<void> {
  const row = (i: number): number[] => Array.from({ length: columns }, (_, j) => field[j * rows + i]);
  await writeTextMatrix(
    file,
    Array.from({ length: rows }, (_, i) => row(i)),
  );
}

/** A count, and then a line of value, x and y for each observation. */
export async function readScattered(file: string): Promise<{ values: number[]; coords: number[][] }> {
  const [header, ...lines] = await readTextMatrix(file);
  if (header?.length !== 1 || header[0] !== lines.length || lines.some((line) => line.length !== 3)) {
    throw new InputError(
      `${file} should hold a count, and then that many lines of value, x and y. It has ${lines.length} lines after the first`,
    );
  }
  return { values: lines.map(([value]) => value), coords: lines.map(([, x, y]) => [x, y]) };
}
