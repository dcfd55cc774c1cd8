// What MIDAS keeps in its statistics file, as arrays.
import { InputError, type Numbers, requireArray, requireFinite } from "../../../core/index.ts";

/** A variable's standard deviations, in one stored form or more. Each holds one array for each level. */
export interface MidasStdDev {
  /** On a global grid in degrees, with longitude fastest. */
  readonly GD3D?: { readonly longitudes: Numbers; readonly latitudes: Numbers; readonly values: readonly Numbers[] };
  /** By latitude, in degrees. */
  readonly GD2D?: { readonly latitudes: Numbers; readonly values: readonly Numbers[] };
  /** The c of Σ c_n √(n + ½) P_n(sin latitude). */
  readonly SP2D?: readonly Numbers[];
}

/** The statistics of one variable. It has one level, or one for each pressure. */
export interface MidasVariable {
  readonly name: string;
  /** Spectral deviations, as `[wavenumber][level]`. Wavenumbers from 10 on may be absent. */
  readonly rstddev: readonly (Numbers | undefined)[];
  /** Vertical correlations, as `[wavenumber][level][level]`. A variable with one level needs none. */
  readonly corrns?: readonly (readonly Numbers[] | undefined)[];
  readonly stddev: MidasStdDev;
  /** Correlation lengths in metres, to report instead of the computed ones. */
  readonly hcorrlen?: Numbers;
}

/** The correlations between two variables. */
export interface MidasCrossCorrelation {
  readonly between: readonly [string, string];
  /** As `[wavenumber][level of the first][level of the second]`. */
  readonly corrns: readonly (readonly Numbers[] | undefined)[];
}

/** The input of {@link midasRoot}. */
export interface MidasStatistics {
  /** The levels of the 3-D variables, top first, in any unit. */
  readonly pressures?: Numbers;
  readonly variables: readonly MidasVariable[];
  readonly crossCorrelations?: readonly MidasCrossCorrelation[];
}

export function levelsOf({ rstddev }: MidasVariable): number {
  return rstddev[0]?.length ?? 0;
}

function requireKeys(value: object, what: string, known: readonly string[]): void {
  if (typeof value !== "object" || value === null)
    throw new InputError(`${what} must be an object. Valid keys: ${known.join(", ")}`);
  const unknown = Object.keys(value).find((key) => !known.includes(key));
  if (unknown) throw new InputError(`${what} has the unknown key "${unknown}". Valid keys: ${known.join(", ")}`);
}

function requireNonNegative(values: Numbers, what: string, length?: number): void {
  requireFinite(values, what, length);
  for (let i = 0; i < values.length; i++) if (values[i] < 0) throw new InputError(`${what}[${i}] is negative`);
}

function requireRows(
  rows: readonly Numbers[],
  what: string,
  count: number,
  length: number,
  check = requireFinite,
): void {
  requireArray(rows, what, count);
  for (let k = 0; k < count; k++) check(rows[k], `${what}[${k}]`, length);
}

function rises(values: readonly number[]): boolean {
  return values.length > 0 && values.every((value, i) => i === 0 || value > values[i - 1]);
}

export function requirePressures(pressures: Numbers, { ordered }: { ordered: boolean }): void {
  requireFinite(pressures, "pressures");
  const list = Array.from(pressures);
  if (list.some((pressure) => pressure <= 0)) throw new InputError("pressures must be positive");
  if (ordered && !rises(list)) throw new InputError("pressures must rise from level to level, with the top first");
}

function requireLatitudes(latitudes: Numbers, what: string): void {
  requireFinite(latitudes, what);
  const list = Array.from(latitudes);
  if (list.some((latitude) => Math.abs(latitude) > 90) || !(rises(list) || rises(list.toReversed())))
    throw new InputError(`${what} must rise or fall steadily, between -90 and 90 degrees`);
}

function requireLongitudes(longitudes: Numbers, what: string): void {
  requireFinite(longitudes, what);
  const list = Array.from(longitudes);
  const widest = Math.max(...list.slice(1).map((longitude, i) => longitude - list[i]));
  const closing = list[0] + 360 - list[list.length - 1];
  if (!rises(list) || closing < 0 || (list.length > 1 && closing > 2 * widest))
    throw new InputError(`${what} must rise, and go once around the globe in degrees`);
}

