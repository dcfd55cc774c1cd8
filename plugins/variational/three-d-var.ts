// The five variants of 3D-Var, each composed from covariances, a minimizer and an ensemble update.
import {
  addScaled,
  type Analysis,
  checkGradient,
  checkRoot,
  choice,
  defineMethod,
  type Injector,
  type Method,
  TOKENS,
  watchAdjoint,
  z,
} from "../../core/index.ts";
import { columnsOf } from "../roots/columns.ts";
import { sumRoots } from "../roots/compose.ts";
import { forget, innovation, kalmanRotation } from "../filters/options.ts";
import {
  type Background,
  ensembleBackground,
  ensembleOptions,
  staticBackground,
  staticOptions,
} from "./backgrounds.ts";
import { incrementalCost } from "./cost.ts";
import { firstDepartures, minimize } from "./minimize.ts";
import { steer } from "./steering.ts";

/** PDAF's `type_opt`. Its codes 12 and 13 are the same minimizers on a split control vector. */
const MINIMIZER_CODES: Readonly<Record<number, string>> = {
  1: "lbfgs",
  2: "cg-plus",
  3: "cg",
  12: "cg-plus",
  13: "cg",
};

const common = {
  minimizer: z.custom<string | number | { name: string; [option: string]: unknown }>().default("lbfgs"),
  tolerance: z.number().positive().default(1e-8),
  maxIterations: z.int().min(1).default(1000),
  outerLoops: z.int().min(1).default(1),
  control: choice({ shared: [], split: [] }).optional(),
  ifUnconverged: choice({ throw: [], warn: [] }).default("throw"),
};
const withEnsemble = { ...common, ...ensembleOptions, forget, rotation: kalmanRotation, innovation };
const hybrid = { ...withEnsemble, ...staticOptions, beta: z.number().min(0).max(1).default(0.5) };

type Options<Shape extends z.ZodRawShape> = z.output<z.ZodObject<Shape>>;
type Term = Background & { readonly weight: number };

/** @param update - A filter whose analysis gives the perturbations. Without one there is a single state. */
function variational(
  terms: readonly Term[],
  update: Method | undefined,
  options: Options<typeof common>,
  injector: Injector,
): Method {
  const { minimizer: chosen } = options;
  const minimizer = injector.select(
    TOKENS.minimizers,
    typeof chosen === "number" ? (MINIMIZER_CODES[chosen] ?? String(chosen)) : chosen,
    ["method", "minimizer"],
  );
  const control = options.control ?? (chosen === 12 || chosen === 13 ? "split" : undefined);
  const meanOf = async (analysis: Analysis): Promise<Float64Array> => (await analysis.moments()).mean.slice();
  const canSteer = update && update.oneProduct === update.analyze;
  return {
    ...update,
    singleState: !update,
    linearizes: true,
    needs: [...terms.flatMap(({ needs }) => needs), ...(update?.needs ?? [])],
    async analyze(analysis) {
      const mean = await meanOf(analysis);
      const wholes = analysis.communicator.size > 1 ? { state: analysis.ensemble.gather } : {};
      const roots = terms.map((term) => ({ ...term, root: term.root(analysis, mean, control) }));
      const watched = roots.map(({ weight, root, label, mayVanish }) => ({
        weight,
        root: watchAdjoint(root, label, { step: analysis.step }, mayVanish, wholes),
      }));
      const root = watched.length > 1 ? sumRoots(...watched) : watched[0].root;
      const written = roots.flatMap(({ weight, root }) =>
        [columnsOf(root) ?? []].flat().map((own) => ({ ...own, weight })),
      );
      const isWritten = written.length === terms.length && (update?.errors ?? "precision") === "precision";
      const found = await minimize(analysis, mean, root, isWritten ? written : undefined, minimizer, options);
      if (canSteer && isWritten && terms.length === 1) return steer(update, analysis, found);
      const shift = new Float64Array(mean.length);
      root.apply(found, shift);
      if (update) {
        // The filter has moved the mean too; only its perturbations are wanted.
        await update.analyze(analysis);
        (await meanOf(analysis)).forEach((filtered, i) => (shift[i] += mean[i] - filtered));
        for (const name of terms.flatMap(({ leftToFilter = [], weight }) => (weight > 0 ? leftToFilter : [])))
          analysis.ensemble.fieldsOf(shift)[name].fill(0);
      }
      for (const state of analysis.ensemble.members) addScaled(state, 1, shift);
    },
    async check(analysis) {
      const mean = await meanOf(analysis);
      const roots = terms.map((term) => ({ ...term, root: term.root(analysis, mean, control) }));
      const root = sumRoots(...roots);
      const cost = incrementalCost(root, analysis.linearize(mean), analysis.errors(), firstDepartures(analysis));
      const random = analysis.random("checks");
      return [
        ...roots.flatMap((term) => checkRoot(term.root, term.label, random, term.mayVanish)),
        checkGradient(cost, root.controlSize, random),
      ];
    },
  };
}

function ensembleUpdate(
  name: string,
  { forget, rotation, innovation }: Options<typeof withEnsemble>,
  injector: Injector,
): Method {
  const given = { forget, rotation, innovation };
  if (!injector.has(TOKENS.ensembleUpdate)) return injector.select(TOKENS.methods, { name, ...given }, ["method"]);
  for (const key of ["forget", "rotation", "innovation"] as const)
    if (given[key] !== withEnsemble[key].parse(undefined))
      injector.get(TOKENS.logger).warn(`The option ${key} does not reach an injected ensembleUpdate. Set it there`);
  return injector.get(TOKENS.ensembleUpdate);
}

function ensembleVariant(filter: string): (options: Options<typeof withEnsemble>, injector: Injector) => Method {
  return (options, injector) =>
    variational(
      [{ ...ensembleBackground(options, injector), weight: 1 }],
      ensembleUpdate(filter, options, injector),
      options,
      injector,
    );
}

function hybridVariant(filter: string): (options: Options<typeof hybrid>, injector: Injector) => Method {
  return (options, injector) => {
    const terms = [
      { ...staticBackground(options, injector), weight: 1 - options.beta },
      { ...ensembleBackground(options, injector), weight: options.beta },
    ];
    return variational(terms, ensembleUpdate(filter, options, injector), options, injector);
  };
}

const pdaf = (subtype: number): { filtertype: number; subtypes: Record<number, object> } => ({
  filtertype: 200,
  subtypes: { [subtype]: {} },
});

export const variationalMethods = [
  defineMethod({
    name: "3dvar",
    pdaf: pdaf(0),
    options: { ...common, ...staticOptions },
    create: (options, injector) =>
      variational([{ ...staticBackground(options, injector), weight: 1 }], undefined, options, injector),
  }),
  defineMethod({ name: "en3dvar-lestkf", pdaf: pdaf(1), options: withEnsemble, create: ensembleVariant("lestkf") }),
  defineMethod({ name: "en3dvar-estkf", pdaf: pdaf(2), options: withEnsemble, create: ensembleVariant("estkf") }),
  defineMethod({ name: "hyb3dvar-lestkf", pdaf: pdaf(3), options: hybrid, create: hybridVariant("lestkf") }),
  defineMethod({ name: "hyb3dvar-estkf", pdaf: pdaf(4), options: hybrid, create: hybridVariant("estkf") }),
] as const;
