// What a berror_stats file holds, and the shapes that its dimensions imply.
import { InputError } from "../../../core/index.ts";
import { gaussianRule, RADIANS } from "../../roots/sphere.ts";

/** `levT` and `levPsi` are the levels of temperature and streamfunction. Row b of `rhBin` is for a humidity of 0.05 b. */
export type BerrorAxis = "lat" | "lon" | "lev" | "levT" | "levPsi" | "rhBin";

/** Values with named axes. The first axis runs fastest, as on disk. */
export interface BerrorArray {
  readonly dims: readonly BerrorAxis[];
  readonly shape: readonly number[];
  readonly values: Float32Array;
}

/** GSI's background-error statistics. Level 0 is the lowest, and rows run from the south pole to the north pole. */
export interface BerrorStatistics {
  readonly nlev: number;
  readonly nlat: number;
  readonly nlon: number;
  /** That of the file they were read from. */
  readonly byteOrder?: "big" | "little";
  /** The record that only newer files have. */
  readonly coordinates?: { readonly latitudes: BerrorArray; readonly sigma: BerrorArray };
  /** Regressions of `t`, `vp` and `ps` on `sf`, and of `ps` on unbalanced `t`. */
  readonly balprojs: {
    readonly agvin: BerrorArray;
    readonly bgvin: BerrorArray;
    readonly wgvin: BerrorArray;
    readonly pput?: BerrorArray;
  };
  /** Standard deviations by variable. The second arrays of `q` and `cw` are `qin` and `cwin`. */
  readonly amplitudes: Readonly<Record<string, BerrorArray>>;
  /** Horizontal lengths in metres, but km for `sst`. Its keys are the variables, in the file's order. */
  readonly hscales: Readonly<Record<string, BerrorArray>>;
  /** Inverse vertical lengths, per level. */
  readonly vscales: Readonly<Record<string, BerrorArray>>;
}

export type Sizes = Pick<BerrorStatistics, "nlev" | "nlat" | "nlon">;

/** Named as in the summary: `agvin`, `amplitudes.sf`, … */
export interface Slot {
  readonly name: string;
  readonly dims: readonly BerrorAxis[];
}

/** The arrays of one record. An optional one stands last. */
export interface RecordLayout {
  readonly title: string;
  readonly slots: readonly Slot[];
  readonly optional?: Slot;
}

export const COORDINATES: RecordLayout = {
  title: "coordinates",
  slots: [
    { name: "latitudes", dims: ["lat"] },
    { name: "sigma", dims: ["lev"] },
  ],
};

export const BALANCE: RecordLayout = {
  title: "balance",
  slots: [
    { name: "agvin", dims: ["lat", "levT", "levPsi"] },
    { name: "bgvin", dims: ["lat", "lev"] },
    { name: "wgvin", dims: ["lat", "lev"] },
  ],
  optional: { name: "pput", dims: ["lat", "lev"] },
};

/** The records that follow a variable's tag. */
export function variableRecords(tag: string, levels: number): RecordLayout[] {
  const others: BerrorAxis[] = tag === "sst" ? ["lon"] : levels > 1 ? ["lev"] : [];
  const record = (group: string): RecordLayout => ({
    title: `${group}.${tag}`,
    slots: [{ name: `${group}.${tag}`, dims: ["lat", ...others] }],
  });
  const second: Slot = { name: `amplitudes.${tag}in`, dims: ["rhBin", ...others] };
  return [
    { ...record("amplitudes"), optional: tag === "q" || tag === "cw" ? second : undefined },
    record("hscales"),
    ...(levels > 1 ? [record("vscales")] : []),
  ];
}

export const isTag = (tag: string): boolean => /^[a-z][!-~]{0,4}$/i.test(tag) && tag !== "qin" && tag !== "cwin";

export function shapeOf({ nlev, nlat, nlon }: Sizes, dims: readonly BerrorAxis[]): number[] {
  return dims.map((axis) => (axis === "lon" ? nlon : axis.startsWith("lev") ? nlev : nlat));
}

export const countOf = (shape: readonly number[]): number => shape.reduce((count, size) => count * size, 1);

