import { getEnvironmentData, setEnvironmentData } from "node:worker_threads";
import { AssimilationError, type Communicator, createCommunicator } from "../../core/index.ts";
import { detectLauncher } from "./launcher.ts";

/** A process joins MPI once, even if it holds two copies of this package. */
const JOINED = Symbol.for("pdaf-ts.mpi");

/** Whichever way this process ends, the others hear of it, and none waits for ever. */
function leave(communicator: Communicator, code: number): void {
  if (code !== 0) return void communicator.fail(new AssimilationError(`The process ended with exit code ${code}`));
  try {
    communicator.allGather(null, "its end");
  } catch {
    // The ranks that are still at work report this.
  }
}

function refuseInThread(): never {
  throw new AssimilationError("A worker thread knows its rank, but only the main thread can talk to the others");
}

async function join(): Promise<Communicator> {
  const place = getEnvironmentData(JOINED.description as string) as { rank: number; size: number } | undefined;
  if (place) return createCommunicator({ ...place, exchange: refuseInThread });
  const launcher = detectLauncher();
  if (!launcher) return createCommunicator();
  if (!launcher.supported) {
    throw new AssimilationError(
      `This run was started by ${launcher.name}, but pdaf-ts supports only Open MPI. Use its mpirun, or srun --mpi=pmix`,
    );
  }
  const transport = await (await import("./open-mpi.ts")).OpenMpi.start();
  // Child processes inherit the launcher's variables, but are no ranks.
  process.env.PDAF_TS_MPI = "off";
  setEnvironmentData(JOINED.description as string, { rank: transport.rank, size: transport.size });
  const communicator = createCommunicator(transport);
  process.on("uncaughtExceptionMonitor", (error) => communicator.fail(error));
  process.on("exit", (code) => (leave(communicator, code), transport.finalize()));
  if (transport.size !== launcher.ranks) {
    throw new AssimilationError(
      `${launcher.name} started ${launcher.ranks} processes, but Open MPI sees ${transport.size}. It may have been built without PMIx`,
    );
  }
  return communicator;
}

/** The ranks that `mpirun` or `srun` started. Without them it is one process, and nothing of MPI is loaded. */
export function joinMpi(): Promise<Communicator> {
  return ((globalThis as { [JOINED]?: Promise<Communicator> })[JOINED] ??= join());
}
