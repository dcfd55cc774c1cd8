import { dirname, resolve } from "node:path";
import { InvalidOption, parseOptions } from "../core/index.ts";
import { readYaml } from "../api/yaml.ts";
import { impulsesOf } from "../plugins/covariances/bump/dirac.ts";
import type { Instance } from "../plugins/covariances/bump/instance.ts";
import { bumpShape, pick } from "../plugins/covariances/bump/keys.ts";
import { layersOf, stateSizeOf } from "../plugins/covariances/bump/layout.ts";
import { filesModel, isMissing, openField, readMember, spread } from "../plugins/covariances/bump/model.ts";
import {
  covarianceOf,
  covarianceTimes,
  joinLayouts,
  openInstances,
  operate,
} from "../plugins/covariances/bump/operators.ts";
import { COMMON } from "../plugins/covariances/bump/strategy.ts";
import { within } from "../plugins/roots/option-path.ts";
import type { SphereLayout } from "../plugins/roots/sphere.ts";
import { type Outputs, writeOutputs } from "../plugins/formats/atomic-write.ts";
import { type EnsembleFiles, openEnsemble } from "../plugins/gridded/ensemble-files.ts";
import { writeOnGrids } from "../plugins/gridded/output.ts";
import { indicesIn } from "../plugins/gridded/sphere-layout.ts";
import { covarianceFileSchema, type CovarianceKeys } from "./covariance-schema.ts";
import { warn } from "./shared/output.ts";

interface Run {
  readonly keys: CovarianceKeys;
  readonly folder: string;
  readonly files: EnsembleFiles;
  readonly instances: readonly Instance[];
  /** Of all instances, under the names that the files have. */
  readonly layout: SphereLayout;
}

/** Writes a state of `run.layout` on the grid of some files, under the given names. `masked` adds to their mask. */
function fieldOutput(
  { layout }: Run,
  name: string,
  files: EnsembleFiles,
  whole: Float64Array,
  { names = layout, masked }: { names?: SphereLayout; masked?: (index: number) => boolean } = {},
): Outputs[number] {
  const state = Float64Array.from(indicesIn(layout, files), (index, i) => (masked?.(i) ? NaN : whole[index]));
  const fields = files.split(state).flatMap((values, k) => {
    const variable = names.variables[layout.variables.findIndex((other) => other.name === files.fields[k].name)];
    return variable ? [{ ...files.fields[k], name: variable.name, attributes: new Map(), values }] : [];
  });
  return { name, write: (path) => writeOnGrids(path, files, fields, new Map()) };
}

function parameterOf({ keys, layout, stdDev, diagnosis }: Instance, parameter: string): Float64Array | undefined {
  if (!parameter.includes("_")) return parameter === "var" ? stdDev?.map((value) => value * value) : stdDev;
  const radii = parameter.startsWith(String(keys.method))
    ? diagnosis?.[parameter.endsWith("h") ? "rh" : "rv"]
    : undefined;
  if (!radii) return undefined;
  const state = new Float64Array(stateSizeOf(layout));
  for (const { variable, level, of } of layersOf(layout)) {
    const profile = radii[Object.hasOwn(radii, variable.name) ? variable.name : COMMON];
    of(state).fill(profile[variable.levels === 1 && keys.lev2d === "last" ? profile.length - 1 : level]);
  }
  return state;
}

