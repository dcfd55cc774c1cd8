// What a plugin may provide, and the tokens that it is injected by.
import type * as z from "zod";
import type { CallbackName, Callbacks } from "./callbacks.ts";
import type { ModelRecipe } from "./forecast/crew.ts";
import type { Method, MethodDefinition } from "./method.ts";
import type { ErrorModelDefinition } from "./observations/error-model.ts";
import type { ObsType } from "./observations/obs-type.ts";
import type { Executor } from "./parallel/executor.ts";
import type { RandomSource } from "./random.ts";
import type { Communicator } from "./ranks/communicator.ts";
import type { CovarianceRoot, MinimizerDefinition } from "./variational.ts";
import type { WrapperFactory } from "./wrapper.ts";

/** Names something that can be injected, and carries its type. */
export interface Token<Value> {
  readonly key: symbol;
  /** Never set; only its type matters. */
  readonly type?: Value;
}

/** Makes a token for a plugin's own service. */
export function token<Value>(description: string): Token<Value> {
  return { key: Symbol(description) };
}

/** Supplies a token's value. It is created once for each assimilation, when first asked for. */
export interface Provider {
  readonly token: Token<unknown>;
  create(injector: Injector): unknown;
}

/** Pairs a token with a way to create a value of its type. */
export function provide<Value>(token: Token<Value>, create: (injector: Injector) => Value): Provider {
  return { token, create };
}

/** One of several things that options choose by name. */
export interface Extension<Product, Name extends string = string, Shape extends z.ZodRawShape = z.ZodRawShape> {
  readonly name: Name;
  /** A zod schema for each option. Any other key is refused. */
  readonly options: Shape;
  create(options: z.output<z.ZodObject<Shape>>, injector: Injector): Product;
}

/** Gives an error model's or a minimizer's `create` the type of its options. */
export function defineExtension<Product, const Name extends string, Shape extends z.ZodRawShape>(
  extension: Extension<Product, Name, Shape>,
): Extension<Product, Name, Shape> {
  return extension;
}

/** One assimilation's container. Ask it at set-up, never in a loop. */
export interface Injector {
  get<Value>(token: Token<Value>): Value;
  has(token: Token<unknown>): boolean;
  /**
   * Creates the extension that `choice` names, as a string or as `{ name, ...options }`.
   *
   * @param path - Where the choice stands in the user's options, for error messages.
   */
  select<Product>(catalog: Token<readonly Extension<Product>[]>, choice: unknown, path: readonly string[]): Product;
}

/** Receives what the user should know but that is no error. */
export interface Logger {
  warn(message: string): void;
}

/** The core's tokens. A plugin's provider replaces the default. */
export const TOKENS = {
  /** By default, the entry of `methods` that the options name. */
  method: token<Method>("method"),
  methods: token<readonly MethodDefinition[]>("methods"),
  minimizers: token<readonly MinimizerDefinition[]>("minimizers"),
  errorModels: token<readonly ErrorModelDefinition[]>("error models"),
  /** 3D-Var's static covariance. There is no default. */
  covariance: token<CovarianceRoot>("covariance"),
  /** The filter that gives an ensemble or hybrid 3D-Var its perturbations. By default, the one in the method's name. */
  ensembleUpdate: token<Method>("ensemble update"),
  /** The user's callbacks, wrapped to report their failures. */
  callbacks: token<Partial<Callbacks>>("callbacks"),
  /** With it and a number of `threads`, members are forecast side by side. `runModule` provides it. */
  model: token<ModelRecipe>("model's recipe"),
  /** The set-up's, or that of one process. */
  communicator: token<Communicator>("communicator"),
  executor: token<Executor>("executor"),
  random: token<RandomSource>("random source"),
  logger: token<Logger>("logger"),
} as const;

/** A plain object that adds to an assimilation. */
export interface Plugin {
  readonly name: string;
  /** Each can then be chosen by `method.name`. */
  readonly methods?: readonly MethodDefinition[];
  /** Each can then be chosen by a 3D-Var's `minimizer`. */
  readonly minimizers?: readonly MinimizerDefinition[];
  /** Each can then be named in an observation type's `covariance`. */
  readonly errorModels?: readonly ErrorModelDefinition[];
  /** Each may work around the method's update. The first is the outermost, and the built-in ones come first. */
  readonly wrappers?: readonly WrapperFactory[];
  /** Stacked after the set-up's own. */
  readonly observations?: readonly ObsType[];
  /** Of several for one token, the last plugin's wins. */
  readonly providers?: readonly Provider[];
  /** Set-up is refused unless the user gives these. */
  readonly needs?: readonly CallbackName[];
}
