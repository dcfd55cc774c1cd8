// Between stored numbers and physical values: fill values, valid ranges, scale_factor and add_offset.
import { asNumbers, numbersOf, type Slab, textOf, type Variable } from "./variable.ts";

/** What NetCDF stores where nothing was written. Bytes have no such value, as all of theirs are in use. */
const DEFAULT_FILL: Readonly<Record<string, number>> = {
  int16: -32767,
  uint16: 65535,
  int32: -2147483647,
  uint32: 4294967295,
  int64: -(2 ** 63),
  float32: 9.969209968386869e36,
  float64: 9.969209968386869e36,
};

export const FLOAT_FILL = DEFAULT_FILL.float64;

/** Attributes that describe the stored numbers, and are wrong for the values. */
export const STORAGE_ATTRIBUTES = [
  "_FillValue",
  "missing_value",
  "scale_factor",
  "add_offset",
  "_Unsigned",
  "valid_min",
  "valid_max",
  "valid_range",
];

/** Attributes that are wrong once a value has changed. */
export const SUMMARY_ATTRIBUTES = ["checksum", "actual_range"];

type Described = Pick<Variable, "type" | "attributes">;

export function fillOf(variable: Described): number {
  return numbersOf(variable, "_FillValue")[0] ?? DEFAULT_FILL[variable.type] ?? NaN;
}

export class Packing {
  readonly scale: number;
  readonly offset: number;
  /** The valid values. */
  readonly least: number = -Infinity;
  readonly most: number = Infinity;
  /** Of stored numbers, with room for rounding. */
  readonly #lowest: number = -Number.MAX_VALUE;
  readonly #highest: number = Number.MAX_VALUE;
  readonly #marks: Float64Array;
  readonly #isSingle: boolean;
  /** How many numbers an integer type has. */
  readonly #span: number;
  /** Classic files have no unsigned types, and say so in an attribute. */
  readonly #wraps: boolean;
  readonly #smallest: number;

