// Covariances that options give as plain data, for each field or for all.
import { isArrayLike } from "../../core/basics/arrays.ts";
import {
  type CovarianceRoot,
  type Injector,
  InvalidOption,
  type Numbers,
  parseOptions,
  section,
  TOKENS,
  z,
} from "../../core/index.ts";
import { EARTH_RADIUS } from "../../core/layout/geometry.ts";
import { LAYOUT, type Layout } from "../../core/layout/layout.ts";
import { radiansPerUnit } from "../../core/layout/surface.ts";
import { chainRoots, isRoot, ROOT_SHAPE } from "./compose.ts";
import { type Block, blockDiagonal, fieldCorrelation, sharedCorrelation } from "./field-roots.ts";
import { diagonalRoot } from "./matrix-roots.ts";
import { within } from "./option-path.ts";

/** A covariance on a field's own grid and mask. `stdDev` is one number, or one for each element. */
export type NamedCovariance =
  | { name: "diagonal"; stdDev: number | Numbers }
  | { name: "diffusion"; stdDev?: number | Numbers; length: number | readonly number[]; verticalLength?: number };

/** One covariance for the whole state, the same for each field, or each field's own. */
export type Covariance = CovarianceRoot | NamedCovariance | Readonly<Record<string, CovarianceRoot | NamedCovariance>>;

const length = z.union([z.number().positive(), z.array(z.number().positive())], {
  error: "expected a positive length, or one for each axis",
});
const stdDev = z.custom<number | Numbers>((given) => (typeof given === "number" ? given >= 0 : isArrayLike(given)), {
  error: "expected a standard deviation, or one for each element",
});

export const DESCRIBED = {
  diagonal: section({ name: z.literal("diagonal"), stdDev }),
  diffusion: section({
    name: z.literal("diffusion"),
    stdDev: stdDev.default(1),
    length,
    verticalLength: z.number().positive().optional(),
  }),
};

const localizationSchema = section({ name: z.literal("diffusion"), length });

type Checked = z.output<(typeof DESCRIBED)[keyof typeof DESCRIBED]>;

function checkNamed(given: unknown): Checked {
  const name = (given as { name?: string } | null)?.name ?? "";
  if (Object.hasOwn(DESCRIBED, name)) return parseOptions<Checked>(DESCRIBED[name as keyof typeof DESCRIBED], given);
  throw new InvalidOption(
    name === "" ? [] : ["name"],
    `expected ${ROOT_SHAPE}, or the name diagonal or diffusion with its options`,
  );
}

export function isByField(given: unknown): boolean {
  const values = typeof given === "object" && given !== null ? Object.values(given) : [];
  return (
    values.length > 0 && values.every((value) => typeof value === "object" && value !== null && !Array.isArray(value))
  );
}

/** A length on the sphere under this many metres was probably meant in kilometres or degrees, if the grid is coarser than that. */
const LEAST_METRES = 2000;

function doubtLengths(given: object, { space, placed }: Layout, injector: Injector): void {
  const lengths = (isByField(given) ? Object.values(given) : [given]).map((own: { length?: unknown }) =>
    Number(own.length),
  );
  const short = lengths.find((length) => length < LEAST_METRES);
  if (!space?.sphere || short === undefined) return;
  const widths = [...placed.values()].map(({ surface: { count, points } }) => {
    const latitudes = points.values.filter((value, at) => at % 2 === 1 && !Number.isNaN(value)).sort();
    return (
      (EARTH_RADIUS * radiansPerUnit(space.sphere) * (latitudes[latitudes.length - 1] - latitudes[0])) /
      Math.sqrt(count)
    );
  });
  if (widths.every((width) => short < width / 10))
    injector
      .get(TOKENS.logger)
      .warn(`A correlation length of ${short} is far less than the grid's spacing. On the sphere it is in metres`);
}

