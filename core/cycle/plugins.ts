// Takes in what plugins add, so that each failure names its plugin and its hook.
import { blaming } from "../basics/guard.ts";
import {
  type ErrorModel,
  type ErrorPath,
  type Extension,
  type Method,
  type MethodDefinition,
  type MethodTraits,
  type Minimizer,
  type Plugin,
  provide,
  type Provider,
  type Token,
  TOKENS,
  type Wrapper,
  type WrapperContext,
} from "../contracts/index.ts";
import { BUILT_IN_PATHS } from "../observations/error-paths.ts";
import { pack } from "../parallel/portable.ts";
import { OptionError } from "../platform/errors.ts";

const TRAITS = [
  ...[
    "localization",
    "errors",
    "linearizes",
    "singleState",
    "reruns",
    "mayFailMidway",
    "needsAllObservations",
    "needs",
  ],
  ...["forecastInflation", "innovation", "lag", "perturbations", "uncorrelatedOnly"],
] as const;

/** Hooks that only pass their calls on to a method's own. */
function withHooks(method: Method, hooks: Pick<Method, "analyze" | "check">): Method {
  return { ...hooks, oneProduct: method.oneProduct === method.analyze ? hooks.analyze : undefined };
}

/** A plain copy of a method, which may be an instance of a class, so that it can be spread. */
function copyOf(method: Method): Method {
  const traits = TRAITS.map((key) => [key, method[key as keyof Method]]).filter(([, value]) => value !== undefined);
  const hooks = { analyze: method.analyze.bind(method), check: method.check?.bind(method) };
  return { ...method, ...(Object.fromEntries(traits) as MethodTraits), ...withHooks(method, hooks) };
}

export function namedFor(owner: string, method: Method, subject = "its method"): Method {
  if (typeof method?.analyze !== "function") throw new OptionError(`${owner} must give ${subject} an analyze function`);
  const copy = copyOf(method);
  const { analyze, check } = copy;
  return {
    ...copy,
    ...withHooks(copy, {
      analyze: blaming(owner, `analyze of ${subject}`, analyze),
      check: check && blaming(owner, `check of ${subject}`, check),
    }),
  };
}

/** What a definition says of its method goes with the method, wherever that is injected. */
export function withDefinition(method: Method, { name, uncorrelatedOnly }: MethodDefinition): Method {
  return uncorrelatedOnly ? { ...copyOf(method), uncorrelatedOnly: name } : method;
}

function namedMinimizer(owner: string, minimizer: Minimizer, subject: string): Minimizer {
  return function* (cost, point) {
    const steps = blaming(owner, subject, minimizer)(cost, point);
    const next = blaming(owner, subject, () => steps.next());
    for (let step = next(); ; step = next()) {
      if (step.done) return step.value;
      yield step.value;
    }
  };
}

/** The built-in plugin's entries are the default. Other plugins add theirs to that, or to what the user's container has in its place. */
function catalogue<Entry extends { name: string }>(
  token: Token<readonly Entry[]>,
  plugins: readonly Plugin[],
  entriesOf: (plugin: Plugin, owner: string) => Entry[],
  core: readonly Entry[] = [],
): { builtIn: Provider; extended: Provider } {
  const [builtIn, ...others] = plugins.map((plugin) => entriesOf(plugin, `The plugin "${plugin.name}"`));
  const [defaults, added] = [[...core, ...builtIn], others.flat()];
  const repeated = [...defaults, ...added].find(
    ({ name }, k, all) => all.findIndex((other) => other.name === name) < k,
  );
  if (repeated) throw new OptionError(`Two plugins both add "${repeated.name}" to the ${token.key.description}`);
  const isKept = ({ name }: Entry): boolean => added.every((entry) => entry.name !== name);
  return {
    builtIn: provide(token, () => defaults),
    extended: provide(token, (injector) => [...injector.get(token).filter(isKept), ...added]),
  };
}

const named = new WeakMap<object, unknown>();

/** The same object for each assimilation, so that its schema is built once. */
function namedExtensions<Product, Entry extends Extension<Product>>(
  entries: readonly Entry[] = [],
  owner: string,
  kind: string,
  name: (owner: string, product: Product, subject: string) => Product,
): Entry[] {
  return entries.map((entry) => {
    const subject = `the ${kind} "${entry.name}"`;
    const create: Entry["create"] = (options, injector) => name(owner, entry.create(options, injector), subject);
    if (!named.has(entry))
      named.set(entry, {
        ...entry,
        name: entry.name,
        options: entry.options,
        create: blaming(owner, `create of ${subject}`, create),
      });
    return named.get(entry) as Entry;
  });
}

function namedPath(owner: string, path: ErrorPath): ErrorPath {
  const subject = `the error path "${path.name}"`;
  const prepare: ErrorPath["prepare"] = (...args) => {
    const prepared = path.prepare(...args);
    if (!prepared) return undefined;
    const { variances, order, definite, data, open, isBuiltOnVariances } = prepared;
    // Only a marked function keeps its address for threads, and it has no use for `this`.
    const bound = typeof open === "function" && !pack(open) ? open.bind(prepared) : open;
    return { variances, order, definite, data, open: bound, isBuiltOnVariances, origin: { owner, subject } };
  };
  return { name: path.name, prepare: blaming(owner, `prepare of ${subject}`, prepare) };
}

/** @param plugins - The built-in one first. */
export function catalogues(plugins: readonly Plugin[]): { builtIn: Provider; extended: Provider }[] {
  const namedModel = (owner: string, model: ErrorModel, subject: string): ErrorModel => blaming(owner, subject, model);
  const namedPaths = ({ errorPaths = [] }: Plugin, owner: string): ErrorPath[] =>
    errorPaths.map((path) => namedPath(owner, path));
  return [
    catalogue(TOKENS.methods, plugins, ({ methods }, owner) => namedExtensions(methods, owner, "method", namedFor)),
    catalogue(TOKENS.minimizers, plugins, ({ minimizers }, owner) =>
      namedExtensions(minimizers, owner, "minimizer", namedMinimizer),
    ),
    catalogue(TOKENS.errorModels, plugins, ({ errorModels }, owner) =>
      namedExtensions(errorModels, owner, "error model", namedModel),
    ),
    catalogue(TOKENS.errorPaths, plugins, namedPaths, BUILT_IN_PATHS),
  ];
}

export function wrappersOf(plugins: readonly Plugin[], context: WrapperContext): Wrapper[] {
  return plugins.flatMap(({ name, wrappers = [] }) =>
    wrappers.flatMap((create) => {
      const wrapper = blaming(`The plugin "${name}"`, "the making of its wrapper", create)(context);
      if (!wrapper) return [];
      const analyze = blaming(
        `The plugin "${name}"`,
        "analyze of its wrapper",
        (...args: Parameters<Wrapper["analyze"]>) => wrapper.analyze(...args),
      );
      return { mayFailMidway: wrapper.mayFailMidway, mixes: wrapper.mixes, widen: wrapper.widen, analyze };
    }),
  );
}