  /** @param ranged - Whether values outside `valid_range` are missing. Coordinates often break theirs. */
  constructor(variable: Described, ranged = false) {
    const { type, attributes } = variable;
    [this.scale = 1] = numbersOf(variable, "scale_factor");
    // Adding −0 leaves every number as it is, also −0.
    this.offset = numbersOf(variable, "add_offset")[0] || -0;
    this.#isSingle = type === "float32";
    this.#span = type.includes("int") ? 2 ** Number(/\d+/.exec(type)) : 0;
    this.#wraps = type.startsWith("int") && textOf(variable, "_Unsigned") === "true";
    this.#smallest = this.#wraps || type.startsWith("uint") ? 0 : -this.#span / 2;
    // A mark may have another precision than its variable, or be written as text.
    const written = textOf(variable, "missing_value")?.trim();
    const given = [fillOf(variable), ...numbersOf(variable, "missing_value"), ...(written ? [Number(written)] : [])];
    const forms = (mark: number): number[] =>
      this.#span
        ? [Math.round(mark)]
        : [mark, Math.fround(mark), ...(Math.fround(mark) === mark ? [Number(mark.toPrecision(6))] : [])];
    this.#marks = Float64Array.from(new Set(given.flatMap(forms)));

    const range = numbersOf(variable, "valid_range");
    const limits = [
      numbersOf(variable, "valid_min")[0] ?? range[0] ?? -Infinity,
      numbersOf(variable, "valid_max")[0] ?? range[1] ?? Infinity,
    ];
    const limit = attributes.get("valid_range") ?? attributes.get("valid_min") ?? attributes.get("valid_max");
    if (!ranged || typeof limit !== "object") return;
    // CF has the range in stored numbers. One in floating point, on integers, can only be of the values.
    const ofValues = this.#span > 0 && limit.type.startsWith("float");
    const [low, high] = limits
      .map((end) => (ofValues ? (end - this.offset) / this.scale : this.#unsigned(end)))
      .sort((a, b) => a - b);
    const slack = (end: number): number => (this.#span ? 0.5 : 1e-6 * Math.abs(end));
    [this.#lowest, this.#highest] = [
      Math.max(this.#lowest, low - slack(low)),
      Math.min(this.#highest, high + slack(high)),
    ];
    [this.least, this.most] = [low, high].map((end) => end * this.scale + this.offset).sort((a, b) => a - b);
  }

  /** Stored numbers strictly between these two are no marks, are valid, and need nothing but scaling. */
  get ordinary(): [above: number, below: number] {
    const [smallest, span] = [this.#smallest, this.#span];
    const ends = span ? [smallest - 1, this.#wraps ? span / 2 : smallest + span] : [-3e38, 3e38];
    const above = Math.max(ends[0], this.#lowest, ...this.#marks.filter((mark) => mark <= 0));
    const below = Math.min(ends[1], this.#highest, ...this.#marks.filter((mark) => mark > 0));
    // Rounding to single precision must not carry a number onto a mark.
    return span ? [above, below] : [above + 1e-6 * Math.abs(above) + 1e-37, below - 1e-6 * Math.abs(below) - 1e-37];
  }

  /** Turns ordinary numbers into values, in place. */
  scaleUp(numbers: Float64Array): void {
    const { scale, offset } = this;
    if (scale !== 1 || offset !== 0) for (let i = 0; i < numbers.length; i++) numbers[i] = numbers[i] * scale + offset;
  }

  /** The reverse. The numbers are fit to store if they are ordinary. */
  scaleDown(values: Float64Array): void {
    const { scale, offset } = this;
    if (scale !== 1 || offset !== 0) for (let i = 0; i < values.length; i++) values[i] = (values[i] - offset) / scale;
    if (this.#span > 0) for (let i = 0; i < values.length; i++) values[i] = Math.round(values[i]);
  }

  #unsigned(stored: number): number {
    return this.#wraps && stored < 0 ? stored + this.#span : stored;
  }

  #isMark(stored: number): boolean {
    for (let k = 0; k < this.#marks.length; k++) if (stored === this.#marks[k]) return true;
    return false;
  }

  /** NaN for a missing value. */
  unpack(stored: number): number {
    const number = this.#unsigned(stored);
    return number >= this.#lowest && number <= this.#highest && !this.#isMark(stored)
      ? number * this.scale + this.offset
      : NaN;
  }

  /** The nearest stored number, or NaN for a value that the variable cannot hold. */
  pack(value: number): number {
    const [exact, span] = [(value - this.offset) / this.scale, this.#span];
    const rounded = span ? Math.round(exact) : this.#isSingle ? Math.fround(exact) : exact;
    const stored = this.#wraps && rounded >= span / 2 ? rounded - span : rounded;
    const fits = span ? rounded >= this.#smallest && rounded < this.#smallest + span : Number.isFinite(rounded);
    return fits && !this.#isMark(stored) ? stored : NaN;
  }

  /** The nearest value to `limit` that can be stored, on the side that `inward` points to. With `strictly`, not the limit itself. */
  inside(limit: number, inward: 1 | -1, strictly = false): number {
    if (!Number.isFinite(limit)) return limit;
    const exact = (limit - this.offset) / this.scale;
    const step = this.#span
      ? 0.5
      : Math.max(Math.abs(exact) * (this.#isSingle ? 2 ** -25 : 2 ** -53), this.#isSingle ? 2 ** -126 : 2 ** -1022);
    for (let steps = 0; steps < 64; steps++) {
      const moved = exact + steps * step * inward * Math.sign(this.scale);
      const value =
        (this.#span ? Math.round(moved) : this.#isSingle ? Math.fround(moved) : moved) * this.scale + this.offset;
      if (inward * (value - limit) > 0 || (value === limit && !strictly)) return value;
    }
    return limit;
  }
}

/** Physical values, with NaN where they are missing. */
export function readValues(variable: Variable, slab?: Slab, ranged = false): Float64Array {
  const [packing, stored] = [new Packing(variable, ranged), asNumbers(variable.read(slab))];
  const values = stored instanceof Float64Array ? stored : new Float64Array(stored);
  const [{ scale, offset }, [above, below]] = [packing, packing.ordinary];
  const isScaled = scale !== 1 || offset !== 0;
  for (let k = 0; k < values.length; k++)
    if (isScaled || !(values[k] > above && values[k] < below)) values[k] = packing.unpack(values[k]);
  return values;
}
