// Open MPI's C interface, through koffi. Its handles are the addresses of symbols, which ties this file to that one MPI.
import { writeSync } from "node:fs";
import type { LibraryHandle } from "koffi";
import { AssimilationError, type ExchangeHints, type Transport } from "../../core/index.ts";
import { messageOf } from "../../core/platform/errors.ts";

/** MPI counts in 32-bit integers, so longer messages go in pieces. */
const CHUNK_BYTES = 2 ** 26;

/** How long a rank that has failed waits for the others to hear of it. */
const PATIENCE_MILLISECONDS = 5000;

const THREAD_FUNNELED = 1;
const PROC_NULL = -2;
const MAX_LIBRARY_VERSION_STRING = 8192;

const SIGNATURES = {
  Get_library_version: "void *, void *",
  Init_thread: "void *, void *, int, void *",
  Comm_rank: "void *, void *",
  Comm_size: "void *, void *",
  Ialltoall: "void *, int, void *, void *, int, void *, void *, void *",
  Wait: "void *, void *",
  Test: "void *, void *, void *",
  Sendrecv: "void *, int, void *, int, int, void *, int, void *, int, int, void *, void *",
  Abort: "void *, int",
  Finalize: "void",
};

/** Their results are not checked, since by default MPI ends the run on any error of its own. */
type Functions = Record<keyof typeof SIGNATURES, (...args: unknown[]) => number>;

async function loadLibrary(): Promise<LibraryHandle> {
  const { default: koffi } = await import("koffi").catch((cause: unknown) => {
    throw new AssimilationError("MPI needs the optional package koffi. Run npm install koffi", {}, { cause });
  });
  const file = process.env.PDAF_TS_LIBMPI ?? (process.platform === "darwin" ? "libmpi.40.dylib" : "libmpi.so.40");
  try {
    // Open MPI's own plugins look for its symbols in the whole process.
    return koffi.load(file, { global: true });
  } catch (cause) {
    const advice = "Install Open MPI, or set PDAF_TS_LIBMPI to its library";
    throw new AssimilationError(`Cannot load ${file}. ${advice}. ${messageOf(cause)}`, {}, { cause });
  }
}

function versionOf(mpi: Functions): string {
  const text = Buffer.alloc(MAX_LIBRARY_VERSION_STRING);
  mpi.Get_library_version(text, new Int32Array(1));
  return text
    .toString()
    .split(/[\0\n,]/)[0]
    .replace(/\s+/g, " ");
}

export class OpenMpi implements Transport {
  readonly rank: number;
  readonly size: number;
  readonly #mpi: Functions;
  readonly #world: unknown;
  readonly #byte: unknown;
  /** A tag and a length for each rank. MPI holds on to these between calls, and shared memory never moves. */
  readonly #headersOut: Float64Array;
  readonly #headersIn: Float64Array;
  readonly #request = new BigInt64Array(1);

  static async start(): Promise<OpenMpi> {
    return new OpenMpi(await loadLibrary());
  }

  private constructor(library: LibraryHandle) {
    const bound = Object.entries(SIGNATURES).map(([name, types]) => [name, library.func(`int MPI_${name}(${types})`)]);
    const mpi = (this.#mpi = Object.fromEntries(bound) as Functions);
    const version = versionOf(mpi);
    if (!version.startsWith("Open MPI"))
      throw new AssimilationError(`The MPI library is "${version}", but pdaf-ts supports only Open MPI`);
    this.#world = library.symbol("ompi_mpi_comm_world");
    this.#byte = library.symbol("ompi_mpi_byte");
    const answer = new Int32Array(1);
    mpi.Init_thread(null, null, THREAD_FUNNELED, answer);
    this.rank = (mpi.Comm_rank(this.#world, answer), answer[0]);
    this.size = (mpi.Comm_size(this.#world, answer), answer[0]);
    [this.#headersOut, this.#headersIn] = [0, 1].map(() => new Float64Array(new SharedArrayBuffer(16 * this.size)));
  }

  exchange(
    tag: number,
    outgoing: readonly Uint8Array[],
    { room, lastWords }: ExchangeHints = {},
  ): { tags: number[]; incoming: Uint8Array[] } {
    const { rank, size } = this;
    outgoing.forEach(({ length }, to) => this.#headersOut.set([tag, length], 2 * to));
    this.#mpi.Ialltoall(this.#headersOut, 16, this.#byte, this.#headersIn, 16, this.#byte, this.#world, this.#request);
    if (lastWords === undefined) this.#mpi.Wait(this.#request, null);
    else this.#waitOrAbort(lastWords);
    const incoming = outgoing.map((_, from) => {
      const length = this.#headersIn[2 * from + 1];
      return room?.[from]?.length === length ? room[from] : new Uint8Array(length);
    });
    incoming[rank].set(outgoing[rank]);
    for (let shift = 1; shift < size; shift++) {
      const [to, from] = [(rank + shift) % size, (rank + size - shift) % size];
      this.#swap(outgoing[to], to, incoming[from], from);
    }
    return { tags: outgoing.map((_, from) => this.#headersIn[2 * from]), incoming };
  }

  finalize(): void {
    this.#mpi.Finalize();
  }

  #swap(outgoing: Uint8Array, to: number, incoming: Uint8Array, from: number): void {
    for (let at = 0; at < Math.max(outgoing.length, incoming.length); at += CHUNK_BYTES) {
      const side = (bytes: Uint8Array, partner: number): unknown[] => {
        const chunk = bytes.subarray(at, at + CHUNK_BYTES);
        return chunk.length > 0 ? [chunk, chunk.length, this.#byte, partner, 0] : [null, 0, this.#byte, PROC_NULL, 0];
      };
      this.#mpi.Sendrecv(...side(outgoing, to), ...side(incoming, from), this.#world, null);
    }
  }

  /** The others may be in a long forecast, or stuck. */
  #waitOrAbort(lastWords: string): void {
    const done = new Int32Array(1);
    for (const end = performance.now() + PATIENCE_MILLISECONDS; performance.now() < end;) {
      this.#mpi.Test(this.#request, done, null);
      if (done[0]) return;
    }
    writeSync(process.stderr.fd, `pdaf-ts: Rank ${this.rank} failed: ${lastWords}\n`);
    this.#mpi.Abort(this.#world, 1);
  }
}