function checkStdDev(stddev: MidasStdDev, what: string, levels: number): void {
  requireKeys(stddev, what, ["GD3D", "GD2D", "SP2D"]);
  const { GD3D, GD2D, SP2D } = stddev;
  if (!(GD3D ?? GD2D ?? SP2D)) throw new InputError(`${what} needs one of the forms GD3D, GD2D and SP2D`);
  if (GD3D) {
    requireLongitudes(GD3D.longitudes, `${what}.GD3D.longitudes`);
    requireLatitudes(GD3D.latitudes, `${what}.GD3D.latitudes`);
    const points = GD3D.longitudes.length * GD3D.latitudes.length;
    requireRows(GD3D.values, `${what}.GD3D.values`, levels, points, requireNonNegative);
  }
  if (GD2D) {
    requireLatitudes(GD2D.latitudes, `${what}.GD2D.latitudes`);
    requireRows(GD2D.values, `${what}.GD2D.values`, levels, GD2D.latitudes.length, requireNonNegative);
  }
  if (SP2D) requireRows(SP2D, `${what}.SP2D`, levels, SP2D[0]?.length || 1);
}

function checkVariable(variable: MidasVariable, pressures: Numbers = []): void {
  const { name, rstddev, corrns, stddev, hcorrlen } = variable;
  requireArray(rstddev, `${name}.rstddev`);
  const levels = levelsOf(variable);
  if (levels === 0) throw new InputError(`${name}.rstddev[0] must hold a value for each level`);
  if (levels > 1 && levels !== pressures.length)
    throw new InputError(`${name} has ${levels} levels, but there are ${pressures.length} pressures`);
  if (levels > 1 && !corrns) throw new InputError(`${name} has ${levels} levels, so it needs corrns`);
  rstddev.forEach((row, n) => row !== undefined && requireNonNegative(row, `${name}.rstddev[${n}]`, levels));
  if (corrns) {
    requireArray(corrns, `${name}.corrns`);
    for (let n = 0; n < Math.max(rstddev.length, corrns.length); n++) {
      const matrix = corrns[n];
      if (!matrix !== !rstddev[n])
        throw new InputError(`${name} has only one of rstddev and corrns at wavenumber ${n}`);
      if (matrix) requireRows(matrix, `${name}.corrns[${n}]`, levels, levels);
    }
  }
  checkStdDev(stddev, `${name}.stddev`, levels);
  if (hcorrlen !== undefined) requireNonNegative(hcorrlen, `${name}.hcorrlen`, levels);
}

/** Checks shapes and ranges. Whether the matrices are correlations is checked where they are put together. */
export function checkStatistics(statistics: MidasStatistics): void {
  requireKeys(statistics, "The statistics", ["pressures", "variables", "crossCorrelations"]);
  const { pressures, variables, crossCorrelations = [] } = statistics;
  if (pressures !== undefined) requirePressures(pressures, { ordered: true });
  requireArray(variables, "variables");
  if (variables.length === 0) throw new InputError("The statistics need at least one variable");
  const levels = new Map<string, number>();
  for (const [v, variable] of variables.entries()) {
    requireKeys(variable, `variables[${v}]`, ["name", "rstddev", "corrns", "stddev", "hcorrlen"]);
    if (typeof variable.name !== "string" || !/^\w+$/.test(variable.name))
      throw new InputError(`variables[${v}] needs a name of letters, digits and underscores`);
    if (levels.has(variable.name)) throw new InputError(`Two variables are named ${variable.name}`);
    checkVariable(variable, pressures);
    levels.set(variable.name, levelsOf(variable));
  }
  requireArray(crossCorrelations, "crossCorrelations");
  const pairs = new Set<string>();
  for (const [c, { between, corrns }] of crossCorrelations.entries()) {
    const what = `crossCorrelations[${c}]`;
    requireArray(between, `${what}.between`, 2);
    const [rows, columns] = between.map((name) => levels.get(name));
    if (!rows || !columns || between[0] === between[1])
      throw new InputError(`${what} must be between two of: ${[...levels.keys()].join(", ")}`);
    const pair = between.toSorted().join(" and ");
    if (pairs.has(pair)) throw new InputError(`The correlations between ${pair} are given twice`);
    pairs.add(pair);
    requireArray(corrns, `${what}.corrns`);
    corrns.forEach((block, n) => block !== undefined && requireRows(block, `${what}.corrns[${n}]`, rows, columns));
  }
}