/** Masked elements may have any standard deviation, as they may have any value. */
function scaling(stdDev: number | Numbers, size: number, mask?: Uint8Array): CovarianceRoot {
  if (typeof stdDev !== "number" && stdDev.length !== size)
    throw new InvalidOption(["stdDev"], `it has ${stdDev.length} values, but there are ${size} elements`);
  return diagonalRoot(
    new Float64Array(size).map((_, i) => (mask?.[i] === 0 ? 0 : typeof stdDev === "number" ? stdDev : stdDev[i])),
  );
}

const NO_GRID = "diffusion needs a grid. Describe the field in the set-up, or use diagonal";

function fieldRoot(given: unknown, name: string, { ranges, placed, space }: Layout): CovarianceRoot {
  const { size } = ranges[name];
  if (isRoot(given)) {
    if (given.stateSize === size) return given;
    throw new InvalidOption([], `it is for ${given.stateSize} elements, but the field has ${size}`);
  }
  const options = checkNamed(given);
  const field = placed.get(name);
  const scale = scaling(options.stdDev, size, field?.mask);
  if (options.name === "diagonal") return scale;
  if (!field || !space) throw new InvalidOption(["name"], NO_GRID);
  if (options.verticalLength && !field.heights) throw new InvalidOption(["verticalLength"], `${name} has no levels`);
  const correlation = fieldCorrelation(field, space, options.length, options.verticalLength);
  return correlation.controlSize === 0 ? scale : chainRoots(scale, correlation);
}

function wholeRoot(options: Checked, layout: Layout): CovarianceRoot {
  const { ranges, placed, space, size, mask } = layout;
  const scale = scaling(options.stdDev, size, mask);
  if (options.name === "diagonal") return scale;
  if (!space) throw new InvalidOption(["name"], NO_GRID);
  if (options.verticalLength && !layout.hasLevels) throw new InvalidOption(["verticalLength"], "no field has levels");
  const blocks = Object.entries(ranges).map(([name, { offset, size }]): Block => {
    const field = placed.get(name);
    return {
      offset,
      root: field ? fieldCorrelation(field, space, options.length, options.verticalLength) : scaling(1, size),
    };
  });
  return chainRoots(scale, blockDiagonal(blocks, size));
}

/** Undefined while options are checked on their own. They are then only checked, and no root is built. */
function layoutIn(injector: Injector): Layout | undefined {
  return injector.has(LAYOUT) ? injector.get(LAYOUT) : undefined;
}

export function parametersIn(injector: Injector): string[] | undefined {
  return layoutIn(injector)?.parameters;
}

export function covarianceRoot(given: unknown, injector: Injector): CovarianceRoot | undefined {
  const layout = layoutIn(injector);
  if (isRoot(given)) return given;
  if (layout && given) doubtLengths(given, layout, injector);
  if (!isByField(given)) {
    const options = checkNamed(given);
    return layout && wholeRoot(options, layout);
  }
  const blocks = Object.entries(given as Record<string, unknown>).flatMap(([name, own]) =>
    within([name], (): Block[] => {
      if (!isRoot(own)) checkNamed(own);
      if (!layout) return [];
      if (!Object.hasOwn(layout.ranges, name))
        throw new InvalidOption([], `no such field. Valid fields: ${Object.keys(layout.ranges).join(", ") || "none"}`);
      return [{ root: fieldRoot(own, name, layout), offset: layout.ranges[name].offset }];
    }),
  );
  return layout && blockDiagonal(blocks, layout.size);
}

export function localizationRoot(given: unknown, injector: Injector): CovarianceRoot | undefined {
  const layout = layoutIn(injector);
  if (isRoot(given)) return given;
  if ((given as { name?: unknown } | null)?.name !== "diffusion")
    throw new InvalidOption([], `expected ${ROOT_SHAPE}, or the name diffusion with a length`);
  const { length } = parseOptions(localizationSchema, given);
  if (layout && !layout.space)
    throw new InvalidOption(["name"], "diffusion needs the fields' grids. Describe them in the set-up");
  if (layout) doubtLengths({ length }, layout, injector);
  return layout?.space && sharedCorrelation(layout, layout.space, length);
}
