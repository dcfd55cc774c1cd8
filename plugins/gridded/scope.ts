// The variables that may describe one of the state's: those along its dimensions, in its own file or in the grid's.
import { InputError } from "../../core/index.ts";
import { referredTo } from "../formats/netcdf/conventions.ts";
import { readValues } from "../formats/netcdf/packing.ts";
import {
  isNumeric,
  type NetcdfFile,
  numericVariable,
  sizeOf,
  type Slab,
  type Variable,
} from "../formats/netcdf/variable.ts";

export interface Dimension {
  readonly name: string;
  readonly length: number;
}

/** A coordinate, a mask or a term of a formula. */
export interface Auxiliary {
  readonly file: NetcdfFile;
  readonly variable: Variable;
  readonly slab: Slab;
  /** Under the names that the state's variable has for them, and with its own lengths. */
  readonly dimensions: readonly Dimension[];
  /** Set if some of them were matched by their length alone. */
  readonly isGuess: boolean;
}

export function outlineOf({ name, dimensions }: Pick<Variable, "name" | "dimensions">): string {
  return `${name}(${dimensions.join(", ")})`;
}

/** Where each combination of the indices `along` lies in an array with the dimensions `within`, which need not have them all. */
export function offsetsOf(along: readonly Dimension[], within: readonly Dimension[]): Int32Array {
  const offsets = new Int32Array(sizeOf(along.map(({ length }) => length)));
  let done = 1;
  for (const { name, length } of along.toReversed()) {
    const axis = within.findIndex((other) => other.name === name);
    const stride = axis < 0 ? 0 : sizeOf(within.slice(axis + 1).map((other) => other.length));
    for (let k = 1; k < length; k++) for (let i = 0; i < done; i++) offsets[k * done + i] = offsets[i] + k * stride;
    done *= length;
  }
  return offsets;
}

/** Linearly, to `length` points of which the first lies at the index `shift`. */
function restaggered(
  values: Float64Array,
  from: readonly Dimension[],
  axis: number,
  length: number,
  shift: number,
): Float64Array {
  const [given, inner] = [from[axis].length, sizeOf(from.slice(axis + 1).map((other) => other.length))];
  return new Float64Array((values.length / given) * length).map((_, at) => {
    const [outer, place] = [Math.floor(at / inner / length), (Math.floor(at / inner) % length) + shift];
    const low = Math.max(0, Math.min(Math.floor(place), given - 2));
    const [a, b] = [0, 1].map((step) => values[(outer * given + low + step) * inner + (at % inner)]);
    // Beside land, a term such as the depth has a value on one side only.
    return Number.isNaN(a) ? b : Number.isNaN(b) ? a : a + (place - low) * (b - a);
  });
}

/**
 * Values along some dimensions, repeated along the others of `onto`, and moved to its points if those lie between theirs.
 *
 * @param shifts - By dimension, where the first new point lies. By default, both sets have the same centre.
 */
export function spreadOver(
  values: Float64Array,
  from: readonly Dimension[],
  onto: readonly Dimension[],
  shifts?: ReadonlyMap<string, number>,
): Float64Array {
  for (const [axis, { name, length: given }] of from.entries()) {
    const length = onto.find((other) => other.name === name)?.length ?? given;
    const shift = shifts?.get(name) ?? (given - length) / 2;
    if (shift === 0 && length === given) continue;
    values = restaggered(values, from, axis, length, shift);
    from = from.with(axis, { name, length });
  }
  if (from.length === onto.length && from.every(({ name }, axis) => name === onto[axis].name)) return values;
  const offsets = offsetsOf(onto, from);
  const spread = new Float64Array(offsets.length);
  for (let i = 0; i < spread.length; i++) spread[i] = values[offsets[i]];
  return spread;
}

export function valuesOf({ variable, slab }: Auxiliary): Float64Array {
  return readValues(variable, slab);
}

