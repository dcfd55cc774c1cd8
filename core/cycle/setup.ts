// Checks a user's set-up, and resolves all that an assimilation is made of.
import type { DependencyContainer } from "tsyringe";
import * as z from "zod";
import { guardAll, trusted, unguarded } from "../basics/guard.ts";
import { randomSource } from "../basics/random.ts";
import { callbackShape, InvalidOption, knownPart, parseOptions, section } from "../basics/schema.ts";
import { Warnings } from "../basics/warnings.ts";
import {
  type ActiveObsType,
  type Callbacks,
  CALLBACKS,
  type CheckpointOptions,
  type Communicator,
  type Constructor,
  type FieldDescription,
  type Injector,
  type LiveObsType,
  type Logger,
  type Method,
  type MethodDefinition,
  type ModelStep,
  type NamedMethod,
  OBS_CALLBACKS,
  type ObsType,
  type Options,
  type Plugin,
  provide,
  type Provider,
  type SizedField,
  TOKENS,
  type WrapperContext,
} from "../contracts/index.ts";
import { noiseRoot } from "../forecast/noise.ts";
import { describedDomains, isDescribed } from "../layout/default-domains.ts";
import { hasFixedDomains } from "../layout/grid.ts";
import { fieldsSchema, Layout, LAYOUT, MOST_ELEMENTS } from "../layout/layout.ts";
import { resolveLocalization } from "../layout/localization.ts";
import { namedMethod, observesMeanByDefault } from "../options/method-choice.ts";
import { checkObsType } from "../options/obs-type.ts";
import { type CheckedOptions, checkpointSchema, optionsShape } from "../options/options.ts";
import { ONE_PROCESS } from "../parallel/communicator.ts";
import { requireBlas } from "../linalg/native.ts";
import { blasChoice, blasModule } from "../platform/blas.ts";
import { threadModulesOf } from "../observations/threaded.ts";
import { ThreadPool } from "../parallel/thread-pool.ts";
import { InputError } from "../platform/errors.ts";
import { Container } from "./container.ts";
import { wrappersOf } from "./plugins.ts";
import { type CheckedSetup, checkMembers, checkRequirements, requireRoomForCorrelations } from "./requirements.ts";

/** The parts of a set-up that only code can give. */
export interface ModelSetup<Field extends string = string> {
  /** The length of the state vector. Not needed with `fields`. */
  stateSize?: number;
  /** The named fields, in their order in the state vector: where each lies, or only its size if it has no place. */
  fields?: Readonly<Record<Field, number | SizedField | FieldDescription>>;
  /** Advances one member in place, and may be async. It stands in for `collectState`, `distributeState` and `advance`. */
  model?: (step: ModelStep<Field>) => unknown;
  callbacks: Callbacks<Field>;
  /** Stacked in this order. */
  observations?: readonly ObsType[];
  /** The ranks that share the run, as from `joinMpi`. @defaultValue one process */
  communicator?: Communicator;
  /** Set if the model is split among the ranks. Sizes, indices, domains and observations are then each rank's own. @defaultValue false */
  subdomains?: boolean;
  checkpoint?: CheckpointOptions;
  /** Your own tsyringe container. The assimilation's becomes its child. @defaultValue none, not even the global one */
  container?: DependencyContainer;
}

/** The same, with classes allowed in place of the callbacks and the observation types. They are resolved through the container. With a `model`, a type may lack `initDimObs`. */
export interface InjectedModelSetup<Field extends string = string> extends Omit<
  ModelSetup<Field>,
  "callbacks" | "observations"
> {
  callbacks: Callbacks<Field> | Constructor<Callbacks<Field>>;
  observations?: readonly (ObsType | LiveObsType | Constructor<ObsType | LiveObsType>)[];
}

export type GivenSetup = Options & InjectedModelSetup & { plugins?: readonly Plugin[] };

const list = z.array(z.custom()).optional();

const pluginSchema = section({
  name: z.string(),
  methods: list,
  minimizers: list,
  errorModels: list,
  errorPaths: list,
  observations: list,
  wrappers: list,
  providers: list,
  needs: z.array(z.enum(Object.keys(CALLBACKS))).optional(),
});

const callbacksSchema = section(callbackShape(Object.keys(CALLBACKS)));
const optionsSchema = section(optionsShape);

const setupSchema = section({
  ...optionsShape,
  stateSize: z.int().min(1).max(MOST_ELEMENTS).optional(),
  fields: fieldsSchema.optional(),
  ...callbackShape(["model"]),
  callbacks: z.custom((value) => value !== undefined, {
    error: "the callbacks are needed, with initEnsemble at least",
  }),
  observations: list,
  plugins: z.array(pluginSchema).optional(),
  communicator: z
    .custom<Communicator>((value) => typeof (value as Communicator | null)?.exchange === "function", {
      error: "expected a communicator, as from await joinMpi()",
    })
    .optional(),
  container: z
    .custom((value) => typeof (value as DependencyContainer | null)?.createChildContainer === "function", {
      error: "expected a tsyringe container",
    })
    .optional(),
  subdomains: z.boolean().default(false),
  checkpoint: checkpointSchema.optional(),
});

