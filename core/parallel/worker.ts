// The entry point of a worker thread.
import { parentPort, workerData } from "node:worker_threads";
import { chunkDispenser, type Task } from "./executor.ts";
import { type Packed, packError, type PackedError, unpack } from "./portable.ts";

/** A job, or only modules to load ahead of the first one. */
export interface Request {
  readonly job: Packed;
  readonly chunks: number;
}

export type Reply = { readonly result: unknown } | { readonly error: PackedError };

const counter = workerData as Int32Array;
const loaded = new Map<string, Record<string, unknown>>();

async function load(module: string): Promise<Record<string, unknown>> {
  if (/\.[cm]?ts$/.test(new URL(module).pathname)) await (await import("./typescript.ts")).enableTypeScript();
  return (await import(module)) as Record<string, unknown>;
}

async function serve({ job, chunks }: Request): Promise<unknown> {
  for (const module of job.modules) if (!loaded.has(module)) loaded.set(module, await load(module));
  if (chunks === 0) return undefined;
  const { task, input } = unpack(job, loaded) as { task: Task<unknown, unknown>; input: unknown };
  return task(input, chunkDispenser(counter, chunks));
}

/** The thread may be stopped as soon as it has replied, so what it has printed goes first. */
async function reply(message: Reply): Promise<void> {
  for (const stream of [process.stdout, process.stderr])
    if (stream.writableLength > 0) await new Promise((resolve) => stream.write("", resolve));
  parentPort?.postMessage(message);
}

parentPort?.on("message", (request: Request) => {
  void serve(request).then(
    (result) => reply({ result }),
    (error: unknown) => {
      Atomics.store(counter, 0, request.chunks);
      return reply({ error: packError(error) });
    },
  );
});
