// Puts an analysis into a copy of a member's file, so that the model can restart from it.
import { rmSync, statSync, writeFileSync } from "node:fs";
import { chmod, copyFile } from "node:fs/promises";
import { InputError } from "../../core/index.ts";
import { Packing, SUMMARY_ATTRIBUTES } from "../formats/netcdf/packing.ts";
import {
  asNumbers,
  type NumericType,
  type Room,
  type Slab,
  typedArray,
  type Variable,
} from "../formats/netcdf/variable.ts";
import { packInto } from "./runs.ts";
import type { GriddedField, Limits } from "./source.ts";

/** The copy gets the mode of a new file, which the umask decides. */
export async function copyAsNew(from: string, to: string): Promise<void> {
  writeFileSync(to, "");
  const { mode } = statSync(to);
  // A copy over a file, even an empty one, makes some file systems flush it.
  rmSync(to);
  await copyFile(from, to);
  await chmod(to, mode);
}

/**
 * Stores the values that are not masked, and leaves the rest as the file has them.
 *
 * @returns How many were moved into the variable's valid range.
 */
export function update(
  path: string,
  variable: Variable,
  slab: Slab,
  { name, indices }: GriddedField,
  state: Float64Array,
  limits: Limits,
  room: Room,
): number {
  const packing = new Packing(variable, true);
  const { lower = -Infinity, upper = Infinity, strictly = false } = limits.get(name) ?? {};
  const least = Math.max(packing.inside(lower, 1, strictly), packing.inside(packing.least, 1));
  const most = Math.min(packing.inside(upper, -1, strictly), packing.inside(packing.most, -1));
  const original = variable.read(slab, room);
  const stored = asNumbers(original);
  const ends = [least, most].map((end) => (end - packing.offset) / packing.scale).sort((a, b) => a - b);
  let invalid = 0;
  const storeWithCare = (index: number): void => {
    const value = state[indices[index]];
    let number = packing.pack(value);
    if (value < least || value > most) {
      // What the analysis did not touch keeps its bits.
      if (value === packing.unpack(stored[index]) && value >= lower && value <= upper) return;
      if (value < packing.least || value > packing.most) invalid++;
      number = packing.pack(value < least ? least : most);
    }
    if (Number.isNaN(number))
      throw new InputError(
        `${path}: the analysis of ${name} reaches ${value}, which its ${variable.type} numbers cannot hold. If that value makes sense, set the ensemble's option unpack: true`,
        { index },
      );
    if (number !== stored[index]) stored[index] = number;
  };
  if (!packInto({ stored, packing }, indices, state, ends, storeWithCare)) return invalid;
  variable.write(stored === original ? original : typedArray(variable.type as NumericType, stored), slab);
  for (const key of SUMMARY_ATTRIBUTES) variable.removeAttribute(key);
  return invalid;
}
