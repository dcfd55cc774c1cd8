// Which values of a variable are land, besides those that its file calls missing.
import { baseName, textOf, wordsOf } from "../formats/netcdf/variable.ts";
import type { VariableLayout } from "./ensemble-options.ts";
import { type Auxiliary, type Scope, spreadOver, valuesOf } from "./scope.ts";

/** A variable's land by one mask variable: 1 for each value that it hides. */
export interface Mask {
  readonly name: string;
  readonly land: Uint8Array;
  /** Set if the metadata or the user say that it applies. Any other must show that in the values. */
  readonly isDeclared: boolean;
}

/** Masks that change with the state do not say where the land is. */
const MASK_NAME = /^(?!.*(dry|ice|cloud|snow))(.*(mask|msk)|hfac|wet(_\w+)?$|lsm$)/i;

function landBy(scope: Scope, source: Auxiliary, marksLand = false): Uint8Array {
  const values = spreadOver(valuesOf(source), source.dimensions, scope.dimensions);
  const land = new Uint8Array(values.length);
  // A packed 0 is 0 only nearly.
  for (let i = 0; i < land.length; i++) land[i] = Number(Math.abs(values[i]) > 1e-3 === marksLand);
  return land;
}

export function masksOf(scope: Scope, { mask }: VariableLayout, across: readonly string[]): Mask[] {
  if (mask !== undefined)
    return mask === false ? [] : [{ name: mask, land: landBy(scope, scope.require(mask)), isDeclared: true }];
  const standardOf = ({ variable }: Auxiliary): string => textOf(variable, "standard_name") ?? "";
  const fitting = scope.auxiliaries.filter(
    (other) =>
      (MASK_NAME.test(baseName(other.variable.name)) || /^(sea|land)_binary_mask$/.test(standardOf(other))) &&
      across.every((name) => other.dimensions.some((own) => own.name === name)),
  );
  const linked = scope.listed([...wordsOf(scope.variable, "mask"), ...wordsOf(scope.variable, "ancillary_variables")]);
  const isOfSea = /^(sea_|ocean_)|_sea_water/.test(textOf(scope.variable, "standard_name") ?? "");
  return fitting.flatMap((source) => {
    const { name } = source.variable;
    const meanings = textOf(source.variable, "flag_meanings") ?? "";
    const marksLand =
      /^(water|sea|ocean) land$/.test(meanings) ||
      (!meanings.startsWith("land ") && /land|^lsm$/i.test(`${name}${standardOf(source)}`));
    // An atmosphere has a mask of land too, and lies on both sides of it.
    if (marksLand)
      return [true, false].map((side) => ({ name, land: landBy(scope, source, side), isDeclared: side && isOfSea }));
    const speaks =
      linked.includes(source) ||
      (fitting.length === 1 && (source.file === scope.grid || isOfSea || /^land (water|sea|ocean)$/.test(meanings)));
    return { name, land: landBy(scope, source), isDeclared: speaks };
  });
}

/** How many values the mask hides, and whether others have their value too. Undefined unless it hides one value throughout. */
function evidenceFor({ land }: Mask, values: Float64Array): { hidden: number; isExact: boolean } | undefined {
  let [hidden, fill] = [0, NaN];
  for (let i = 0; i < land.length; i++) {
    if (!land[i] || Number.isNaN(values[i])) continue;
    if (hidden++ > 0 && values[i] !== fill) return undefined;
    fill = values[i];
  }
  const varies = values.some((value, i) => !land[i] && Math.abs(value - fill) > 0);
  return hidden > 0 && varies ? { hidden, isExact: !values.some((value, i) => !land[i] && value === fill) } : undefined;
}

/** Of masks on staggered points, the right one hides all of a variable's land and nothing else. */
export function chooseMask(masks: readonly Mask[], samples: readonly Float64Array[]): Mask | undefined {
  const shown = masks.flatMap((mask) => {
    const all = samples.map((values) => evidenceFor(mask, values));
    return all[0] && all.every(Boolean) ? { mask, ...all[0] } : [];
  });
  const exact = shown.find(({ isExact }) => isExact);
  const most = shown.toSorted((a, b) => b.hidden - a.hidden).at(0);
  return masks.find(({ isDeclared }) => isDeclared) ?? (exact ?? most)?.mask;
}

/** Models mark land by 0, or by a value at least this large. */
const LEAST_FILL = 999;

/**
 * A value that looks like unmarked land: both members have it in the same places, and the field jumps at their edges.
 * Rain or ice fades out there, or differs as much between the members.
 */
export function unmarkedLand(
  first: Float64Array,
  last: Float64Array,
  isActive: (i: number) => boolean,
): number | undefined {
  const isFill = (i: number): boolean =>
    first[i] === last[i] && (first[i] === 0 || (Math.abs(first[i]) >= LEAST_FILL && first !== last));
  let same = 0;
  while (same < first.length && !(first[same] === last[same] && isFill(same))) same++;
  if (same === first.length) return undefined;
  let [size, varying] = [0, 0];
  const edges = new Map<number, number[]>();
  for (let i = 0; i < first.length; i++) {
    if (!isActive(i)) continue;
    if (!isFill(i)) {
      size += Math.abs(first[i]);
      varying++;
    } else if (edges.size < 100 || edges.has(first[i]))
      for (let next = Math.max(0, i - 1); next <= i + 1 && next < first.length; next++)
        if (isActive(next) && !isFill(next)) (edges.get(first[i]) ?? edges.set(first[i], []).get(first[i]))?.push(next);
  }
  const jumps = (i: number, fill: number): boolean =>
    Math.abs(first[i] - fill) >
    Math.max(3 * Math.abs(first[i] - last[i]), Math.max(size / varying, Math.abs(fill)) / 2);
  return [...edges].find(([fill, beside]) => beside.filter((i) => jumps(i, fill)).length > beside.length / 2)?.[0];
}
