// Threads that stand in for ranks, so that the core's side of MPI is tested without it.
import {
  isMainThread,
  MessageChannel,
  type MessagePort,
  parentPort,
  receiveMessageOnPort,
  Worker,
  workerData,
} from "node:worker_threads";
import { createCommunicator } from "pdaf-ts/plugin";

function transportOf({ rank, ports, bells }: { rank: number; ports: MessagePort[]; bells: Int32Array }) {
  const receive = (port: MessagePort) => {
    for (;;) {
      const rung = Atomics.load(bells, rank);
      const received = receiveMessageOnPort(port);
      if (received) return received.message;
      if (Atomics.wait(bells, rank, rung, 10_000) === "timed-out") throw new Error(`Rank ${rank} hangs`);
    }
  };
  return {
    rank,
    size: ports.length,
    exchange(tag: number, outgoing: readonly Uint8Array[]) {
      const messages = outgoing.map((bytes) => ({ tag, bytes: new Uint8Array(bytes) }));
      ports.forEach((port, to) => {
        if (to === rank) return;
        port.postMessage(messages[to]);
        Atomics.add(bells, to, 1);
        Atomics.notify(bells, to);
      });
      const received = ports.map((port, from) => (from === rank ? messages[rank] : receive(port)));
      return { tags: received.map(({ tag }) => tag), incoming: received.map(({ bytes }) => bytes) };
    },
  };
}

if (!isMainThread && workerData?.ports) {
  parentPort!.on("message", async ({ module, name, args }) => {
    const work = (await import(module))[name];
    const outcome = await work(createCommunicator(transportOf(workerData)), ...args).then(
      (value: unknown) => ({ value }),
      (error: Error) => ({ error: `${error.name}: ${error.message}` }),
    );
    parentPort!.postMessage(outcome);
  });
}

/** `call` runs an exported function on every rank, with a new communicator as its first argument. */
export function startRanks(size: number) {
  const bells = new Int32Array(new SharedArrayBuffer(4 * size));
  const ports = Array.from({ length: size }, () => new Array<MessagePort>(size));
  for (let a = 0; a < size; a++)
    for (let b = a; b < size; b++) ({ port1: ports[a][b], port2: ports[b][a] } = new MessageChannel());
  const entry = `import("tsx/esm/api").then(({ register }) => (register(), import(${JSON.stringify(import.meta.url)})))`;
  const workers = ports.map(
    (own, rank) =>
      new Worker(entry, { eval: true, execArgv: [], workerData: { rank, ports: own, bells }, transferList: own }),
  );
  return {
    call: (module: URL, name: string, ...args: unknown[]) =>
      Promise.all(
        workers.map(
          (worker) =>
            new Promise<{ value?: never; error?: string }>((resolve) => {
              worker.once("message", resolve).postMessage({ module: module.href, name, args });
            }),
        ),
      ),
    stop: () => Promise.all(workers.map((worker) => worker.terminate())),
  };
}
