// The state's fields, one after the other, and where each lies.
import * as z from "zod";
import type { Numbers } from "../basics/arrays.ts";
import { InvalidOption, parseOptions, section } from "../basics/schema.ts";
import {
  type FieldDescription,
  type FieldGrid,
  type FieldRange,
  type SizedField,
  type Space,
  type Surface,
  token,
} from "../contracts/index.ts";
import { InputError } from "../platform/errors.ts";
import { axesSurface } from "./axes.ts";
import { PlacedField } from "./field.ts";
import { curvilinearSurface, pointSurface } from "./meshes.ts";

/** Indices into the state are 32-bit integers. */
export const MOST_ELEMENTS = 2 ** 31 - 1;

const data = z.unknown().optional();
const space = { sphere: z.enum(["degrees", "radians"]).optional(), period: z.array(z.number()).optional() };
const GRID_SCHEMAS = {
  axes: section({ axes: data, fastest: data, ...space }),
  x: section({ x: data, y: data, columns: z.int().min(1).optional(), ...space }),
  points: section({ points: data, cells: data, stencil: z.function().optional(), ...space }),
};

const circular = z.number().positive().optional();

const sizedSchema = section({ size: z.int().min(1), circular });

const fieldSchema = z.union(
  [
    z.int().min(1),
    // Its own faults are told by the layout, so that they do not hide those of a field with a grid.
    z.custom<SizedField>(
      (field) => typeof field === "object" && field !== null && "size" in field && !("grid" in field),
    ),
    section({
      grid: z.custom<FieldGrid>((grid) => typeof grid === "object" && grid !== null, { error: "expected a grid" }),
      levels: data,
      levelsFastest: z.boolean().optional(),
      surface: z.number().optional(),
      mask: data,
      circular,
    }),
  ],
  { error: "expected a size of 1 or more, or { grid, levels, mask }" },
);

// JavaScript lists keys that are whole numbers first, whatever their written order.
export const fieldsSchema = z.record(z.string().regex(/\D/), fieldSchema, {
  error: "expected a size for each field, whose name must not be a number",
});

export function surfaceOf(grid: FieldGrid, path: readonly string[] = ["grid"]): Surface {
  const kind = (["axes", "x", "points"] as const).find((key) => key in grid);
  if (!kind) throw new InvalidOption(path, "expected { axes }, { x, y } or { points }");
  parseOptions<unknown>(GRID_SCHEMAS[kind], { ...grid }, path);
  return "axes" in grid ? axesSurface(grid) : "x" in grid ? curvilinearSurface(grid) : pointSurface(grid);
}

function placeField(name: string, description: FieldDescription, surfaces: Map<FieldGrid, Surface>): PlacedField {
  try {
    const surface = surfaces.get(description.grid) ?? surfaceOf(description.grid);
    surfaces.set(description.grid, surface);
    return new PlacedField(surface, description);
  } catch (error) {
    if (error instanceof InvalidOption) throw new InvalidOption(["fields", name, ...error.path], error.problem);
    throw error instanceof InputError ? new InvalidOption(["fields", name], error.reason) : error;
  }
}

/** Distances between fields need one space. A period may be given with any one of the grids. */
function commonSpace(placed: ReadonlyMap<string, PlacedField>): Space | undefined {
  const spaces = [...placed].map(([name, { surface }]) => ({ name, ...surface.space }));
  if (spaces.length === 0) return undefined;
  const [{ name: first, dimensions, sphere }] = spaces;
  const kindOf = (some: Space): string =>
    some.sphere ? `in ${some.sphere}` : `Cartesian, with ${some.dimensions} axes`;
  const period = spaces[0].period.map((_, axis) => Math.max(...spaces.map((some) => some.period[axis] ?? 0)));
  for (const other of spaces) {
    const path = ["fields", other.name, "grid"];
    if (other.dimensions !== dimensions || other.sphere !== sphere) {
      const advice = "All grids need the same horizontal coordinates. Give a vertical one as levels";
      throw new InvalidOption(path, `it is ${kindOf(other)}, but that of ${first} is ${kindOf(spaces[0])}. ${advice}`);
    }
    if (other.period.some((length, axis) => length > 0 && length !== period[axis]))
      throw new InvalidOption(
        [...path, "period"],
        `it is ${other.period.join(", ")}, but another grid's is ${period.join(", ")}`,
      );
  }
  return { dimensions, sphere, period };
}

