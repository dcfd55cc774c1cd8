// Closures cannot cross threads, but the address of an exported function can.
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

function isPlain(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && Object.getPrototypeOf(value) === Object.prototype;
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
    const address = addresses.get(leaf);
    if (address) modules.add(address.threadModule);
    else portable = false;
    return address;
  });
  return portable ? { value, modules: [...modules] } : undefined;
}

export function unpack({ value }: Packed, loaded: ReadonlyMap<string, Record<string, unknown>>): unknown {
  return mapLeaves(value, (leaf) => {
    if (!isPlain(leaf)) return leaf;
    const { threadModule, exportName } = leaf as unknown as Address;
    const found = loaded.get(threadModule)?.[exportName];
    if (typeof found === "function") return found;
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
