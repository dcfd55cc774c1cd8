import { InputError } from "../../core/index.ts";

/** Numbers, with NaN where they are missing. Times are seconds since 1970. */
export interface NumberColumn {
  readonly type: "float" | "int" | "datetime";
  readonly values: Float64Array;
  /** Set if they were stored in single precision, in which limits are then compared. */
  readonly single?: boolean;
  /** @internal */
  readonly units?: string;
  /** The way that a vertical coordinate grows, if its file says. @internal */
  readonly positive?: string;
  /** Times that were not in ISO 8601, as the numbers or texts that filters also see them as. @internal */
  readonly asWritten?: Column;
}

/** Texts, with undefined where they are missing. */
export interface TextColumn {
  readonly type: "string";
  readonly values: (string | undefined)[];
  /** Why texts that look like times are not read as such. @internal */
  readonly doubt?: string;
}

/** One value for each location. */
export type Column = NumberColumn | TextColumn;

/** Older names that differ from today's by more than case and underscores. */
const RENAMED: ReadonlyMap<string, string> = new Map([
  ["metadata/airpressure", "metadata/pressure"],
  ["metadata/stationid", "metadata/stationidentification"],
]);

/** `Group/name`, also from the older `name@Group`. */
export function modernName(name: string): string {
  return name.replace(/^([^/@]*)@([^/@]*)$/, "$2/$1");
}

/** Equal for `air_temperature@ObsValue` and `ObsValue/airTemperature`. An underscore before a channel's number stays. */
export function keyOf(name: string): string {
  const key = modernName(name)
    .toLowerCase()
    .replace(/_(?!\d)/g, "");
  return RENAMED.get(key) ?? key;
}

/** Observations with all that is known about them, in columns named `Group/name`. Older spellings find the same column. */
export class ObsTable {
  readonly #columns = new Map<string, { name: string; column: Column }>();

  constructor(
    readonly locations: number,
    /** Where it came from, for messages. */
    readonly source = "The table",
  ) {}

  get names(): string[] {
    return [...this.#columns.values()].map(({ name }) => name);
  }

  /** Whether exactly this column is there, as against a derived one. */
  holds(name: string): boolean {
    return this.#columns.has(keyOf(name));
  }

  /** As in UFO, `DerivedGroup/name` stands in for `Group/name` where it exists. */
  find(name: string): Column | undefined {
    return (this.#columns.get(keyOf(`Derived${modernName(name)}`)) ?? this.#columns.get(keyOf(name)))?.column;
  }

  get(name: string): Column {
    const column = this.find(name);
    if (column) return column;
    const group = keyOf(name).split("/")[0];
    const siblings = this.names.filter((other) => keyOf(other).startsWith(`${group}/`));
    const valid = siblings.length > 0 ? siblings : this.names;
    throw new InputError(
      `${this.source} has no variable ${name}. It has: ${valid.slice(0, 40).join(", ")}${valid.length > 40 ? ", …" : ""}`,
    );
  }

  numbers(name: string): Float64Array {
    return requireNumbers(this.get(name), name).values;
  }

  set(name: string, column: Column): void {
    if (column.values.length !== this.locations) {
      throw new InputError(
        `${this.source}: ${name} has ${column.values.length} values, but there are ${this.locations} locations`,
      );
    }
    this.#columns.set(keyOf(name), { name: modernName(name), column });
  }
}

export function requireNumbers(column: Column, name: string): NumberColumn {
  if (column.type !== "string") return column;
  if (column.doubt) throw new InputError(column.doubt);
  throw new InputError(
    `${name} holds text, such as ${JSON.stringify(column.values.find(Boolean))}, where numbers or times are needed`,
  );
}

export function isMissing(value: number | string | undefined): boolean {
  return value === undefined || Number.isNaN(value);
}

/** A limit as the column's own numbers would hold it, so that a limit of 0.1 equals a stored 0.1. */
export function inPrecisionOf({ single }: NumberColumn, limit: number): number {
  return single ? Math.fround(limit) : limit;
}

/** The values at some rows, which may repeat. A negative row is missing. */
export function atRows(column: Column, rows: Int32Array): Column {
  if (column.type === "string") return { ...column, values: Array.from(rows, (row) => column.values[row]) };
  const values = new Float64Array(rows.length);
  for (let k = 0; k < rows.length; k++) values[k] = rows[k] < 0 ? NaN : column.values[rows[k]];
  return { ...column, values };
}
