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
  /** Told of each chunk that the calling thread takes. @internal */
  readonly onChunk?: (chunk: number) => void;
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

/** The processes of one run. Every rank must make the same calls in the same order, or all get an error. */
export interface Communicator {
  /** This process, counted from 0. */
  readonly rank: number;
  /** The number of ranks. */
  readonly size: number;
  /**
   * Sends `outgoing[r]` to rank r, and returns what each rank sent here. A gap sends nothing.
   *
   * @param purpose - Names the call in the error for ranks that are out of step.
   * @param into - For each rank, an array of the right length to receive into, in place of a new one.
   */
  exchange(
    outgoing: readonly (Float64Array | undefined)[],
    purpose?: string,
    into?: readonly Float64Array[],
  ): Float64Array[];
  /** Each rank's value, which must be plain data. */
  allGather<Value>(value: Value, purpose?: string): Value[];
  /** Adds up all ranks' arrays in the order of the ranks, so that each gets the same bits. */
  sum(values: Float64Array, purpose?: string): Float64Array;
  /** Makes every other rank's next call throw this error, and every later call here. Returns the error that all report. */
  fail(error: unknown): unknown;
}

/** What a transport may make use of. */
export interface ExchangeHints {
  /** For each rank, an array to receive into if its length is right. */
  readonly room?: readonly Uint8Array[];
  /** Given by a rank that has failed. If the others do not come soon, show them and end all ranks. */
  readonly lastWords?: string;
}

/** Moves bytes between ranks. `createCommunicator` builds all else on it. */
export interface Transport {
  readonly rank: number;
  readonly size: number;
  /**
   * Waits for all ranks, and returns the tag and the bytes that each sent here. Each array starts on a multiple of 8 bytes.
   */
  exchange(
    tag: number,
    outgoing: readonly Uint8Array[],
    hints?: ExchangeHints,
  ): { tags: number[]; incoming: Uint8Array[] };
}

export type RunJob = Executor["run"];
