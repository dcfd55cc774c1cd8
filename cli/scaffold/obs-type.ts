// Fits a new observation type to the fields of the project's own set-up.
import { existsSync } from "node:fs";
import { register } from "node:module";
import { join } from "node:path";
import type { PlacedField } from "../../core/layout/field.ts";
import { EARTH_RADIUS } from "../../core/layout/geometry.ts";
import { Layout } from "../../core/layout/layout.ts";
import { radiansPerUnit } from "../../core/layout/surface.ts";
import { messageOf } from "../../core/platform/errors.ts";
import { importModule } from "../../core/platform/modules.ts";
import { loadModule } from "../../api/module.ts";
import { OptionError, type Setup } from "../../index.ts";
import { addPart, type Part, renderPart } from "./parts.ts";

export interface ObsFlags {
  operator?: string;
  field?: string;
  correlated?: boolean;
  ownProduct?: boolean;
  variational?: boolean;
}

type Described = Pick<Setup, "fields" | "stateSize" | "syntheticObservations">;

const EXAMPLES = 20;

/** Steps by the golden ratio, which spreads any number of examples over the rows and columns of any grid. */
function spreadOver(candidates: readonly number[]): number[] {
  const picks = Array.from({ length: EXAMPLES }, (_, k) => Math.floor((((k + 1) * 0.618034) % 1) * candidates.length));
  return [...new Set(picks)].sort((a, b) => a - b).map((pick) => candidates[pick]);
}

/** Half the diagonal of the box around some places. */
export function reachOver(places: readonly number[][], field?: PlacedField): number {
  const { dimensions = 1, sphere } = field?.surface.space ?? {};
  const sides = Array.from({ length: dimensions }, (_, axis) => places.map((place) => place[axis])).map(
    (along) => Math.max(...along) - Math.min(...along),
  );
  const half = Math.hypot(...sides) / 2 || 1;
  return Number((sphere ? Math.min(half * radiansPerUnit(sphere), 0.5) * EARTH_RADIUS : half).toPrecision(2));
}

function listOf(items: readonly unknown[]): string {
  const text = `${items.map((item) => JSON.stringify(item).replaceAll(",", ",\t")).join(", ")},`;
  const lines = text.match(/\S.{0,110}(?= |$)/g) ?? [];
  return `[\n${lines.map((line) => `    ${line.replaceAll("\t", " ")}\n`).join("")}  ]`;
}

/** The field that is asked for, or else the first with a grid, or else the first. */
export function chooseField(layout: Layout, asked: string | undefined): string | undefined {
  const names = Object.keys(layout.ranges);
  const fieldName = asked ?? [...layout.placed.keys(), ...names].at(0);
  if (fieldName !== undefined && !names.includes(fieldName))
    throw new OptionError(
      `The set-up has no field ${JSON.stringify(fieldName)}. Valid fields: ${names.join(", ") || "none"}`,
    );
  return fieldName;
}

export function renderObsType(name: string, flags: ObsFlags, setup: Described): Part {
  const layout = new Layout(setup.fields, setup.stateSize);
  const fieldName = chooseField(layout, flags.field);
  if (fieldName !== undefined && layout.parameters.includes(fieldName))
    throw new OptionError(
      `${fieldName} has no place to observe it at. Choose one of: ${[...layout.placed.keys()].join(", ")}`,
    );
  const field = layout.placed.get(fieldName ?? "");
  const { size } = fieldName === undefined ? layout : layout.ranges[fieldName];
  const elements = Array.from({ length: size }, (_, element) => element);
  const indices = spreadOver(elements.filter((element) => field?.isActive(element) ?? true));
  const places = indices.map((index) => field?.placeOf(index) ?? [index]);

  const { operator = field ? "interpolate" : "gridpoint" } = flags;
  const byPlace = field && (operator === "interpolate" || operator === "custom");
  const base = byPlace ? "observe" : operator === "custom" ? "gridpoint" : operator;
  const extras = Object.entries({
    custom: operator === "custom",
    correlated: flags.correlated,
    product: flags.ownProduct,
    variational: flags.variational,
  });
  const part = renderPart("obs", name, [base, ...extras.flatMap(([variant, chosen]) => (chosen ? [variant] : []))]);
  // The field's name comes last, so that nothing in it is taken for one of these.
  const fillings: [template: string, own: string][] = [
    ["places = [[0, 0]]", `places = ${listOf(places)}`],
    ["indices = [0]", `indices = ${listOf(indices)}`],
    ["axes: [2]", `axes: [${size}]`],
    ["CUTOFF = 20", `CUTOFF = ${reachOver(places, field)}`],
    // A twin experiment replaces the values. Anywhere else, made-up ones must not reach the analysis.
    ["value: NaN", `value: ${setup.syntheticObservations ? 0 : NaN}`],
    ["operator: operatorOf(readings)", `operator: ${byPlace ? "observe(FIELD)" : "operatorOf(readings)"}`],
    ["defineObsType", byPlace ? "defineObsType, observe" : "defineObsType"],
    ['FIELD = "tracer"', `FIELD = ${JSON.stringify(fieldName)}`],
  ];
  const [source] = Object.keys(part.files);
  part.files[source] = fillings.reduce(
    (text, [template, own]) => text.replace(template, () => own),
    part.files[source],
  );
  return part;
}

/** Lets a project that is not installed yet import this copy of pdaf-ts. */
function lendPackage(): void {
  const hook = `export const resolve = (name, context, next) => next(name, context).catch((error) => {
    if (!/^pdaf-ts(\\/|$)/.test(name)) throw error;
    return next(name, { ...context, parentURL: ${JSON.stringify(import.meta.url)} });
  });`;
  register(`data:text/javascript,${encodeURIComponent(hook)}`);
}

export async function readSetup(file: string): Promise<{ setup: Setup; isExported: boolean } | undefined> {
  try {
    if (existsSync(file)) lendPackage();
    const { setup } = await loadModule(file);
    return { setup: setup as Setup, isExported: (await importModule(file)).setup === setup };
  } catch (error) {
    console.log(`${messageOf(error)}. So the new type does not know your fields, and has no test.`);
    return undefined;
  }
}

export async function addObsType(name: string, flags: ObsFlags, project: string, force?: boolean): Promise<void> {
  const found = await readSetup(join(project, "src/setup.ts"));
  const unknown = flags.field === undefined ? { stateSize: 1 } : { fields: { [flags.field]: 1 } };
  // A custom operator with no adjoint would stop a 3D-Var.
  const method = found?.setup.method as string | { name?: string; filtertype?: number } | undefined;
  const isVariational =
    typeof method === "string" ? /3dvar/.test(method) : /3dvar/.test(method?.name ?? "") || method?.filtertype === 200;
  const { files, line } = renderObsType(
    name,
    { variational: isVariational || !found, ...flags },
    found?.setup ?? unknown,
  );
  // The test imports the set-up by its name.
  const kept = Object.entries(files).slice(0, found?.isExported ? undefined : 1);
  await addPart("obs", name, { files: Object.fromEntries(kept), line }, project, force);
}
