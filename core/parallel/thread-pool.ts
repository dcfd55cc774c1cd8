import { availableParallelism } from "node:os";
import { isAwaitable } from "../guard.ts";
import { chunkDispenser, type Executor, type Job } from "./executor.ts";
import { pack, type Packed } from "./portable.ts";
import { Thread } from "./thread.ts";

/** Waking threads costs about as much as this many operations, and starting them as much as the second figure. */
const WAKING_FLOPS = 1e7;
const STARTING_FLOPS = 3e9;

/** Threads of an assimilation that was dropped without being closed end after this long. */
const IDLE_MILLISECONDS = 30_000;

/** The calling thread and `threads − 1` workers. With "auto", workers start only once they would pay. */
export class ThreadPool implements Executor {
  readonly #threads: number | "auto";
  readonly #preload: readonly string[];
  readonly #counter = new Int32Array(new SharedArrayBuffer(4));
  #workers: Thread[] = [];
  #idle?: NodeJS.Timeout;
  #settled?: Promise<unknown>;
  #flopsWorthSharing = 0;

  /** @param preload - Modules for each worker to import as it starts. */
  constructor(threads: number | "auto", preload: readonly string[]) {
    this.#threads = threads;
    this.#preload = preload;
  }

  async start(): Promise<void> {
    if (this.#threads === "auto") return;
    const job = { value: undefined, modules: this.#preload };
    await Promise.all(this.#hire(this.#threads - 1).map((worker) => worker.request({ job, chunks: 0 })));
    this.#restartIdleTimer();
  }

  async run<Input, Result>({ task, input, chunks, flops }: Job<Input, Result>): Promise<Awaited<Result>[]> {
    const wanted = Math.min(this.#threadsFor(flops), chunks) - 1;
    const job = wanted > 0 ? pack({ task, input }) : undefined;
    if (job) return this.#share(job, wanted, chunks, (nextChunk) => task(input, nextChunk));
    let chunk = 0;
    const result = task(input, () => (chunk < chunks ? chunk++ : -1));
    return [isAwaitable(result) ? await result : result] as Awaited<Result>[];
  }

  /** Has some workers and the calling thread claim the chunks. */
  async #share<Result>(
    job: Packed,
    workers: number,
    chunks: number,
    ownShare: (nextChunk: () => number) => Result,
  ): Promise<Awaited<Result>[]> {
    Atomics.store(this.#counter, 0, 0);
    const nextChunk = chunkDispenser(this.#counter, chunks);
    clearTimeout(this.#idle);
    const shares = this.#hire(workers).map((worker) => worker.request({ job, chunks }) as Promise<Result>);
    const own = new Promise<Result>((resolve) => resolve(ownShare(nextChunk)));
    own.catch(() => Atomics.store(this.#counter, 0, chunks));
    // Even after a failure, no thread may still be writing when the caller goes on.
    await (this.#settled = Promise.allSettled([own, ...shares]));
    this.#restartIdleTimer();
    return Promise.all([own, ...shares]);
  }

  async close(): Promise<void> {
    // A job that is running must finish, or it would leave the ensemble half updated.
    for (let awaited; awaited !== this.#settled;) await (awaited = this.#settled);
    clearTimeout(this.#idle);
    await Promise.all(this.#workers.splice(0).map((worker) => worker.stop()));
  }

  #threadsFor(flops: number): number {
    if (this.#threads !== "auto") return this.#threads;
    if (flops < WAKING_FLOPS) return 1;
    this.#flopsWorthSharing += flops;
    return this.#flopsWorthSharing < STARTING_FLOPS
      ? 1
      : Math.min(availableParallelism(), Math.ceil(flops / WAKING_FLOPS));
  }

  #hire(count: number): Thread[] {
    while (this.#workers.length < count) this.#workers.push(new Thread(this.#counter));
    return this.#workers.slice(0, count);
  }

  #restartIdleTimer(): void {
    if (this.#workers.length > 0) this.#idle = setTimeout(() => void this.close(), IDLE_MILLISECONDS).unref();
  }
}
