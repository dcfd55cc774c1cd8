// How NICAS and HDIAG tie variables together.
import { choice, InvalidOption, type z } from "../../../core/index.ts";
import type { SphereLayout } from "../../roots/sphere.ts";
import type { Layer, Variable } from "./layout.ts";

/** Whether variables share their radii, and how they are correlated. */
export type Strategy = "common" | "common_weighted" | "specific_univariate" | "specific_multivariate";

/** Options that NICAS and HDIAG share. */
export interface StrategyOptions {
  /** @defaultValue "specific_univariate" */
  strategy?: Strategy;
  /** The level that variables with only one stand at, when they are correlated with the others. @defaultValue "first" */
  lev2d?: "first" | "last";
}

export const strategyShape = {
  strategy: choice({ common: [], common_weighted: [], specific_univariate: [], specific_multivariate: [] }).default(
    "specific_univariate",
  ),
  lev2d: choice({ first: [], last: [] }).default("first"),
};

type Settings = z.output<z.ZodObject<typeof strategyShape>>;

export const COMMON = "common";

export function isCommon(strategy: Strategy): boolean {
  return strategy.startsWith(COMMON);
}

/** The variable whose levels all share, unless each stands alone. */
export function columnOf({ variables }: SphereLayout): Variable {
  const column = variables.reduce((tallest, variable) => (variable.levels > tallest.levels ? variable : tallest));
  const outline = ({ levels, levelCoords = [] }: Variable): string => `${levels} ${Array.from(levelCoords).join()}`;
  const odd = variables.find((variable) => variable.levels > 1 && outline(variable) !== outline(column));
  if (odd)
    throw new InvalidOption(["strategy"], `it ties ${odd.name} to ${column.name}, but their levels are not the same`);
  return column;
}

export function levelIn(column: Variable, { variable, level }: Layer, { lev2d }: Settings): number {
  return variable.levels === 1 && lev2d === "last" ? column.levels - 1 : level;
}

/** What has radii of its own: each variable, or one column for all. */
export function blocksOf(layout: SphereLayout, { strategy }: Pick<Settings, "strategy">): readonly Variable[] {
  return isCommon(strategy) ? [{ ...columnOf(layout), name: COMMON }] : layout.variables;
}
