// All that one member's metadata say of one of the state's variables, and whether another member's agree.
import { InputError } from "../../core/index.ts";
import { readValues } from "../formats/netcdf/packing.ts";
import {
  type Attribute,
  baseName,
  isNumeric,
  type NetcdfFile,
  numericVariable,
  type Slab,
  slabSize,
  textOf,
  type Variable,
} from "../formats/netcdf/variable.ts";
import type { NewVariable } from "../formats/netcdf/write.ts";
import { spellingOf } from "../formats/units.ts";
import { type EnsembleOptions, layoutOption } from "./ensemble-options.ts";
import { type Horizontal, horizontalOf } from "./horizontal.ts";
import { type Mask, masksOf } from "./masks.ts";
import { recordOf, requireSameTimes, timeDimensionOf, type Times, timesOf } from "./records.ts";
import { type Auxiliary, offsetsOf, outlineOf, Scope, valuesOf } from "./scope.ts";
import type { GriddedField } from "./source.ts";
import { verticalOf, type VerticalPlan } from "./vertical.ts";

/** Attributes that name variables which a file of statistics does not have. */
const REFERENCES = [
  "coordinates",
  "grid_mapping",
  "mesh",
  "grid",
  "location",
  "bounds",
  "formula_terms",
  "ancillary_variables",
  "cell_measures",
  "checksum",
];

function standalone({ attributes }: Pick<Variable, "attributes">): Map<string, Attribute> {
  return new Map([...attributes].filter(([key]) => !REFERENCES.includes(key)));
}

/** What to read of a variable for one member. */
export function slabOf(file: NetcdfFile, variable: Variable, options: EnsembleOptions, member: number): Slab {
  const { memberDimension } = options;
  return new Map([
    ...recordOf(file, variable, options),
    ...(memberDimension === undefined ? [] : [[memberDimension, member] as const]),
  ]);
}

export class NetcdfField {
  readonly variable: Variable;
  readonly slab: Slab;
  readonly horizontal: Horizontal;
  readonly vertical: VerticalPlan;
  readonly masks: readonly Mask[];
  /** All but its mask. */
  readonly description: Omit<GriddedField, "indices">;
  readonly coordinates: readonly NewVariable[];
  readonly #path: string;
  readonly #options: EnsembleOptions;
  readonly #times?: Times;
  /** The coordinates that every member must have, with the first one's values. */
  readonly #common: readonly { source: Auxiliary; values: Float64Array; slack: number }[];