/** Far beyond any global model, so that only a foreign header exceeds them. */
const LIMITS = { nlev: [1, 1000], nlat: [3, 10_000], nlon: [1, 20_000] } as const;

export function sizeProblem(sizes: Sizes): string | undefined {
  for (const name of ["nlev", "nlat", "nlon"] as const) {
    const [size, [least, most]] = [sizes[name], LIMITS[name]];
    if (!Number.isInteger(size) || size < least || size > most)
      return `${name} is ${size}, but must be a whole number from ${least} to ${most}`;
  }
  return undefined;
}

/** Such as "lat 3, lev 0". */
export function placeOf({ dims, shape }: BerrorArray, index: number): string {
  return dims.map((axis, k) => `${axis} ${Math.floor(index / countOf(shape.slice(0, k))) % shape[k]}`).join(", ");
}

export function levelsOf({ hscales, nlev }: BerrorStatistics, variable: string): number {
  return variable !== "sst" && hscales[variable]?.dims?.includes("lev") ? nlev : 1;
}

/** Every array under its slot's name. */
export function arraysOf(statistics: BerrorStatistics): Map<string, BerrorArray> {
  const entries: [string, BerrorArray | undefined][] = [
    ...Object.entries({ ...statistics.coordinates, ...statistics.balprojs }),
    ...(["amplitudes", "hscales", "vscales"] as const).flatMap((group) =>
      Object.entries(statistics[group]).map(([name, array]): [string, BerrorArray] => [`${group}.${name}`, array]),
    ),
  ];
  return new Map(entries.filter((entry): entry is [string, BerrorArray] => entry[1] !== undefined));
}

/** Refuses statistics that no file could hold. */
export function checkStatistics(statistics: BerrorStatistics): void {
  const refuse = (problem: string): never => {
    throw new InputError(`GSI statistics: ${problem}`);
  };
  for (const group of ["balprojs", "amplitudes", "hscales", "vscales"] as const)
    if (!(statistics?.[group] instanceof Object)) refuse(`${group} is missing. Expected what readBerror resolves to`);
  const problem = sizeProblem(statistics);
  if (problem) refuse(problem);
  const tags = Object.keys(statistics.hscales);
  if (tags.length === 0) refuse("there are no variables");
  for (const tag of tags)
    if (!isTag(tag)) refuse(`${JSON.stringify(tag)} cannot name a variable. Use a letter and up to 4 more characters`);

  const unchecked = arraysOf(statistics);
  const slots = [
    ...(statistics.coordinates ? [COORDINATES] : []),
    BALANCE,
    ...tags.flatMap((tag) => variableRecords(tag, levelsOf(statistics, tag))),
  ].flatMap(({ slots, optional }) => (optional && unchecked.has(optional.name) ? [...slots, optional] : slots));
  for (const { name, dims } of slots) {
    const array = unchecked.get(name) ?? refuse(`${name} is missing`);
    const shape = shapeOf(statistics, dims);
    if (String(array.dims) !== String(dims) || String(array.shape) !== String(shape))
      refuse(`${name} must have the dims [${dims.join(", ")}] and the shape [${shape.join(", ")}]`);
    if (!(array.values instanceof Float32Array) || array.values.length !== countOf(shape))
      refuse(`${name} must have a Float32Array of ${countOf(shape)} values`);
    const index = array.values.findIndex((value) => !Number.isFinite(value));
    if (index >= 0) refuse(`${name} is ${array.values[index]} at ${placeOf(array, index)}`);
    unchecked.delete(name);
  }
  for (const name of unchecked.keys()) refuse(`${name} has no place in a file with the variables ${tags.join(", ")}`);
}

/** In degrees: the south pole, the Gaussian latitudes, the north pole. */
export function latitudesOf({ nlat }: Sizes): number[] {
  return [-90, ...gaussianRule(nlat - 2).nodes.map((sine) => Math.asin(sine) / RADIANS), 90];
}

export function longitudesOf({ nlon }: Sizes): number[] {
  return Array.from({ length: nlon }, (_, i) => (360 * i) / nlon);
}

/** The row whose statistics apply in this one: as in GSI, a pole takes its neighbour's. */
export function innerRow({ nlat }: Sizes, row: number): number {
  return Math.min(Math.max(row, 1), nlat - 2);
}
