import { execute, ROOT } from "./process.ts";

/** On this machine only: shared memory for messages, and the loopback for the launcher. */
export const mpirun = (ranks: number) =>
  [
    `${process.env.MPIRUN ?? "mpirun"} --oversubscribe --bind-to none --host localhost`,
    "--mca pml ob1 --mca btl self,vader --mca oob_tcp_if_include lo",
    `${process.getuid?.() === 0 ? "--allow-run-as-root " : ""}-np ${ranks}`,
  ]
    .join(" ")
    .split(" ");

export const onRanks = (ranks: number, args: string[], env: object = {}) =>
  execute([...mpirun(ranks), process.execPath, ...args], ROOT, env);
