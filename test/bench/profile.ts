// What the engine's own profilers say about a piece of work.
import { Session } from "node:inspector/promises";

const KERNEL = /^core\/linalg\/assembly\/(?!index\/)/;

async function inspecting<Result>(work: (session: Session) => Promise<Result>) {
  const session = new Session();
  session.connect();
  return work(session).finally(() => session.disconnect());
}

/** The share of the calling thread's time that is spent in kernels. Calling into them, and allocating for them, do not count. */
export const kernelShare = (work: () => Promise<unknown>) =>
  inspecting(async (session) => {
    await session.post("Profiler.enable");
    await session.post("Profiler.start");
    await work();
    const { nodes } = (await session.post("Profiler.stop")).profile;
    const hits = (some: typeof nodes) => some.reduce((sum, { hitCount = 0 }) => sum + hitCount, 0);
    const own = nodes.filter(
      ({ callFrame }) => !callFrame.url.startsWith("node:inspector") && callFrame.functionName !== "dispatch",
    );
    return hits(own.filter(({ callFrame }) => KERNEL.test(callFrame.functionName))) / hits(own);
  });

/** The bytes that a function and all that it calls take from the heap, garbage included. */
export const bytesAllocatedIn = (name: string, work: () => Promise<unknown>) =>
  inspecting(async (session) => {
    const settings = {
      samplingInterval: 256,
      includeObjectsCollectedByMajorGC: true,
      includeObjectsCollectedByMinorGC: true,
    };
    await session.post("HeapProfiler.startSampling", settings);
    await work();
    const { head } = (await session.post("HeapProfiler.stopSampling")).profile;
    const total = (node: typeof head, within: boolean): number => {
      const inside = within || node.callFrame.functionName === name;
      return node.children.reduce((sum, child) => sum + total(child, inside), inside ? node.selfSize : 0);
    };
    const bytes = total(head, false);
    if (bytes === 0) throw new Error(`The profile has no function ${name}`);
    return bytes;
  });