  constructor(file: NetcdfFile, name: string, options: EnsembleOptions, grid?: NetcdfFile) {
    const [variable, layout, { memberDimension }] = [numericVariable(file, name), layoutOption(options, name), options];
    const empty = variable.dimensions[variable.shape.indexOf(0)];
    if (empty) throw new InputError(`${file.path}: ${name} has no values, as its dimension ${empty} is empty`);
    if (memberDimension !== undefined && !variable.dimensions.includes(memberDimension))
      throw new InputError(`${file.path}: ${outlineOf(variable)} lacks the members' dimension ${memberDimension}`);
    const slab = slabOf(file, variable, options, 0);
    slabSize(file.path, variable, slab);
    [this.variable, this.slab, this.#path, this.#options] = [variable, slab, file.path, options];
    this.#times = timesOf(file, variable, slab, memberDimension);

    const scope = new Scope(file, variable, slab, grid);
    const { dimensions: across, coordinates } = (this.horizontal = horizontalOf(
      scope,
      layout,
      options,
      timeDimensionOf(file, variable, memberDimension),
    ));
    const down = scope.dimensions.filter((own) => own.length > 1 && !across.some((other) => other.name === own.name));
    const { coordinate: levels } = (this.vertical = verticalOf(scope, down, across, layout));
    this.masks =
      across.length > 0
        ? masksOf(
            scope,
            layout,
            across.filter(({ length }) => length > 1).map((own) => own.name),
          )
        : [];

    const kept = variable.dimensions.filter((dimension) => dimension !== memberDimension);
    const shape = kept.map((dimension) =>
      slab.has(dimension) ? 1 : variable.shape[variable.dimensions.indexOf(dimension)],
    );
    const own = coordinates.map(({ dimensions, ...rest }) => ({
      ...rest,
      dimensions: dimensions.map((axis) => axis.name),
      shape: dimensions.map(({ length }) => length),
    }));
    const axes = kept.flatMap((dimension, axis) => {
      const along = file.variables.get(dimension);
      const isAxis =
        along?.dimensions.join() === dimension && isNumeric(along) && !own.some((other) => other.name === dimension);
      return isAxis ? { ...along, shape: [shape[axis]], values: readValues(along, slab) } : [];
    });
    this.coordinates = [...own, ...axes].map((coordinate) => ({ ...coordinate, attributes: standalone(coordinate) }));
    const attributes = standalone(variable);
    const auxiliary = own
      .filter((other) => other.dimensions.join() !== other.name)
      .map((other) => other.name.replaceAll("/", "_"));
    if (auxiliary.length > 0) attributes.set("coordinates", auxiliary.join(" "));
    this.description = {
      ...{ name, dimensions: kept, shape, attributes, grid: this.horizontal.grid },
      levelStarts: offsetsOf(down, scope.dimensions),
      places: offsetsOf(across, scope.dimensions),
      levelCoords: levels && valuesOf(levels),
    };
    const isTime = levels?.dimensions[0].name === timeDimensionOf(file, variable, memberDimension);
    const sources = [...coordinates.flatMap(({ source }) => source ?? []), ...(levels && !isTime ? [levels] : [])];
    this.#common = sources
      .filter((source) => source.file === file)
      .map((source) => ({ source, values: valuesOf(source), slack: source === levels ? 0 : 1e-4 }));
  }

  /** @param seen - The coordinates that were compared already, for another variable. */
  requireAgreement(file: NetcdfFile, seen: Set<string>): void {
    const slab = slabOf(file, this.#requireLike(file, this.variable), this.#options, 0);
    const { sameTime = true, memberDimension } = this.#options;
    if (sameTime)
      requireSameTimes(
        file.path,
        timesOf(file, numericVariable(file, this.variable.name), slab, memberDimension),
        this.#path,
        this.#times,
      );
    for (const { source, values, slack } of this.#common) {
      const { name } = source.variable;
      if (seen.has(name)) continue;
      seen.add(name);
      const found = readValues(this.#requireLike(file, source.variable), new Map([...source.slab, ...slab]));
      const index = found.findIndex(
        (value, i) => Math.abs(value - values[i]) > Math.max(slack, 1e-6 * Math.abs(value)),
      );
      if (index >= 0)
        throw new InputError(
          `${file.path}: ${name}[${index}] differs from that in ${this.#path}: ${found[index]}, not ${values[index]}. All members need the same grid and levels`,
          { index },
        );
    }
  }

  #requireLike(file: NetcdfFile, expected: Variable): Variable {
    const variable = numericVariable(file, expected.name);
    // Members may have different numbers of records.
    const [found, wanted] = [variable, expected].map(({ dimensions, shape }) =>
      dimensions
        .map((name, axis) => (this.slab.has(name) ? baseName(name) : `${baseName(name)} = ${shape[axis]}`))
        .join(", "),
    );
    if (found !== wanted)
      throw new InputError(
        `${file.path}: ${expected.name} has the dimensions (${found}), but (${wanted}) in ${this.#path}`,
      );
    const [units, first] = [variable, expected].map((own) => textOf(own, "units"));
    if (
      units &&
      first &&
      spellingOf(units) !== spellingOf(first) &&
      ![units, first].every((text) => /^degrees?[_ ]?([EN]|east|north)?$/i.test(text))
    )
      throw new InputError(
        `${file.path}: ${expected.name} has the units "${units}", but "${first}" in ${this.#path}. Convert the members to one unit`,
      );
    return variable;
  }
}
