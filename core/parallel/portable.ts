// Closures cannot cross threads, but the address of an exported function can.
import { show } from "../basics/arrays.ts";
import { guardAll, insideGuard } from "../basics/guard.ts";
import {
  AssimilationError,
  CallbackError,
  type ErrorContext,
  InputError,
  messageOf,
  OptionError,
} from "../platform/errors.ts";

interface Address {
  readonly threadModule: string;
  readonly exportName: string;
  /** Set for a callback of an observation type, which each thread guards under these names. */
  readonly who?: ErrorContext;
}

const addresses = new WeakMap<object, Address>();

/**
 * Marks exported functions as fit to run in worker threads, which import the module to get them.
 * Importing that module must have no other effect.
 *
 * @param module - The module's `import.meta.url`.
 * @param exports - The functions, under the names that the module exports them by.
 */
export function runsInThreads(module: string, exports: Record<string, (...args: never[]) => unknown>): void {
  for (const [exportName, value] of Object.entries(exports)) addresses.set(value, { threadModule: module, exportName });
}

/** Undefined if the function cannot leave this thread. */
export function addressOf(work: object): Address | undefined {
  const guarded = insideGuard(work);
  const address = addresses.get(guarded?.original ?? work);
  return address && guarded ? { ...address, who: guarded.who } : address;
}

function isPlain(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && Object.getPrototypeOf(value) === Object.prototype;
}

/** Refuses what another thread would not get as it is. */
export function requirePlainData(value: unknown, path: string, depth = 0): void {
  if (typeof value !== "function" && typeof value !== "symbol" && (typeof value !== "object" || value === null)) return;
  if (ArrayBuffer.isView(value)) return;
  const remedy = "Threads can only be handed numbers, text, arrays and plain objects";
  if (depth > 32) throw new InputError(`${path.slice(0, 60)}… holds itself. ${remedy}`);
  if (Array.isArray(value)) {
    for (let k = 0; k < value.length; k++)
      if (typeof value[k] !== "number") requirePlainData(value[k], `${path}[${k}]`, depth + 1);
  } else if (isPlain(value)) {
    for (const key in value) requirePlainData(value[key], `${path}.${key}`, depth + 1);
  } else {
    const kind = (value as object).constructor?.name;
    throw new InputError(`${path} is ${kind ? `a ${kind}` : show(value)}. ${remedy}. A Matrix has to2DArray()`);
  }
}

function mapLeaves(value: unknown, replace: (leaf: unknown) => unknown): unknown {
  if (Array.isArray(value)) return value.map((item) => mapLeaves(item, replace));
  if (!isPlain(value) || "threadModule" in value) return replace(value);
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, mapLeaves(item, replace)]));
}

/** A value with its functions replaced by their addresses. */
export interface Packed {
  readonly value: unknown;
  readonly modules: readonly string[];
}

/** Undefined if the value holds a function that cannot leave this thread. */
export function pack(original: unknown): Packed | undefined {
  const modules = new Set<string>();
  let portable = true;
  const value = mapLeaves(original, (leaf) => {
    if (typeof leaf !== "function") return leaf;
    const address = addressOf(leaf);
    if (address) modules.add(address.threadModule);
    else portable = false;
    return address;
  });
  return portable ? { value, modules: [...modules] } : undefined;
}

export function unpack({ value }: Packed, loaded: ReadonlyMap<string, Record<string, unknown>>): unknown {
  return mapLeaves(value, (leaf) => {
    if (!isPlain(leaf)) return leaf;
    const { threadModule, exportName, who } = leaf as unknown as Address;
    const found = loaded.get(threadModule)?.[exportName];
    const name = who?.callback ?? "";
    if (typeof found === "function")
      return who ? guardAll({ [name]: found }, { [name]: false }, who.obsType)[name] : found;
    throw new AssimilationError(`"${exportName}" is marked by runsInThreads, but ${threadModule} does not export it`);
  });
}

/** An error as it crosses threads, which would otherwise strip its class and context. */
export interface PackedError {
  readonly name: string;
  readonly reason: string;
  readonly context: ErrorContext;
  readonly cause: unknown;
}

export function packError(error: unknown): PackedError {
  if (!(error instanceof AssimilationError))
    return packError(new AssimilationError(messageOf(error), {}, { cause: error }));
  const { name, reason, context, cause } = error;
  // The cause's own cause may be anything, and need not survive cloning.
  const copy = cause instanceof Error ? Object.assign(new Error(cause.message), { stack: cause.stack }) : undefined;
  return { name, reason, context, cause: copy };
}

export function unpackError({ name, reason, context, cause }: PackedError): AssimilationError {
  const Kind = [InputError, CallbackError, OptionError].find((kind) => kind.name === name) ?? AssimilationError;
  return new Kind(reason, context, { cause });
}

/** A job, or only modules to load ahead of the first one. */
export interface Request {
  readonly job: Packed;
  readonly chunks: number;
}

export type Reply = { readonly result: unknown } | { readonly error: PackedError; readonly isForeign: boolean };