/** @param more - The defaults that only a whole set-up has. */
function inject(
  options: CheckedOptions,
  plugins: readonly Plugin[],
  more: Provider[] = [],
  parent?: DependencyContainer,
): Container {
  const method = (injector: Injector): Method =>
    injector.select(TOKENS.methods, namedMethod(options.method, injector.get(TOKENS.methods)), ["method"]);
  const logger = (injector: Injector): Logger => ({
    warn: (message) => void (injector.get(TOKENS.communicator).rank === 0 && console.warn(`pdaf-ts: ${message}`)),
  });
  const defaults = [
    provide(TOKENS.method, method),
    provide(TOKENS.callbacks, () => ({})),
    provide(TOKENS.executor, () => new ThreadPool(1, [])),
    provide(TOKENS.random, () => randomSource(options.seed)),
    provide(TOKENS.logger, logger),
    provide(TOKENS.communicator, () => ONE_PROCESS),
  ];
  return Container.create([...defaults, ...more], plugins, parent);
}

function methodIn(injector: Injector, options: CheckedOptions): NamedMethod {
  return {
    ...injector.get(TOKENS.method),
    name: String(namedMethod(options.method, injector.get(TOKENS.methods)).name),
  };
}

function optionsOfMethod(
  options: CheckedOptions,
  methods: readonly MethodDefinition[],
): WrapperContext["methodOptions"] {
  const given = namedMethod(options.method, methods) as Record<string, unknown>;
  const schemas = Object.entries(methods.find(({ name }) => name === given.name)?.options ?? {});
  return Object.fromEntries(schemas.map(([key, schema]) => [key, z.safeParse(schema, given[key]).data]));
}

/** Checks options on their own, as a file gives them. */
export function checkOptions(given: unknown, plugins: readonly Plugin[]): void {
  const options = parseOptions(optionsSchema, given);
  checkMembers(methodIn(inject(options, plugins), options), options.members);
}

const NO_OBSERVATIONS = { initDimObs: (): null => null };

function activeTypes(
  types: readonly (ObsType | LiveObsType)[],
  overrides: CheckedOptions["obsTypes"],
  layout: Layout,
  mayBeLive: boolean,
): ActiveObsType[] {
  const checked = types.map((type) => ({
    ...checkObsType(type, mayBeLive),
    name: type.name,
    callbacks: { ...NO_OBSERVATIONS, ...guardAll(type as ObsType, OBS_CALLBACKS, type.name) },
  }));
  const names = checked.map(({ name }) => name);
  const repeated = names.find((name, k) => names.indexOf(name) < k);
  if (repeated !== undefined) throw new InvalidOption(["observations"], `two types are named "${repeated}"`);
  const unknown = Object.keys(overrides).find((name) => !names.includes(name));
  if (unknown !== undefined)
    throw new InvalidOption(
      ["obsTypes", unknown],
      `no such observation type. Valid types: ${names.join(", ") || "none"}`,
    );
  const override = (name: string): object =>
    Object.fromEntries(
      Object.entries(Object.hasOwn(overrides, name) ? overrides[name] : {}).filter(([, value]) => value !== undefined),
    );
  const fields = Object.keys(layout.ranges);
  return checked
    .map((type) => ({ ...type, ...override(type.name) }))
    .filter(({ assimilate = true }) => assimilate)
    .map(({ localization, ...type }) => {
      const path = ["observations", type.name];
      const stray = type.updates?.find((field) => !fields.includes(field));
      if (stray !== undefined)
        throw new InvalidOption(
          [...path, "updates"],
          `"${stray}" is no field. Valid fields: ${fields.join(", ") || "none"}`,
        );
      return {
        ...type,
        localization: localization && resolveLocalization(localization, layout.space, [...path, "localization"]),
      };
    });
}

function ownCallbacks(given: GivenSetup["callbacks"], injector: Container): Callbacks {
  const callbacks = injector.construct(given);
  parseOptions(callbacksSchema, knownPart(callbacks, callbacksSchema), ["callbacks"]);
  return callbacks;
}

/** The callbacks of a worker thread's own model. They are injected as on the main thread, so that the same providers count. */
export function modelCallbacks(setup: GivenSetup, builtIn: Plugin): Callbacks {
  const options = { ...setup, seed: setup.seed ?? 0 } as CheckedOptions;
  const own = provide(TOKENS.callbacks, () => guardAll(ownCallbacks(setup.callbacks, injector), CALLBACKS));
  const injector: Container = inject(options, [builtIn, ...(setup.plugins ?? [])], [own], setup.container);
  return injector.get(TOKENS.callbacks) as Callbacks;
}

