import { isAwaitable } from "../basics/guard.ts";
import type { Executor, Job } from "../contracts/index.ts";
import { countCores, Thread, whenIdle } from "../platform/threads.ts";
import { pack, type Packed, type Reply, type Request, unpackError } from "./portable.ts";
import { chunkDispenser } from "./shared.ts";

/** Waking threads costs about as much as this many operations, and starting them as much as the second figure. */
const WAKING_FLOPS = 1e7;
const STARTING_FLOPS = 3e9;

/** Threads of an assimilation that was dropped without being closed end after this long. */
const IDLE_MILLISECONDS = 30_000;

/** A worker thread that runs one job at a time. */
export class JobThread extends Thread {
  /** @param counter - From which the threads of one pool claim their chunks. */
  constructor(counter = new Int32Array(new SharedArrayBuffer(4))) {
    super(new URL(import.meta.url.endsWith(".ts") ? "worker.ts" : "worker.js", import.meta.url), counter);
  }

  async run(job: Packed, chunks: number): Promise<unknown> {
    const reply = (await this.request({ job, chunks } satisfies Request)) as Reply;
    if ("result" in reply) return reply.result;
    // An error that is not ours comes as it would on the calling thread, so that it is laid at the same door.
    const { cause } = reply.error;
    throw reply.isForeign && cause instanceof Error ? cause : unpackError(reply.error);
  }
}

/** The calling thread and `threads − 1` workers. With "auto", workers start only once they would pay. */
export class ThreadPool implements Executor {
  readonly #threads: number | "auto";
  readonly #preload: readonly string[];
  readonly #counter = new Int32Array(new SharedArrayBuffer(4));
  #workers: JobThread[] = [];
  #cancelIdle?: () => void;
  /** Ends with the last job that was shared out, or is waiting to be. */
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
    await Promise.all(this.#hire(this.#threads - 1).map((worker) => worker.run(job, 0)));
    this.#restartIdleTimer();
  }

  async run<Input, Result>({ task, input, chunks, flops, onChunk }: Job<Input, Result>): Promise<Awaited<Result>[]> {
    const ownShare = (nextChunk: () => number): Result =>
      task(
        input,
        !onChunk
          ? nextChunk
          : (): number => {
              const chunk = nextChunk();
              onChunk(chunk < 0 ? chunks : chunk);
              return chunk;
            },
      );
    const wanted = Math.min(this.#threadsFor(flops), chunks) - 1;
    const job = wanted > 0 ? pack({ task, input }) : undefined;
    if (job) {
      // The workers and their counter serve one job at a time.
      const shared = Promise.resolve(this.#settled).then(() => this.#share(job, wanted, chunks, ownShare));
      this.#settled = shared.catch(() => undefined);
      return shared;
    }
    let chunk = 0;
    const result = ownShare(() => (chunk < chunks ? chunk++ : -1));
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
    this.#cancelIdle?.();
    const shares = this.#hire(workers).map((worker) => worker.run(job, chunks) as Promise<Result>);
    const own = new Promise<Result>((resolve) => resolve(ownShare(nextChunk)));
    own.catch(() => Atomics.store(this.#counter, 0, chunks));
    // Even after a failure, no thread may still be writing when the caller goes on.
    await Promise.allSettled([own, ...shares]);
    this.#restartIdleTimer();
    return Promise.all([own, ...shares]);
  }

  async close(): Promise<void> {
    // A job that is running must finish, or it would leave the ensemble half updated.
    for (let awaited; awaited !== this.#settled;) await (awaited = this.#settled);
    this.#cancelIdle?.();
    await Promise.all(this.#workers.splice(0).map((worker) => worker.stop()));
  }

  #threadsFor(flops: number): number {
    if (this.#threads !== "auto") return this.#threads;
    if (flops < WAKING_FLOPS) return 1;
    this.#flopsWorthSharing += flops;
    return this.#flopsWorthSharing < STARTING_FLOPS ? 1 : Math.min(countCores(), Math.ceil(flops / WAKING_FLOPS));
  }

  #hire(count: number): JobThread[] {
    while (this.#workers.length < count) this.#workers.push(new JobThread(this.#counter));
    return this.#workers.slice(0, count);
  }

  #restartIdleTimer(): void {
    if (this.#workers.length > 0) this.#cancelIdle = whenIdle(IDLE_MILLISECONDS, () => void this.close());
  }
}
