// The collectives of the core. All rest on one all-to-all, so a rank that fails can always reach the others with its error.
import { addScaled, requireArray } from "../basics/arrays.ts";
import { hash } from "../basics/random.ts";
import type { Communicator, Transport } from "../contracts/index.ts";
import { AssimilationError, InputError, messageOf } from "../platform/errors.ts";
import { deserialize, serialize } from "../platform/threads.ts";
import { type PackedError, packError, unpackError } from "./portable.ts";

const NOTHING = new Float64Array(0);

const FAILURE = "a failure";

/** Where each of `count` equal shares of `length` items starts, and where the last ends. */
export function shareOut(length: number, count: number): number[] {
  return Array.from({ length: count + 1 }, (_, k) => Math.floor((k * length) / count));
}

export function joined(pieces: readonly Float64Array[], target?: Float64Array): Float64Array {
  const whole = target ?? new Float64Array(pieces.reduce((total, { length }) => total + length, 0));
  pieces.reduce((at, piece) => (whole.set(piece, at), at + piece.length), 0);
  return whole;
}

/** Sends one array to every rank, and returns each rank's. */
export function toAll(communicator: Communicator, values: Float64Array, purpose: string): Float64Array[] {
  return communicator.exchange(new Array<Float64Array>(communicator.size).fill(values), purpose);
}

function bytesOf({ buffer, byteOffset, byteLength }: Float64Array): Uint8Array {
  return new Uint8Array(buffer, byteOffset, byteLength);
}

/** What a rank was doing when the ranks fell out of step. */
interface Account {
  readonly purpose: string;
  readonly error?: PackedError;
}

function verdictOn(accounts: readonly Account[]): AssimilationError {
  const rank = accounts.findIndex(({ error }) => error);
  const { error } = accounts[rank] ?? {};
  if (error) {
    const everywhere = accounts.every((account) => account.error?.reason === error.reason);
    return unpackError({ ...error, context: everywhere ? error.context : { ...error.context, rank } });
  }
  const other = accounts.findIndex(({ purpose }) => purpose !== accounts[0].purpose);
  return new AssimilationError(
    `The ranks are out of step: rank 0 is at ${accounts[0].purpose}, but rank ${other} at ${accounts[other].purpose}`,
  );
}

class Ranks implements Communicator {
  readonly rank: number;
  readonly size: number;
  readonly #transport: Transport;
  #failure?: AssimilationError;

  constructor(transport: Transport) {
    this.#transport = transport;
    this.rank = transport.rank;
    this.size = transport.size;
  }

  exchange(
    outgoing: readonly (Float64Array | undefined)[],
    purpose = "an exchange",
    into: readonly Float64Array[] = [],
  ): Float64Array[] {
    if (outgoing.length > this.size || !outgoing.every((values) => !values || values instanceof Float64Array))
      throw new InputError(`exchange() takes a list with at most one Float64Array for each of the ${this.size} ranks`);
    const bytes = this.#forEachRank((rank) => bytesOf(outgoing[rank] ?? NOTHING));
    return this.#send({ purpose }, bytes, into.map(bytesOf)).map(({ buffer, byteOffset, length }, rank) => {
      const values = new Float64Array(buffer, byteOffset, length / 8);
      if (!into[rank] || into[rank].buffer === buffer) return values;
      requireArray(values, `What rank ${rank} sent`, into[rank].length);
      into[rank].set(values);
      return into[rank];
    });
  }

  allGather<Value>(value: Value, purpose = "a gathering"): Value[] {
    const bytes = serialize(value);
    const outgoing = this.#forEachRank(() => bytes);
    return this.#send({ purpose }, outgoing).map((received) => deserialize(received) as Value);
  }

  sum(values: Float64Array, purpose = "a sum"): Float64Array {
    // Each rank adds up one share, so that no rank receives more than the array's length.
    const starts = shareOut(values.length, this.size);
    const shares = this.#forEachRank((rank) => values.subarray(starts[rank], starts[rank + 1]));
    const [total, ...others] = this.exchange(shares, `${purpose} of length ${values.length}`);
    for (const other of others) addScaled(total, 1, other);
    return joined(toAll(this, total, purpose));
  }

  fail(error: unknown): unknown {
    try {
      const silence = this.#forEachRank(() => bytesOf(NOTHING));
      return this.#send({ purpose: FAILURE, error: packError(error) }, silence, [], messageOf(error));
    } catch (verdict) {
      return verdict;
    }
  }

  #forEachRank<Value>(make: (rank: number) => Value): Value[] {
    return Array.from({ length: this.size }, (_, rank) => make(rank));
  }

  #send(
    account: Account,
    outgoing: readonly Uint8Array[],
    room: readonly Uint8Array[] = [],
    lastWords?: string,
  ): Uint8Array[] {
    if (this.#failure) throw this.#failure;
    const tag = hash(account.purpose);
    const { tags, incoming } = this.#transport.exchange(tag, outgoing, { room, lastWords });
    if (!account.error && tags.every((other) => other === tag)) return incoming;
    // Every rank has seen the same tags, so all come here.
    const told = serialize(account);
    const toAll = this.#forEachRank(() => told);
    const accounts = this.#transport.exchange(0, toAll).incoming.map((bytes) => deserialize(bytes) as Account);
    throw (this.#failure = verdictOn(accounts));
  }
}

/** The communicator of a run that is one process. */
export const ONE_PROCESS: Communicator = {
  rank: 0,
  size: 1,
  exchange: ([values = NOTHING], _purpose, into) => [joined([values], into?.[0])],
  allGather: (value) => [value],
  sum: (values) => values.slice(),
  fail: (error) => error,
};

/** Gives a way of moving bytes the collectives and the error handling that an assimilation needs. With none, it is one process. */
export function createCommunicator(transport?: Transport): Communicator {
  return transport && transport.size > 1 ? new Ranks(transport) : ONE_PROCESS;
}

/** Refuses ranks whose values differ. The values must be plain data. */
export function requireAgreement(communicator: Communicator, value: unknown, what: string, advice = ""): void {
  if (communicator.size === 1) return;
  const texts = communicator.allGather(JSON.stringify(value), what);
  const other = texts.findIndex((text) => text !== texts[0]);
  if (other >= 0)
    throw new InputError(
      `The ranks differ in ${what}: rank 0 has ${texts[0]}, but rank ${other} has ${texts[other]}${advice}`,
    );
}
