// Notices promises that never settle. Node would end the program without a word, or a server would wait for ever.
import { parentPort } from "node:worker_threads";

const stalled = new Set<() => void>();
let isListening = false;

/** Like the promise, but rejects once the program has nothing left to do that could settle it. */
export function unlessStalled<Value>(promise: PromiseLike<Value>, error: () => Error): Promise<Value> {
  if (!isListening) process.on("beforeExit", () => stalled.forEach((giveUp) => setImmediate(giveUp)));
  isListening = true;
  return new Promise((resolve, reject) => {
    const giveUp = (): unknown => stalled.delete(giveUp) && reject(error());
    stalled.add(giveUp);
    promise.then(resolve, reject).then(
      () => stalled.delete(giveUp),
      () => undefined,
    );
  });
}

/** In one of our worker threads: while it works, its wait for the next request must not hide that it has stalled. */
export function whileWorking<Value>(work: Promise<Value>): Promise<Value> {
  parentPort?.unref();
  return work.finally(() => parentPort?.ref());
}