export class Scope {
  /** Those of the variable that the slab leaves free. */
  readonly dimensions: readonly Dimension[];
  /** All that fit, the file's own first. */
  readonly auxiliaries: readonly Auxiliary[];
  readonly #known: ReadonlySet<string>;

  /** @param slab - The record and the member. */
  constructor(
    readonly file: NetcdfFile,
    readonly variable: Variable,
    readonly slab: Slab,
    readonly grid?: NetcdfFile,
  ) {
    const all = variable.dimensions.map((name, axis) => ({ name, length: variable.shape[axis] }));
    this.dimensions = all.filter(({ name }) => !slab.has(name));
    this.#known = new Set([...file.variables.values()].flatMap(({ dimensions }) => dimensions));
    this.auxiliaries = [file, grid ?? []]
      .flat()
      .flatMap((source) =>
        [...source.variables.values()].flatMap(
          (other) => (other !== variable && isNumeric(other) && this.fit(source, other)) || [],
        ),
      );
  }

  /**
   * A grid's file may have other names for the dimensions.
   *
   * @param staggered - Allows for points half a cell away, along these dimensions.
   */
  fit(file: NetcdfFile, variable: Variable, staggered: readonly Dimension[] = []): Auxiliary | undefined {
    const [slab, dimensions] = [new Map<string, number>(), [] as Dimension[]];
    let isGuess = false;
    for (const [axis, name] of [...variable.dimensions.entries()].reverse()) {
      const length = variable.shape[axis];
      const isFree = (own: Dimension): boolean =>
        !dimensions.some((taken) => taken.name === own.name) && !variable.dimensions.includes(own.name);
      const named = this.dimensions.find((own) => own.name === name && own.length === length);
      const index = length === 1 ? 0 : this.slab.get(name);
      if (index !== undefined && !(named && variable.shape.length === 1)) {
        if (index >= length) return undefined;
        slab.set(name, index);
        continue;
      }
      const isForeign = file !== this.file && !this.#known.has(name);
      const alike = isForeign ? this.dimensions.filter((own) => isFree(own) && own.length === length) : [];
      const match =
        named ??
        (variable.shape.length > 1 || alike.length === 1 ? alike.at(-1) : undefined) ??
        staggered.findLast((own) => isFree(own) && Math.abs(own.length - length) <= 1);
      if (!match) return undefined;
      isGuess ||= !named;
      dimensions.unshift({ name: match.name, length });
    }
    return { file, variable, slab, dimensions, isGuess };
  }

  /** What a name refers to, if one of the two files has it. */
  find(name: string, from = this.variable.name): { file: NetcdfFile; variable: Variable } | undefined {
    for (const file of [this.file, this.grid ?? []].flat()) {
      const variable = referredTo(file, from, name) ?? file.variables.get(name);
      if (variable) return { file, variable };
    }
    return undefined;
  }

  /** One that must be there, and fit. */
  require(name: string, staggered?: readonly Dimension[], from?: string): Auxiliary {
    const { file, variable } = this.find(name, from) ?? { file: this.grid ?? this.file, variable: undefined };
    const found = this.fit(file, numericVariable(file, variable?.name ?? name), staggered);
    if (found) return found;
    throw new InputError(
      `${file.path}: ${outlineOf(variable as Variable)} does not lie along the dimensions of ${outlineOf(this.variable)}`,
    );
  }

  /** Those that an attribute names. */
  listed(names: readonly string[], from?: string): Auxiliary[] {
    const wanted = names.map((name) => this.find(name, from)?.variable);
    return wanted.flatMap((variable) => this.auxiliaries.find((other) => other.variable === variable) ?? []);
  }

  /** The variable that is named as a dimension, and lies along it. */
  coordinateOf(dimension: string): Auxiliary | undefined {
    const along = this.auxiliaries.filter(
      ({ dimensions }) => dimensions.length === 1 && dimensions[0].name === dimension,
    );
    return along.find(({ variable }) => variable.dimensions.includes(variable.name));
  }
}
