import { expect, test } from "vitest";
import { detectLauncher } from "../../../plugins/mpi/launcher.ts";
import { cli, node } from "../../support/process.ts";

test.each([
  [{}, undefined],
  [{ OMPI_COMM_WORLD_SIZE: "1" }, undefined],
  [{ SLURM_NTASKS: "8", SLURM_PROCID: "0" }, undefined],
  [{ OMPI_COMM_WORLD_SIZE: "3", PDAF_TS_MPI: "off" }, undefined],
  [
    { OMPI_COMM_WORLD_SIZE: "8", SLURM_STEP_NUM_TASKS: "2" },
    { ranks: 8, supported: true },
  ],
  [
    { SLURM_STEP_NUM_TASKS: "4", PMIX_RANK: "0" },
    { ranks: 4, supported: true },
  ],
  [
    { SLURM_STEP_NUM_TASKS: "4", PMI_SIZE: "4" },
    { name: "Slurm's srun without --mpi=pmix", supported: false },
  ],
  [
    { PMI_SIZE: "2", MPI_LOCALNRANKS: "2", I_MPI_ROOT: "/opt" },
    { name: "Intel MPI's launcher", supported: false },
  ],
])("%j is told apart", (env, expected) => {
  expect(detectLauncher(env)).toEqual(expected && expect.objectContaining(expected));
});

test("another MPI is refused by name, and a missing library with advice", async () => {
  const words = "twin lorenz63 --cycles 2";
  expect(await cli(words, undefined, { PMI_SIZE: "2", MPI_LOCALNRANKS: "2" })).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/started by MPICH's launcher.*only Open MPI/),
  });
  const { stderr } = await cli(words, undefined, { OMPI_COMM_WORLD_SIZE: "2", PDAF_TS_LIBMPI: "no-such-library.so" });
  expect(stderr).toMatch(/Cannot load no-such-library.so. Install Open MPI|needs the optional package koffi/);
});

test("without a launcher, nothing of MPI is loaded", async () => {
  const program = `const { size } = await (await import("pdaf-ts")).joinMpi();
    console.log(size, process.report.getReport().sharedObjects.filter((name) => /koffi|libmpi/.test(name)).length);`;
  expect((await node(["--input-type=module", "-e", program], undefined, { FORCE_COLOR: "0" })).stdout).toBe("1 0\n");
});
