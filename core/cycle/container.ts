// One assimilation's tsyringe container. The nearest registration wins: a plugin's provider, then the user's container, then our default.
import "reflect-metadata";
import { container as globalContainer, type DependencyContainer, type InjectionToken } from "tsyringe";
import * as z from "zod";
import { show } from "../basics/arrays.ts";
import { blaming, isAwaitable } from "../basics/guard.ts";
import type { RandomSource } from "../basics/random.ts";
import { InvalidOption, parseOptions, section } from "../basics/schema.ts";
import {
  type Constructor,
  type ContainerProvider,
  type Extension,
  type Injector,
  type Method,
  type MethodDefinition,
  type Plugin,
  type Provider,
  type Token,
  TOKENS,
} from "../contracts/index.ts";
import { AssimilationError, messageOf, OptionError } from "../platform/errors.ts";
import { catalogues, namedFor, withDefinition } from "./plugins.ts";

/** One provider of a token, which may ask for the one that it replaces. */
interface Registration {
  readonly key: InjectionToken;
  readonly owner?: string;
  readonly replaced?: Registration;
  create(injector: Container): unknown;
  made?: { readonly value: unknown };
}

/** What all views of one container share. */
interface Registry {
  readonly parent: DependencyContainer;
  readonly registrations: Map<InjectionToken, Registration>;
  /** Those that are being created, the outermost first. */
  readonly creating: Registration[];
}

function labelOf(key: InjectionToken): string {
  return typeof key === "symbol" ? String(key.description) : typeof key === "function" ? key.name : show(key);
}

function keyOf(token: ContainerProvider["token"]): InjectionToken {
  return typeof token === "object" && token !== null && "key" in token ? token.key : token;
}

const CORE_KEYS: readonly InjectionToken[] = Object.values(TOKENS).map(({ key }) => key);

/** What a plugin or the user provided, such that its failures name them. */
function owned(owner: string, key: InjectionToken, value: unknown): unknown {
  if (CORE_KEYS.includes(key) && isAwaitable(value))
    throw new OptionError(
      `${owner} gives a promise for the ${labelOf(key)}. Await it before the set-up, and provide its value`,
    );
  if (key === TOKENS.method.key || key === TOKENS.ensembleUpdate.key) return namedFor(owner, value as Method);
  if (key !== TOKENS.random.key) return value;
  const stream: RandomSource["stream"] = (...args) => (value as RandomSource).stream(...args);
  return { stream: blaming(owner, "stream of its random source", stream) };
}

function creatorOf(provider: Provider | ContainerProvider): Registration["create"] {
  if ("create" in provider) return (injector) => provider.create(injector);
  if ("useValue" in provider) return () => provider.useValue;
  if ("useClass" in provider) return (injector) => injector.construct(provider.useClass);
  if ("useFactory" in provider) return (injector) => provider.useFactory(injector.asTsyringe());
  if ("useToken" in provider) return (injector) => injector.asTsyringe().resolve<unknown>(keyOf(provider.useToken));
  throw new OptionError("A provider needs a token, and one of create, useClass, useValue, useFactory and useToken");
}

/** Building a schema costs far more than using it, and error models are chosen at every analysis. */
const schemas = new WeakMap<object, z.ZodType<Record<string, unknown>>>();

export class Container implements Injector {
  readonly #registry: Registry;
  /** The provider that this view is for. To it, its own token means the provider that it replaces. */
  readonly #own?: Registration;

  private constructor(registry: Registry, own?: Registration) {
    this.#registry = registry;
    this.#own = own;
  }

  /** @param parent - The user's own. With none, there is no tie to tsyringe's global container, which they may reset or dispose of. */
  static create(defaults: readonly Provider[], plugins: readonly Plugin[], parent?: DependencyContainer): Container {
    parent ??= new (globalContainer.constructor as new () => DependencyContainer)();
    const registrations = new Map<InjectionToken, Registration>();
    const add = (key: InjectionToken, create: Registration["create"], owner?: string): unknown =>
      registrations.set(key, { key, create, owner, replaced: registrations.get(key) });
    const addUsers = (key: InjectionToken): unknown =>
      parent.isRegistered(key, true) && add(key, (injector) => injector.#fromParent(key), "Your container");
    const lists = catalogues(plugins);
    for (const provider of [...lists.map(({ builtIn }) => builtIn), ...defaults])
      add(provider.token.key, creatorOf(provider));
    for (const key of CORE_KEYS) addUsers(key);
    for (const { extended } of lists) add(extended.token.key, creatorOf(extended));
    for (const { name, providers = [] } of plugins) {
      for (const provider of providers) {
        const key = keyOf(provider?.token);
        if (key === undefined) throw new OptionError(`A provider of the plugin "${name}" has no token`);
        if (!CORE_KEYS.includes(key) && registrations.get(key)?.owner === undefined) addUsers(key);
        add(key, creatorOf(provider), `The plugin "${name}"`);
      }
    }
    return new Container({ parent, registrations, creating: [] });
  }

  #find(key: InjectionToken): Registration | undefined {
    return key === this.#own?.key ? this.#own.replaced : this.#registry.registrations.get(key);
  }