/** The last path that takes a type's errors gets them. */
function errorChooser(injector: Injector, method: Method): CheckedSetup["prepareErrors"] {
  const paths = injector.get(TOKENS.errorPaths).toReversed();
  return (subject) => {
    for (const path of paths) {
      const prepared = path.prepare(subject, injector);
      if (!prepared) continue;
      if (!prepared.isBuiltOnVariances) requireRoomForCorrelations(method, injector, subject.type.name);
      if (typeof prepared.open === "function" && (!subject.covariance || prepared.variances?.length === subject.count))
        return prepared;
      throw new InputError(
        `The error path "${path.name}" must give open, and for a covariance a variance for each observation`,
      );
    }
    throw new InputError(`None of the error paths takes these errors: ${paths.map(({ name }) => name).join(", ")}`);
  };
}

/** @param preload - Modules that threads import as they start. */
export function resolveSetup(setup: GivenSetup, builtIn: Plugin, preload: readonly string[]): CheckedSetup {
  const options = parseOptions(setupSchema, setup);
  const plugins = [builtIn, ...(setup.plugins ?? [])];
  const layout = new Layout(setup.fields, options.stateSize);
  // They are made when first asked for, by when the types are known.
  const described =
    layout.space &&
    describedDomains(layout, () => types.some(({ localization }) => localization && !localization.dimensions));
  const defaultCallbacks = (): Callbacks => {
    const { initStateCoords, ...domains } = described ?? {};
    const own = ownCallbacks(setup.callbacks, injector);
    const defaults = described && { initStateCoords, ...(!(own.initNDomains ?? own.initDimL) && domains) };
    return { ...(defaults && trusted(defaults)), ...guardAll(own, CALLBACKS) };
  };
  // A rank cannot tell how many of its machine's cores the other ranks leave to it.
  const threads = (): number | "auto" =>
    options.threads === "auto" && injector.get(TOKENS.communicator).size > 1 ? 1 : options.threads;
  const blas = blasChoice(options.blas);
  if (blas) requireBlas(blas);
  const threadModules = [...preload, ...(blas ? [blasModule()] : [])];
  const defaults = [
    provide(TOKENS.callbacks, defaultCallbacks),
    provide(TOKENS.executor, () => new ThreadPool(threads(), threadModules)),
    provide(TOKENS.communicator, () => options.communicator ?? ONE_PROCESS),
    provide(LAYOUT, () => layout),
  ];
  const injector: Container = inject(options, plugins, defaults, setup.container);

  const callbacks = guardAll(injector.get(TOKENS.callbacks), CALLBACKS) as Callbacks;
  const given = [...(setup.observations ?? []), ...plugins.flatMap(({ observations = [] }) => observations)];
  const made = given.map((type) => injector.construct(type));
  const types: ActiveObsType[] = activeTypes(made, options.obsTypes, layout, setup.model !== undefined);
  threadModules.push(...threadModulesOf(types));
  const method = methodIn(injector, options);
  const methodOptions = optionsOfMethod(options, injector.get(TOKENS.methods));
  const [communicator, logger] = [injector.get(TOKENS.communicator), injector.get(TOKENS.logger)];
  const plain = unguarded(callbacks);
  // Subdomains talk to each other during the forecast, which only the calling thread can do.
  const onOneThread =
    options.threads === "auto" ||
    setup.model ||
    (options.subdomains && communicator.size > 1) ||
    !injector.has(TOKENS.model);
  const checked = {
    ...{ options, layout, callbacks, types, method, methodOptions, injector, communicator, blas },
    model: setup.model,
    noise: options.modelNoise === undefined ? undefined : noiseRoot(options.modelNoise, injector, layout),
    typeNames: made.map(({ name }) => name),
    wrappers: wrappersOf(plugins, {
      options,
      method,
      methodName: method.name,
      methodOptions,
      fields: Object.keys(layout.ranges),
    }),
    prefersObservedMean: method.innovation !== undefined && observesMeanByDefault(options.method),
    describedDomains: isDescribed(plain.initDimL),
    describedCoords: isDescribed(plain.initStateCoords),
    fixedDomains: isDescribed(plain.initDimL) || hasFixedDomains(plain),
    inThreads: onOneThread ? undefined : { recipe: injector.get(TOKENS.model), threads: options.threads as number },
    prepareErrors: errorChooser(injector, method),
    random: injector.get(TOKENS.random),
    warnings: new Warnings((message) => logger.warn(message)),
  };
  checkRequirements(checked, plugins);
  return checked;
}
