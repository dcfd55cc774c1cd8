// What the CF conventions say of a variable: which others it refers to, and which coordinate it is.
import { calendarOf, clockOf } from "../calendar.ts";
import { baseName, type NetcdfFile, textOf, type Variable, wordsOf } from "./variable.ts";

/** A name in one of `from`'s attributes: a path, or else the nearest of that name, from its own group upwards (CF 2.7). */
export function referredTo({ variables }: NetcdfFile, from: string, name: string): Variable | undefined {
  const groups = from.split("/").slice(0, -1);
  if (name.includes("/")) {
    const parts = name.startsWith("/") ? [] : groups;
    for (const part of name.split("/")) {
      if (part === "..") parts.pop();
      else if (part && part !== ".") parts.push(part);
    }
    return variables.get(parts.join("/"));
  }
  const nearest = groups.map((_, k) => [...groups.slice(0, groups.length - k), name].join("/"));
  return [...nearest, name].map((path) => variables.get(path)).find(Boolean);
}

/** The variables that an attribute such as `coordinates` lists, as far as the file has them. */
export function listedIn(file: NetcdfFile, variable: Variable, attribute: string): Variable[] {
  return wordsOf(variable, attribute).flatMap((name) => referredTo(file, variable.name, name) ?? []);
}

/** An attribute such as `formula_terms`, which pairs keys with names: "a: hyam b: hybm". */
export function pairsIn(variable: Variable, attribute: string): Map<string, string> {
  return new Map(
    [...(textOf(variable, attribute) ?? "").matchAll(/([^\s:]+)\s*:\s*([^\s:]+)/g)].map(([, key, name]) => [key, name]),
  );
}

const SIGNS = {
  longitude: {
    units: /^degrees?[_ ]?e(ast)?$/i,
    name: /^(nav_|x)?lon(g|gitude)?s?$/i,
    hint: /(^|_|geo|^[xtuv])lon(g|gitude)?([a-z]?$|_|(?=[A-Z][a-z]))/i,
  },
  latitude: {
    units: /^degrees?[_ ]?n(orth)?$/i,
    name: /^(nav_|x)?lat(itude)?s?$/i,
    hint: /(^|_|geo|^[xtuv])lat(itude)?([a-z]?$|_|(?=[A-Z][a-z]))/i,
  },
};

export type Angle = keyof typeof SIGNS;

/** 2 if a variable declares itself to be that coordinate or has its very name, 1 if its name only hints at it, and otherwise 0. */
export function likenessTo(angle: Angle, variable: Variable): number {
  const [{ units, name, hint }, standard] = [SIGNS[angle], textOf(variable, "standard_name")];
  const [own, ownUnits] = [baseName(variable.name), textOf(variable, "units") ?? ""];
  if (standard === `grid_${angle}`) return 0;
  if (units.test(ownUnits) || standard === angle || name.test(own)) return 2;
  return Number(hint.test(own) && /^(deg|rad|$)/i.test(ownUnits));
}

/** Whether a variable holds the times at which values are valid, as against those at which forecasts began. */
export function isTime(variable: Variable): boolean {
  const standard = textOf(variable, "standard_name");
  if (standard) return standard === "time";
  return clockOf(textOf(variable, "units"), calendarOf(variable)) !== undefined || axisOf(variable) === "T";
}

export function axisOf(variable: Variable): string | undefined {
  return (textOf(variable, "axis") ?? textOf(variable, "cartesian_axis"))?.toUpperCase();
}

/** Which way a vertical coordinate grows, by its attribute or else by its name. */
export function directionOf(name: string, positive?: string): "up" | "down" | undefined {
  if (/^(up|down)$/i.test(positive ?? "")) return positive?.toLowerCase() as "up" | "down";
  return /dep(th|t|h)|pres/i.test(name) ? "down" : /height|altitude|elevation|(^|\/)z$/i.test(name) ? "up" : undefined;
}