function train(run: Run): Outputs {
  const { keys, instances, files } = run;
  const fields = keys.output.flatMap(({ parameter, file }, k) => {
    if (parameter === "dirac") return [];
    const whole = new Float64Array(stateSizeOf(run.layout));
    instances.reduce((start, instance) => {
      const part = parameterOf(instance, parameter);
      if (!part)
        throw new InvalidOption(["output", k, "parameter"], `${parameter} is not estimated here for all variables`);
      whole.set(part, start);
      return start + part.length;
    }, 0);
    return [fieldOutput(run, file, files, whole)];
  });
  const span = (values: readonly number[]): string =>
    [...new Set([Math.min(...values), Math.max(...values)].map((value) => Number(value.toPrecision(3))))].join(" to ");
  for (const { rh, rv } of instances.flatMap(({ diagnosis }) => diagnosis ?? []))
    for (const block of Object.keys(rh))
      console.log(`${block}: rh ${span(rh[block].map((radius) => radius / 1000))} km, rv ${span(rv[block])}`);
  const outputs = [...instances.flatMap((instance) => instance.outputs), ...fields];
  if (outputs.length === 0) throw new InvalidOption([], "there is nothing to store. Set a key such as new_nicas");
  return outputs;
}

async function apply(run: Run): Promise<Outputs> {
  const { keys, instances, layout, folder } = run;
  if (keys["operators application"].length === 0) throw new InvalidOption(["operators application"], "there is none");
  const outputs = [];
  for (const [k, { input, output, "bump operators": operations }] of keys["operators application"].entries()) {
    const files = await openField(
      input,
      run.files,
      layout.variables.map(({ name }) => name),
      folder,
    );
    const state = await readMember(files, 0);
    const whole = spread(state, indicesIn(layout, files), layout, keys.msvalr);
    within(["operators application", k], () => operations.forEach((name) => operate(instances, name, whole)));
    const names = operations.includes("multiplyPsiChiToUV") ? covarianceOf(instances) : layout;
    outputs.push(fieldOutput(run, output, files, whole, { names, masked: (i) => isMissing(state[i], keys.msvalr) }));
  }
  return outputs;
}

function dirac(run: Run): Outputs {
  const { keys, instances, files, layout } = run;
  const root = covarianceOf(instances);
  const unmasked = new Uint8Array(root.stateSize);
  for (const index of indicesIn(layout, files)) unmasked[index] = 1;
  const impulses = impulsesOf(root, keys, unmasked);
  const state = new Float64Array(root.stateSize);
  for (const { index } of impulses) state[index] = 1;
  const response = covarianceTimes(root, state);
  for (const { index, label } of impulses) console.log(`${label}: ${Number(response[index].toPrecision(6))}`);
  const named = keys.output.flatMap(({ parameter, file }) => (parameter === "dirac" ? [file] : []));
  const usual = resolve(run.folder, keys.datadir ?? ".", `${keys.prefix ?? "bump"}_dirac.nc`);
  return (named.length > 0 ? named : [usual]).map((file) => fieldOutput(run, file, files, response, { names: root }));
}

const ACTIONS = { train, apply, dirac };

/** One file can serve all three actions, as each reads only its own keys. */
export function runCovariance(action: keyof typeof ACTIONS, file: string): Promise<void> {
  return readYaml(file, (contents) => {
    const keys = parseOptions(covarianceFileSchema, contents).bump;
    const { ensemble, "operators application": applications } = keys;
    const own = pick(keys, bumpShape);
    const folder = dirname(resolve(file));
    return within(["bump"], async () => {
      const files = await openEnsemble({ sameTime: false, ...ensemble }, folder, warn);
      const model = filesModel(files, { folder, missing: own.msvalr });
      const instances = await openInstances(own, { folder, model, warn });
      const inFiles = ({ layout, wind }: Instance): SphereLayout =>
        action !== "apply" && wind?.variables.every(({ name }) => ensemble.variables.includes(name)) ? wind : layout;
      const outputs = await ACTIONS[action]({
        keys,
        folder,
        files,
        instances,
        layout: joinLayouts(instances.map(inFiles)),
      });
      const fields = action === "apply" ? applications.map(({ input }) => input) : [];
      const inputs = [
        file,
        ...files.inputs,
        ...instances.flatMap(({ loaded }) => loaded),
        ...fields.map((name) => resolve(folder, name)),
      ];
      await writeOutputs(folder, outputs, inputs);
      for (const { name } of outputs) console.log(`Wrote ${resolve(folder, name)}`);
    });
  });
}
