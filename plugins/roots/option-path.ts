import { InvalidOption } from "../../core/index.ts";

/** Runs work, async or not, whose options stand under `path` in the user's file. */
export function within<Result>(path: readonly PropertyKey[], work: () => Result): Result {
  const relocate = (error: unknown): never => {
    throw error instanceof InvalidOption ? new InvalidOption([...path, ...error.path], error.problem) : error;
  };
  try {
    const result = work();
    return result instanceof Promise ? (result.catch(relocate) as Result) : result;
  } catch (error) {
    return relocate(error);
  }
}
