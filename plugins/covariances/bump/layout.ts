// Finding one's way in a state, and checking what users give as one.
import { InputError, InvalidOption, requireArray, requireFinite, z } from "../../../core/index.ts";
import type { SphereLayout } from "../../roots/sphere.ts";

export type Variable = SphereLayout["variables"][number];

export type Points = Pick<SphereLayout, "longitudes" | "latitudes">;

/** One level of one variable. */
export interface Layer {
  readonly variable: Variable;
  readonly level: number;
  /** Its part of a state. */
  of(state: Float64Array): Float64Array;
}

export function layersOf({ longitudes: { length: points }, variables }: SphereLayout): Layer[] {
  return variables
    .flatMap((variable) => Array.from({ length: variable.levels }, (_, level) => ({ variable, level })))
    .map((layer, k) => ({ ...layer, of: (state) => state.subarray(k * points, (k + 1) * points) }));
}

export function stateSizeOf({ longitudes, variables }: SphereLayout): number {
  return variables.reduce((size, { levels }) => size + levels * longitudes.length, 0);
}

export function heightOf({ levelCoords }: Variable, level: number): number {
  return levelCoords ? levelCoords[level] : level;
}

/** Returns the layout alone, as it may be part of a larger object. */
export function checkLayout({ longitudes, latitudes, variables }: SphereLayout): SphereLayout {
  requireFinite(longitudes, "longitudes");
  requireFinite(latitudes, "latitudes", longitudes.length);
  requireArray(variables, "variables");
  if (longitudes.length === 0 || variables.length === 0) throw new InputError("A layout needs points and variables");
  const index = latitudes.findIndex((latitude) => Math.abs(latitude) > 90);
  if (index >= 0)
    throw new InputError(`latitudes[${index}] is ${latitudes[index]}, which lies beyond a pole`, { index });
  variables.forEach(({ name, levels, levelCoords }, k) => {
    if (variables.findIndex((other) => other.name === name) < k)
      throw new InputError(`The variable ${name} is listed twice`);
    if (!(Number.isInteger(levels) && levels > 0))
      throw new InputError(`${name} has ${levels} levels, but needs a whole number of 1 or more`);
    if (levelCoords) requireFinite(levelCoords, `levelCoords of ${name}`, levels);
  });
  return { longitudes: Float64Array.from(longitudes), latitudes: Float64Array.from(latitudes), variables };
}

/** The members without their mean. Where all are equal, these are exact zeros. */
export function perturbationsOf(layout: SphereLayout, members: readonly Float64Array[], least: number): Float64Array[] {
  requireArray(members, "members");
  if (members.length < least)
    throw new InputError(`This estimate needs at least ${least} members, but there are ${members.length}`);
  members.forEach((state, j) => requireFinite(state, `members[${j}]`, stateSizeOf(layout)));
  const mean = Float64Array.from(members[0]);
  for (const state of members)
    for (let i = 0; i < mean.length; i++) mean[i] += (state[i] - members[0][i]) / members.length;
  return members.map((state) => mean.map((value, i) => state[i] - value));
}

/** One value for all, or by name: one value, or one for each level. */
export type Profiles = number | Readonly<Record<string, number | readonly number[]>>;

export function profiles(value: z.ZodNumber): z.ZodType<Profiles, Profiles> {
  return z.union([value, z.record(z.string(), z.union([value, z.array(value).min(1)]))], {
    error: "expected a number, or for each variable a number or a list with one for each level",
  });
}

export function profileOf(given: Profiles, key: string, name: string, levels: number): number[] {
  if (typeof given !== "number" && !Object.hasOwn(given, name))
    throw new InvalidOption([key], `there is none for ${name}, only for: ${Object.keys(given).join(", ")}`);
  const values = [typeof given === "number" ? given : given[name]].flat();
  if (values.length !== 1 && values.length !== levels)
    throw new InvalidOption([key, name], `expected one value or ${levels}, but got ${values.length}`);
  return Array.from({ length: levels }, (_, level) => values[level % values.length]);
}

export function requireKnownNames(given: Profiles, key: string, names: readonly string[]): void {
  const unknown = Object.keys(given).find((name) => !names.includes(name));
  if (unknown !== undefined) throw new InvalidOption([key, unknown], `unknown key. Valid keys: ${names.join(", ")}`);
}
