// A stored operator is a NetCDF-4 file: its layout, its settings as JSON, and its numbers if it has any.
import { InputError, parseOptions, requireFinite, section, z } from "../../../core/index.ts";
import { messageOf } from "../../../core/platform/errors.ts";
import { withNetcdf } from "../../formats/netcdf/open.ts";
import { asNumbers, type Attribute, type NetcdfFile, numbersOf, textOf } from "../../formats/netcdf/variable.ts";
import { type NewVariable, writeNetcdf } from "../../formats/netcdf/write.ts";
import type { SphereLayout } from "../../roots/sphere.ts";
import type { Driver } from "./keys.ts";
import { checkLayout } from "./layout.ts";

const FORMAT_VERSION = 1;

export interface Stored {
  readonly layout: SphereLayout;
  readonly settings: Record<string, unknown>;
  readonly arrays: Readonly<Record<string, Float64Array>>;
}

const variablesSchema = z.array(
  section({ name: z.string(), levels: z.int(), levelCoords: z.array(z.number()).optional() }),
);

export function writeOperator(path: string, driver: Driver, { layout, settings, arrays }: Stored): Promise<void> {
  const column = (name: string, dimension: string, values: Float64Array): NewVariable => ({
    name,
    dimensions: [dimension],
    shape: [values.length],
    attributes: new Map(),
    values,
  });
  const variables = layout.variables.map(({ name, levels, levelCoords }) => ({
    name,
    levels,
    levelCoords: levelCoords && Array.from(levelCoords),
  }));
  return writeNetcdf(
    path,
    [
      column("longitude", "point", layout.longitudes),
      column("latitude", "point", layout.latitudes),
      ...Object.entries(arrays).map(([name, values]) => column(name, `${name}_size`, values)),
    ],
    new Map<string, Attribute>([
      ["pdaf_ts_operator", driver],
      ["format_version", { type: "int32", values: [FORMAT_VERSION] }],
      ["variables", JSON.stringify(variables)],
      ["settings", JSON.stringify(settings)],
    ]),
  );
}

function contentsOf(file: NetcdfFile): Stored {
  const json = (name: string): unknown => JSON.parse(textOf(file, name) ?? "");
  const { longitude, latitude, ...arrays } = Object.fromEntries(
    [...file.variables].map(([name, variable]) => [name, new Float64Array(asNumbers(variable.read()))]),
  );
  for (const [name, values] of Object.entries(arrays)) requireFinite(values, name);
  return {
    layout: checkLayout({
      longitudes: longitude,
      latitudes: latitude,
      variables: parseOptions(variablesSchema, json("variables")),
    }),
    settings: parseOptions(z.record(z.string(), z.unknown()), json("settings")),
    arrays,
  };
}

export function readOperator(path: string, driver: Driver): Promise<Stored> {
  return withNetcdf(path, (file) => {
    if (textOf(file, "pdaf_ts_operator") !== driver)
      throw new InputError(`${path} is no ${driver} operator of pdaf-ts. BUMP's own files are not read`);
    const [version] = numbersOf(file, "format_version");
    if (version !== FORMAT_VERSION)
      throw new InputError(`${path} has format version ${version}, but this pdaf-ts reads version ${FORMAT_VERSION}`);
    try {
      return contentsOf(file);
    } catch (cause) {
      throw new InputError(`${path} is damaged: ${messageOf(cause)}`, {}, { cause });
    }
  });
}

/** Variances and balances belong to the points and levels that they were trained on. */
export function requireSameLayout(path: string, stored: SphereLayout, wanted: SphereLayout): void {
  const outline = ({ longitudes, variables }: SphereLayout): string =>
    `${variables.map(({ name, levels }) => `${name}(${levels})`).join(", ")} on ${longitudes.length} points`;
  if (outline(stored) !== outline(wanted))
    throw new InputError(`${path} is for ${outline(stored)}, not ${outline(wanted)}`);
  const index = wanted.longitudes.findIndex(
    (longitude, p) => Math.hypot(longitude - stored.longitudes[p], wanted.latitudes[p] - stored.latitudes[p]) > 1e-4,
  );
  if (index >= 0) throw new InputError(`${path} is for another grid: point ${index} lies elsewhere`, { index });
}

/** Under an alias a variable may have another name, so any stored one with as many levels may answer for it. */
export function requireSameLevels(path: string, stored: SphereLayout, model: SphereLayout): void {
  for (const { name, levels, levelCoords } of model.variables) {
    const known = stored.variables.flatMap((other) =>
      other.levels === levels && other.levelCoords ? [Array.from(other.levelCoords)] : [],
    );
    const fits = (heights: number[]): boolean =>
      heights.every((height, k) => Math.abs((levelCoords?.[k] ?? height) - height) <= 1e-5 * Math.abs(height));
    if (known.length > 0 && !known.some(fits))
      throw new InputError(
        `${path} is for the levels ${known[0].join(", ")}, but ${name} has ${Array.from(levelCoords ?? []).join(", ")}`,
      );
  }
}
