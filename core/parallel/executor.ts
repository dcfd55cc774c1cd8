/**
 * Work that threads share. Each thread calls it once, and claims chunks until `nextChunk` returns −1.
 * What a chunk computes must not depend on the thread that runs it.
 */
export type Task<Input, Result> = (input: Input, nextChunk: () => number) => Result;

/** One parallel step of an analysis. */
export interface Job<Input, Result> {
  readonly task: Task<Input, Result>;
  /** Plain data, shared arrays and functions. A function not marked by `runsInThreads` keeps the job on the calling thread. */
  readonly input: Input;
  readonly chunks: number;
  /** A rough count of floating-point operations, to judge whether threads would pay. */
  readonly flops: number;
}

/** Runs jobs, on threads or not. */
export interface Executor {
  /** Called once at set-up. */
  start(): Promise<void>;
  /** Resolves to one result for each thread that took part. */
  run<Input, Result>(job: Job<Input, Result>): Promise<Awaited<Result>[]>;
  /** Stops all threads. A later job may start them again. */
  close(): Promise<void>;
}

/** Hands out each chunk once among all threads that hold the counter. */
export function chunkDispenser(counter: Int32Array, chunks: number): () => number {
  return () => {
    const chunk = Atomics.add(counter, 0, 1);
    return chunk < chunks ? chunk : -1;
  };
}
