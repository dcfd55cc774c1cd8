// Checks a user's set-up, and resolves all that an assimilation is made of.
import * as z from "zod";
import { CALLBACKS, type Callbacks } from "../callbacks.ts";
import { type CheckpointOptions, checkpointSchema } from "../checkpoint/options.ts";
import { Container } from "../container.ts";
import { type FieldRange, layOut } from "../ensemble/ensemble.ts";
import { guardAll } from "../guard.ts";
import { hasFixedDomains } from "../localization/grid.ts";
import type { Method, MethodDefinition } from "../method.ts";
import { type ActiveObsType, checkObsType, OBS_CALLBACKS, type ObsType } from "../observations/obs-type.ts";
import { namedMethod } from "../options/method-choice.ts";
import { type CheckedOptions, type Options, optionsShape } from "../options/options.ts";
import { callbackShape, InvalidOption, parseOptions, section } from "../options/schema.ts";
import { ThreadPool } from "../parallel/thread-pool.ts";
import { type Injector, type Plugin, provide, TOKENS } from "../plugin.ts";
import { randomSource } from "../random.ts";
import { type Communicator, ONE_PROCESS } from "../ranks/communicator.ts";
import type { Wrapper, WrapperContext } from "../wrapper.ts";
import { checkMembers, checkRequirements } from "./requirements.ts";

/** The parts of a set-up that only code can give. */
export interface ModelSetup<Field extends string = string> {
  /** The length of the state vector. Not needed with `fields`. */
  stateSize?: number;
  /** The size of each named field, in their order in the state vector. */
  fields?: Readonly<Record<Field, number>>;
  callbacks: Callbacks<Field>;
  /** Stacked in this order. */
  observations?: readonly ObsType[];
  /** The ranks that share the run, as from `joinMpi`. @defaultValue one process */
  communicator?: Communicator;
  /** Set if the model is split among the ranks. Sizes, indices, domains and observations are then each rank's own. @defaultValue false */
  subdomains?: boolean;
  checkpoint?: CheckpointOptions;
}

/** A checked set-up. */
export interface Parts {
  readonly options: CheckedOptions;
  readonly stateSize: number;
  readonly layout: Readonly<Record<string, FieldRange>>;
  readonly callbacks: Callbacks;
  /** Set if the domains need to be read only once. */
  readonly fixedDomains: boolean;
  readonly types: readonly ActiveObsType[];
  readonly injector: Injector;
  readonly method: Method;
  readonly methodName: string;
  readonly methodOptions: WrapperContext["methodOptions"];
  readonly wrappers: readonly Wrapper[];
  readonly communicator: Communicator;
  readonly subdomains: boolean;
  readonly checkpoint?: z.output<typeof checkpointSchema>;
}

/** Indices into the state are 32-bit integers. */
const MOST_ELEMENTS = 2 ** 31 - 1;

const list = z.array(z.custom()).optional();

const pluginSchema = section({
  name: z.string(),
  methods: list,
  minimizers: list,
  errorModels: list,
  observations: list,
  wrappers: list,
  providers: list,
  needs: z.array(z.enum(Object.keys(CALLBACKS))).optional(),
});

const optionsSchema = section(optionsShape);

const setupSchema = section({
  ...optionsShape,
  stateSize: z.int().min(1).max(MOST_ELEMENTS).optional(),
  // JavaScript lists keys that are whole numbers first, whatever their written order.
  fields: z
    .record(z.string().regex(/\D/), z.int().min(1), {
      error: "expected a size for each field, whose name must not be a number",
    })
    .optional(),
  callbacks: section(callbackShape(Object.keys(CALLBACKS))),
  observations: list,
  plugins: z.array(pluginSchema).optional(),
  communicator: z
    .custom<Communicator>((value) => typeof (value as Communicator | null)?.exchange === "function", {
      error: "expected a communicator, as from await joinMpi()",
    })
    .optional(),
  subdomains: z.boolean().default(false),
  checkpoint: checkpointSchema.optional(),
});

