// The ring as a user's module. RING holds its settings as JSON, so that threads and ranks see them too.
import { threadId } from "node:worker_threads";
import { appendFileSync, writeFileSync } from "node:fs";
import { joinMpi, type PrePostStep } from "pdaf-ts";
import { ringCoupling } from "../../support/ring.ts";

const { out, log, fault, ...ring } = JSON.parse(process.env.RING ?? "{}");
const communicator = await joinMpi();

const coupling = ringCoupling(
  {
    ...ring,
    callbacks: () => ({
      prePostStep({ stage, step, ensemble, smoothed }: PrePostStep) {
        if (!out || stage !== "analysis" || step < 3 * (ring.cycles ?? 3)) return;
        const states = [ensemble, ...smoothed.map((past) => past.ensemble)].map(({ members, gather }) =>
          members.map((part) => [...gather(part)]),
        );
        if (communicator.rank === 0) writeFileSync(out, JSON.stringify(states));
      },
    }),
  },
  communicator,
);

function watch(member: number) {
  if (log) appendFileSync(log, `${member} ${threadId} ${communicator.rank}\n`);
  if (fault === "throw" && member === 1) throw new Error("boom");
  if (fault === "exit" && member === 1) process.exit(3);
  if (fault === "stuck" && member === 1) throw new Error("boom");
  if (fault === "stuck") Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);
}

export const { setup } = coupling;
export const advance = ring.coupling
  ? undefined
  : (forecast: never) => (watch(forecast["member"]), coupling.advance(forecast));
export const loop =
  ring.coupling &&
  ((task: never) => (
    watch(task["member"]),
    fault === "early" && task["member"] === 1 ? undefined : coupling.loop(task)
  ));