export class Layout {
  readonly size: number;
  /** Of each named field, as the model has it. */
  readonly ranges: Readonly<Record<string, FieldRange>>;
  readonly placed: ReadonlyMap<string, PlacedField>;
  /** Of the fields that are angles. */
  readonly periods: ReadonlyMap<string, number>;
  /** Undefined if no field has a place. */
  readonly space?: Space;
  /** For each element of the state, 1 if it is active. Absent if all are. Threads share it. */
  readonly mask?: Uint8Array;

  /** @param surfaces - The grids that have been checked already. It gains the others. */
  constructor(
    fields: Readonly<Record<string, number | SizedField | FieldDescription>> | undefined,
    stateSize?: number,
    surfaces = new Map<FieldGrid, Surface>(),
  ) {
    const entries = Object.entries(fields ?? {}).map(([name, field]): [string, SizedField | FieldDescription] => [
      name,
      typeof field === "number"
        ? { size: field }
        : "grid" in field
          ? field
          : parseOptions(sizedSchema, field, ["fields", name]),
    ]);
    this.periods = new Map(entries.flatMap(([name, field]) => (field.circular ? [[name, field.circular]] : [])));
    this.placed = new Map(
      entries.flatMap(([name, field]) => ("grid" in field ? [[name, placeField(name, field, surfaces)]] : [])),
    );
    this.space = commonSpace(this.placed);
    this.ranges = layOut(
      Object.fromEntries(
        entries.map(([name, field]) => [name, this.placed.get(name)?.size ?? (field as SizedField).size]),
      ),
    );
    this.size = checkedSize(stateSize, fields && Object.values(this.ranges).reduce((sum, { size }) => sum + size, 0));
    for (const [name, { mask }] of this.placed) {
      if (!mask) continue;
      this.mask ??= new Uint8Array(new SharedArrayBuffer(this.size)).fill(1);
      this.mask.set(mask, this.ranges[name].offset);
    }
  }

  /** The fields with no place, if they stand beside some that have one. */
  get parameters(): string[] {
    return this.space ? Object.keys(this.ranges).filter((name) => !this.placed.has(name)) : [];
  }

  get hasLevels(): boolean {
    return [...this.placed.values()].some(({ heights }) => heights);
  }

  /** An element of the state as its user knows it, such as `h[12] at (3, 4)`. */
  readonly nameOf = (index: number): string =>
    elementName(this.ranges, index, (name, element) => this.placed.get(name)?.placeOf(element));
}

/** For the built-in plugins that need to know where the state lies. Absent while options are checked on their own. */
export const LAYOUT = token<Layout>("layout");

function checkedSize(stateSize: number | undefined, total: number | undefined): number {
  const size = stateSize ?? total;
  if (!size || size > MOST_ELEMENTS)
    throw new InvalidOption(["stateSize"], `give stateSize or fields, with 1 to ${MOST_ELEMENTS} elements in all`);
  if (size !== (total ?? size))
    throw new InvalidOption(["stateSize"], `it is ${size}, but the fields add up to ${total}`);
  return size;
}

export function layOut(sizes: Readonly<Record<string, number>>): Record<string, FieldRange> {
  let end = 0;
  return Object.fromEntries(
    Object.entries(sizes).map(([name, size]) => [name, { offset: (end += size) - size, size }]),
  );
}

function placeName(place: Numbers): string {
  return `(${Array.from(place, (coordinate) => Number(coordinate.toPrecision(7))).join(", ")})`;
}

/** By its field and its index there. In a state with no named fields, an element has only its number. */
export function elementName(
  ranges: Readonly<Record<string, FieldRange>>,
  index: number,
  placeOf?: (field: string, element: number) => Numbers | undefined,
): string {
  const [name, range] = Object.entries(ranges).find(([, { offset, size }]) => index < offset + size) ?? [];
  if (name === undefined || !range) return String(index);
  const place = placeOf?.(name, index - range.offset);
  return `${name}[${index - range.offset}]${place ? ` at ${placeName(place)}` : ""}`;
}
