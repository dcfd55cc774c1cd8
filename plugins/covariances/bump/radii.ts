import { InvalidOption } from "../../../core/index.ts";
import type { SphereLayout } from "../../roots/sphere.ts";
import { profileOf, type Profiles, requireKnownNames } from "./layout.ts";
import { blocksOf, COMMON, isCommon, type Strategy } from "./strategy.ts";

/** Radii for each level, under the name of each variable, or under `common`. */
export interface Radii {
  readonly rh: Readonly<Record<string, readonly number[]>>;
  readonly rv: Readonly<Record<string, readonly number[]>>;
}

/** A common strategy takes the entry `common`, or else the mean over the variables that have all levels. */
function resolveProfiles(layout: SphereLayout, strategy: Strategy, key: "rh" | "rv", given: Profiles): Radii["rh"] {
  const names = layout.variables.map(({ name }) => name);
  const byBlock = !isCommon(strategy) || typeof given === "number" || Object.hasOwn(given, COMMON);
  const blocks = blocksOf(layout, { strategy });
  requireKnownNames(given, key, byBlock ? blocks.map(({ name }) => name) : [...names, COMMON]);
  const profile = (name: string, levels: number): number[] => {
    const needless = key === "rv" && levels === 1 && strategy !== "specific_multivariate";
    return needless ? [0] : profileOf(given, key, name, levels);
  };
  if (byBlock) return Object.fromEntries(blocks.map(({ name, levels }) => [name, profile(name, levels)]));
  const all = layout.variables
    .filter(({ levels }) => levels === blocks[0].levels)
    .map(({ name, levels }) => profile(name, levels));
  return { [COMMON]: all[0].map((_, level) => all.reduce((sum, values) => sum + values[level] / all.length, 0)) };
}

export function resolveRadii(layout: SphereLayout, strategy: Strategy, rh: Profiles, rv: Profiles | undefined): Radii {
  if (rv === undefined && layout.variables.some(({ levels }) => levels > 1))
    throw new InvalidOption(["rv"], "variables with levels need a vertical radius. 0 leaves the levels uncorrelated");
  return { rh: resolveProfiles(layout, strategy, "rh", rh), rv: resolveProfiles(layout, strategy, "rv", rv ?? 0) };
}
