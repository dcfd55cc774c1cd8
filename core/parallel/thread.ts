import { createRequire } from "node:module";
import { pathToFileURL } from "node:url";
import { Worker } from "node:worker_threads";
import { AssimilationError, messageOf } from "../errors.ts";
import { unpackError } from "./portable.ts";
import type { Reply, Request } from "./worker.ts";

function spawn(counter: Int32Array): Worker {
  // The parent's own flags, such as --input-type or --inspect, would stop a worker from starting.
  const options = { workerData: counter, execArgv: [], argv: process.argv.slice(2) };
  if (!import.meta.url.endsWith(".ts")) return new Worker(new URL("worker.js", import.meta.url), options);
  // Running from the sources, the entry point itself needs the TypeScript loader.
  const loader = JSON.stringify(
    pathToFileURL(createRequire(import.meta.url).resolve("tsx/esm/api")).href.replace(/cjs$/, "mjs"),
  );
  const entry = JSON.stringify(new URL("worker.ts", import.meta.url).href);
  return new Worker(`import(${loader}).then(({ register }) => (register(), import(${entry})))`, {
    ...options,
    eval: true,
  });
}

/** One worker thread. It keeps the process alive only while it has a request. */
export class Thread {
  readonly #worker: Worker;
  #pending?: { resolve(result: unknown): void; reject(error: unknown): void };
  #death?: Error;

  constructor(counter: Int32Array) {
    this.#worker = spawn(counter);
    this.#worker.on("message", (reply: Reply) => {
      this.#worker.unref();
      if ("error" in reply) this.#pending?.reject(unpackError(reply.error));
      else this.#pending?.resolve(reply.result);
    });
    this.#worker.on("error", (cause) => this.#die(cause));
    this.#worker.on("exit", (code) => this.#die(`exit code ${code}`));
    this.#worker.unref();
  }

  #die(cause: unknown): void {
    this.#death ??= new AssimilationError(`A worker thread stopped: ${messageOf(cause)}`, {}, { cause });
    this.#pending?.reject(this.#death);
  }

  request(request: Request): Promise<unknown> {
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
