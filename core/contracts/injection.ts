// Tokens, and the ways to give them a value.
import type { DependencyContainer, InjectionToken } from "tsyringe";
import type * as z from "zod";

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

/** Supplies a token's value. It is created once for each assimilation, when first asked for. If it asks for its own token, it gets what it replaces. */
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

/** A class, whose constructor gets what it asks the container for. */
// eslint-disable-next-line @typescript-eslint/no-explicit-any -- Only `any` lets constructors of all signatures match, as tsyringe's own type has it.
export type Constructor<Value> = new (...args: any[]) => Value;

/** A provider in one of tsyringe's forms. Its token may be one of tsyringe's too: a string, a symbol or a class. */
export type ContainerProvider = { readonly token: Token<unknown> | InjectionToken } & (
  | { readonly useClass: Constructor<unknown> }
  | { readonly useValue: unknown }
  | { readonly useToken: Token<unknown> | InjectionToken }
  | { useFactory(container: DependencyContainer): unknown }
);
