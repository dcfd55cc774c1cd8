// Both ends of a worker thread, and the encoding of values that leave the process.
import { existsSync, realpathSync } from "node:fs";
import { createRequire } from "node:module";
import { availableParallelism } from "node:os";
import { pathToFileURL } from "node:url";
import * as v8 from "node:v8";
import { parentPort, Worker, workerData } from "node:worker_threads";
import { AssimilationError, messageOf } from "./errors.ts";

export const countCores = availableParallelism;
export const { serialize, deserialize } = v8;

/** Whether a module is the script that was started. */
export function isMainScript(module: string): boolean {
  const script = process.argv[1];
  return (
    script !== undefined && existsSync(script) && pathToFileURL(realpathSync(script)).href === module.split("?")[0]
  );
}

/** Calls back after a while, unless the returned function is called, or the program has nothing else left to do. */
export function whenIdle(milliseconds: number, callback: () => void): () => void {
  const timer = setTimeout(callback, milliseconds).unref();
  return () => clearTimeout(timer);
}

function spawn(entry: URL, data: unknown): Worker {
  // The parent's own flags, such as --input-type or --inspect, would stop a worker from starting.
  const options = { workerData: data, execArgv: [], argv: process.argv.slice(2) };
  if (!entry.pathname.endsWith(".ts")) return new Worker(entry, options);
  // Running from the sources, the entry point itself needs the TypeScript loader.
  const loader = pathToFileURL(createRequire(import.meta.url).resolve("tsx/esm/api")).href.replace(/cjs$/, "mjs");
  const code = `import(${JSON.stringify(loader)}).then(({ register }) => (register(), import(${JSON.stringify(entry.href)})))`;
  return new Worker(code, { ...options, eval: true });
}

/** A worker thread has crashed, run out of memory or been stopped. */
export class ThreadDeath extends AssimilationError {}

/** One worker thread. It keeps the process alive only while it has a request. */
export class Thread {
  readonly #worker: Worker;
  #pending?: { resolve(reply: unknown): void; reject(error: unknown): void };
  #death?: Error;

  constructor(entry: URL, data: unknown) {
    this.#worker = spawn(entry, data);
    this.#worker.on("message", (reply) => {
      this.#worker.unref();
      this.#pending?.resolve(reply);
    });
    this.#worker.on("error", (cause) => this.#die(cause));
    this.#worker.on("exit", (code) => this.#die(`exit code ${code}`));
    this.#worker.unref();
  }

  #die(cause: unknown): void {
    this.#death ??= new ThreadDeath(`A worker thread stopped: ${messageOf(cause)}`, {}, { cause });
    this.#pending?.reject(this.#death);
  }

  request(request: unknown): Promise<unknown> {
    if (this.#death) return Promise.reject(this.#death);
    return new Promise((resolve, reject) => {
      this.#worker.postMessage(request);
      this.#worker.ref();
      this.#pending = { resolve, reject };
    });
  }

  async stop(): Promise<void> {
    await this.#worker.terminate();
  }
}

/** In a worker thread: answers each request. The thread may be stopped as soon as it has replied, so what it has printed goes first. */
export function serveRequests<Asked, Data>(answer: (request: Asked, data: Data) => Promise<unknown>): void {
  parentPort?.on("message", (request: Asked) => {
    void answer(request, workerData as Data).then(async (reply) => {
      for (const stream of [process.stdout, process.stderr])
        if (stream.writableLength > 0) await new Promise((resolve) => stream.write("", resolve));
      parentPort?.postMessage(reply);
    });
  });
}
