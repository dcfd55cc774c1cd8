// The entry point of a worker thread.
import type { Task } from "../contracts/index.ts";
import { AssimilationError } from "../platform/errors.ts";
import { enableTypeScript } from "../platform/modules.ts";
import { serveRequests } from "../platform/threads.ts";
import { packError, type Reply, type Request, unpack } from "./portable.ts";
import { chunkDispenser } from "./shared.ts";

const loaded = new Map<string, Record<string, unknown>>();

serveRequests(async ({ job, chunks }: Request, counter: Int32Array): Promise<Reply> => {
  try {
    for (const module of job.modules.filter((url) => !loaded.has(url))) {
      if (/\.[cm]?ts$/.test(new URL(module).pathname)) await enableTypeScript();
      loaded.set(module, (await import(module)) as Record<string, unknown>);
    }
    if (chunks === 0) return { result: undefined };
    const { task, input } = unpack(job, loaded) as { task: Task<unknown, unknown>; input: unknown };
    return { result: await task(input, chunkDispenser(counter, chunks)) };
  } catch (error) {
    Atomics.store(counter, 0, chunks);
    return { error: packError(error), isForeign: !(error instanceof AssimilationError) };
  }
});