function inject(
  options: CheckedOptions,
  callbacks: Partial<Callbacks>,
  plugins: readonly Plugin[],
  preload: readonly string[],
  communicator = ONE_PROCESS,
): Injector {
  const warn = (message: string): void => void (communicator.rank === 0 && console.warn(`pdaf-ts: ${message}`));
  // A rank cannot tell how many of its machine's cores the other ranks leave to it.
  const threads = options.threads === "auto" && communicator.size > 1 ? 1 : options.threads;
  const method = (injector: Injector): Method =>
    injector.select(TOKENS.methods, namedMethod(options.method, injector.get(TOKENS.methods)), ["method"]);
  const defaults = [
    provide(TOKENS.method, method),
    provide(TOKENS.callbacks, () => callbacks),
    provide(TOKENS.executor, () => new ThreadPool(threads, preload)),
    provide(TOKENS.random, () => randomSource(options.seed)),
    provide(TOKENS.logger, () => ({ warn })),
    provide(TOKENS.communicator, () => communicator),
  ];
  return new Container(defaults, plugins);
}

function nameOf(options: CheckedOptions, methods: readonly MethodDefinition[]): string {
  return String(namedMethod(options.method, methods).name);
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
  const injector = inject(options, {}, plugins, []);
  checkMembers(injector.get(TOKENS.method), nameOf(options, injector.get(TOKENS.methods)), options.members);
}

function activeTypes(types: readonly ObsType[], overrides: CheckedOptions["obsTypes"]): ActiveObsType[] {
  const checked = types.map((type) => ({
    ...checkObsType(type),
    name: type.name,
    callbacks: guardAll(type, OBS_CALLBACKS, type.name),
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
  return checked.map((type) => ({ ...type, ...override(type.name) })).filter(({ assimilate = true }) => assimilate);
}

function sizeOf(stateSize: number | undefined, fields: Readonly<Record<string, number>> | undefined): number {
  const total = fields && Object.values(fields).reduce((sum, size) => sum + size, 0);
  const size = stateSize ?? total;
  if (!size || size > MOST_ELEMENTS)
    throw new InvalidOption(["stateSize"], `give stateSize or fields, with 1 to ${MOST_ELEMENTS} elements in all`);
  if (size !== (total ?? size))
    throw new InvalidOption(["stateSize"], `it is ${size}, but the fields add up to ${total}`);
  return size;
}

/** @param preload - Modules that threads import as they start. */
export function resolveSetup(
  setup: Options & ModelSetup & { plugins?: readonly Plugin[] },
  builtIn: Plugin,
  preload: readonly string[],
): Parts {
  const options = parseOptions(setupSchema, setup);
  const plugins = [builtIn, ...(setup.plugins ?? [])];
  const callbacks = guardAll(setup.callbacks, CALLBACKS);
  const injector = inject(options, callbacks, plugins, preload, options.communicator);
  const context = {
    options,
    method: injector.get(TOKENS.method),
    methodName: nameOf(options, injector.get(TOKENS.methods)),
    methodOptions: optionsOfMethod(options, injector.get(TOKENS.methods)),
    fields: Object.keys(options.fields ?? {}),
  };
  const parts = {
    ...context,
    wrappers: plugins.flatMap(({ wrappers = [] }) => wrappers.flatMap((create) => create(context) ?? [])),
    stateSize: sizeOf(options.stateSize, options.fields),
    layout: layOut(options.fields ?? {}),
    callbacks,
    fixedDomains: hasFixedDomains(setup.callbacks),
    types: activeTypes(
      [...(setup.observations ?? []), ...plugins.flatMap(({ observations = [] }) => observations)],
      options.obsTypes,
    ),
    injector,
    communicator: injector.get(TOKENS.communicator),
    subdomains: options.subdomains,
    checkpoint: options.checkpoint,
  };
  checkRequirements(parts, plugins);
  return parts;
}
