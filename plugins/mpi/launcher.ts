// Tells from the environment what started this process, without loading anything.

/** What started several processes side by side. */
export interface Launcher {
  readonly name: string;
  readonly ranks: number;
  /** Set if Open MPI's library can join what it started. */
  readonly supported: boolean;
}

/** Each launcher with the variable that holds its number of ranks. The first that is set counts. */
const LAUNCHERS: readonly (readonly [name: string, variable: string, sign?: string])[] = [
  ["Open MPI's mpirun", "OMPI_COMM_WORLD_SIZE"],
  ["Slurm's srun", "SLURM_STEP_NUM_TASKS", "PMIX_RANK"],
  ["MVAPICH's launcher", "MV2_COMM_WORLD_SIZE"],
  ["Intel MPI's launcher", "PMI_SIZE", "I_MPI_ROOT"],
  ["MPICH's launcher, Hydra", "PMI_SIZE", "MPI_LOCALNRANKS"],
  ["Slurm's srun without --mpi=pmix", "SLURM_STEP_NUM_TASKS"],
  ["Cray's launcher", "PALS_LOCAL_SIZE"],
  ["the launcher of an MPI that speaks PMI", "PMI_SIZE"],
];

const SUPPORTED = 2;

/** Undefined for a process on its own. */
export function detectLauncher(env: NodeJS.ProcessEnv = process.env): Launcher | undefined {
  if (env.PDAF_TS_MPI === "off") return undefined;
  const found = LAUNCHERS.findIndex(([, variable, sign = variable]) => env[variable] && env[sign]);
  if (found < 0) return undefined;
  const [name, variable] = LAUNCHERS[found];
  const ranks = Number(env[variable]);
  return ranks > 1 ? { name, ranks, supported: found < SUPPORTED } : undefined;
}
