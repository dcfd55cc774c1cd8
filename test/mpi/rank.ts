// What each rank does in the tests of real MPI. The first argument chooses it.
import { writeFileSync } from "node:fs";
import { joinMpi } from "pdaf-ts";
import { runCases } from "../core/ranks/cases.ts";

const [job, file] = process.argv.slice(2);
const communicator = await joinMpi();
const { rank, size } = communicator;

if (job === "cases") {
  const outcomes = await runCases(communicator);
  if (rank === size - 1) writeFileSync(file, JSON.stringify(outcomes));
} else if (job === "large") {
  // More bytes than a 32-bit count holds go one way, and a few the other.
  const lengths = [2 ** 28 + 5, 3];
  const sent = new Float64Array(lengths[rank]);
  for (let i = 0; i < sent.length; i++) sent[i] = i;
  const received = communicator.exchange(rank === 0 ? [undefined, sent] : [sent])[1 - rank];
  const intact = received.length === lengths[1 - rank] && received.every((value, i) => value === i);
  const verdicts = communicator.allGather(intact);
  if (rank === 0) console.log(verdicts.join());
} else if (rank === 1) {
  if (job === "uncaught") throw new Error("nobody catches this");
  if (job === "killed") process.kill(process.pid, "SIGKILL");
} else {
  communicator.allGather(rank, "the test's meeting");
}