  #make(registration: Registration): unknown {
    if (registration.made) return registration.made.value;
    const { creating } = this.#registry;
    if (creating.includes(registration)) {
      const circle = [...creating.slice(creating.indexOf(registration)), registration];
      throw new OptionError(
        `Providers need each other in a circle: ${circle.map(({ key }) => labelOf(key)).join(" → ")}`,
      );
    }
    const { key, owner } = registration;
    const create = (): unknown => registration.create(new Container(this.#registry, registration));
    creating.push(registration);
    try {
      const value = owner ? blaming(owner, `its provider of the ${labelOf(key)}`, create)() : create();
      return (registration.made = { value: owner ? owned(owner, key, value) : value }).value;
    } finally {
      creating.pop();
    }
  }

  /** What the user's container makes. Once tsyringe has found their registration, its token means the one that it replaces. */
  #fromParent(key: InjectionToken): unknown {
    const [child, replaced] = [this.asTsyringe(key), this.#find(key) ?? (this.#own as Registration)];
    child.beforeResolution(key, () => child.register(key, { useFactory: () => this.#make(replaced) }), {
      frequency: "Once",
    });
    return child.resolve(key);
  }

  /** A child of the user's container that has our tokens too, for classes and factories to resolve from. */
  asTsyringe(except?: InjectionToken): DependencyContainer {
    const child = this.#registry.parent.createChildContainer();
    for (const key of this.#registry.registrations.keys()) {
      const registration = key === except ? undefined : this.#find(key);
      if (registration) child.register(key, { useFactory: () => this.#make(registration) });
    }
    return child;
  }

  /** An instance of a class, with what its constructor asks for. Anything else is returned as it is. */
  construct<Value>(given: Value | Constructor<Value>): Value {
    if (typeof given !== "function") return given;
    try {
      return this.asTsyringe().resolve(given as Constructor<Value>);
    } catch (cause) {
      if (cause instanceof AssimilationError) throw cause;
      const advice =
        "Mark the class with @injectable() and each parameter with @inject(token), and give the set-up the container that has those tokens";
      throw new OptionError(`Cannot make an instance of ${given.name}: ${messageOf(cause)}. ${advice}`, {}, { cause });
    }
  }

  has({ key }: Token<unknown>): boolean {
    return this.#find(key) !== undefined || this.#registry.parent.isRegistered(key, true);
  }

  get<Value>(token: Token<Value>): Value {
    const registration = this.#find(token.key);
    if (registration) return this.#make(registration) as Value;
    if (!this.has(token)) throw new OptionError(`No plugin provides the ${token.key.description}`);
    return this.asTsyringe().resolve<Value>(token.key);
  }

  select<Product>(token: Token<readonly Extension<Product>[]>, choice: unknown, path: readonly string[]): Product {
    const entries = this.get(token);
    const given = (typeof choice === "string" ? { name: choice } : choice) as { name?: unknown } | undefined;
    const entry = entries.find(({ name }) => name === given?.name);
    if (!entry) {
      const problem = given?.name === undefined ? "a name is needed" : `${show(given.name)} is unknown`;
      const valid = entries.map(({ name }) => name).join(", ");
      throw new InvalidOption([...path, "name"], `${problem}. Valid ${token.key.description}: ${valid}`);
    }
    const schema = schemas.get(entry) ?? section({ name: z.string(), ...entry.options });
    schemas.set(entry, schema);
    const product = entry.create(parseOptions(schema, given, path), this);
    return token.key === TOKENS.methods.key
      ? (withDefinition(product as Method, entry as MethodDefinition) as Product)
      : product;
  }
}
