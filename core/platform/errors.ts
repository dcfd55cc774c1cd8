/** Where a fault was found. Only the parts that apply are set. */
export interface ErrorContext {
  /** The user's callback that threw, or that returned the bad input. */
  readonly callback?: string;
  /** The name of the observation type. */
  readonly obsType?: string;
  readonly step?: number;
  readonly member?: number;
  readonly domain?: number;
  /** The observation or state element, counted from 0. */
  readonly index?: number;
  /** Under MPI, the rank that failed, unless all did. */
  readonly rank?: number;
}

function describe({ callback, obsType, step, member, domain, rank }: ErrorContext): string {
  const parts = [
    callback,
    obsType !== undefined && `observation type ${JSON.stringify(obsType)}`,
    step !== undefined && `step ${step}`,
    member !== undefined && `member ${member}`,
    domain !== undefined && `domain ${domain}`,
    rank !== undefined && `rank ${rank}`,
  ].filter(Boolean);
  return parts.length > 0 ? ` (${parts.join(", ")})` : "";
}

/** The base of every error that pdaf-ts throws. */
export class AssimilationError extends Error {
  override name = "AssimilationError";

  constructor(
    /** The message without its context. */
    readonly reason: string,
    readonly context: ErrorContext = {},
    options?: { cause?: unknown },
  ) {
    super(reason + describe(context), options);
  }
}

/** An option is unknown or out of range, or the set-up lacks something that the method needs. */
export class OptionError extends AssimilationError {
  override name = "OptionError";
}

/** Data from a callback or a file cannot be used. */
export class InputError extends AssimilationError {
  override name = "InputError";
}

/** A user's callback threw. What it threw is the `cause`. */
export class CallbackError extends AssimilationError {
  override name = "CallbackError";
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** Adds what the caller knows about where an input error arose. */
export function located(error: unknown, context: ErrorContext): unknown {
  if (!(error instanceof InputError)) return error;
  return new InputError(error.reason, { ...context, ...error.context }, { cause: error.cause });
}
