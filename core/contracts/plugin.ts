// What a plugin may provide, and the tokens that it is injected by.
import type { RandomSource } from "../basics/random.ts";
import type { CallbackName, Callbacks } from "./callbacks.ts";
import type { ErrorModelDefinition } from "./error-model.ts";
import { type ContainerProvider, type Provider, token } from "./injection.ts";
import type { Method, MethodDefinition } from "./method.ts";
import type { ModelRecipe } from "./model.ts";
import type { ObsType } from "./obs-type.ts";
import type { ErrorPath } from "./observed.ts";
import type { Communicator, Executor } from "./parallel.ts";
import type { CovarianceRoot, MinimizerDefinition } from "./variational.ts";
import type { WrapperFactory } from "./wrapper.ts";

/** Receives what the user should know but that is no error. */
export interface Logger {
  warn(message: string): void;
}

/** The core's tokens. What the set-up's container has under one's `key` replaces the default, and a plugin's provider replaces both. */
export const TOKENS = {
  /** By default, the entry of `methods` that the options name. */
  method: token<Method>("method"),
  methods: token<readonly MethodDefinition[]>("methods"),
  minimizers: token<readonly MinimizerDefinition[]>("minimizers"),
  errorModels: token<readonly ErrorModelDefinition[]>("error models"),
  /** The ways to apply an observation type's R⁻¹. The last that takes a type's errors gets them. */
  errorPaths: token<readonly ErrorPath[]>("error paths"),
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
  /** Each may take over the way that an observation type's R⁻¹ is applied. They are asked before the built-in ones. */
  readonly errorPaths?: readonly ErrorPath[];
  /** Each may work around the method's update. The first is the outermost, and the built-in ones come first. */
  readonly wrappers?: readonly WrapperFactory[];
  /** Stacked after the set-up's own. */
  readonly observations?: readonly ObsType[];
  /** Of several for one token, the last plugin's wins. */
  readonly providers?: readonly (Provider | ContainerProvider)[];
  /** Set-up is refused unless the user gives these. */
  readonly needs?: readonly CallbackName[];
}
