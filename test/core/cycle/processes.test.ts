// What only a whole process shows: models that stall or kill their thread, and locks that outlive a run.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { cli, MAIN, ROOT, scratch } from "../../support/process.ts";

/** A module whose model runs `fault` for member 3, which is on the second thread, at step 2. */
function moduleWith(coupling: string, fault: string, options = "") {
  const folder = scratch(ROOT);
  const models = {
    advance: "export const advance = ({ member, step }) => move(x[member], member, step);",
    loop: "export async function loop(task) { while (!task.finished) { await move(x[task.member], task.member, task.step); await task.assimilate(); } }",
  };
  const copying =
    "collectState: ({ member, state }) => state.set(x[member]), distributeState: ({ member, state }) => x[member].set(state),";
  writeFileSync(
    join(folder, "m.mjs"),
    `const x = Array.from({ length: 6 }, () => new Float64Array(1));
    function move(state, member, step) { state[0]++; if (member === 3 && step === 2) { ${fault} } }
    export const setup = {
      method: "none", members: 6, stateSize: 1, ${options}
      ${coupling === "model" ? "model: ({ state, member, step }) => move(state, member, step)," : ""}
      callbacks: {
        ${coupling === "model" ? "" : copying}
        initEnsemble: ({ member, state }) => state.fill(member),
        nextObservation: ({ step }) => (step < 4 ? { steps: 1 } : null),
        prePostStep: ({ step, ensemble, result }) => result && console.log("members", step, ensemble.members.join(), JSON.stringify(result.replaced)),
      },
    };
    ${models[coupling as never] ?? ""}`,
  );
  return folder;
}

const membersIn = (stdout: string) => stdout.match(/^members .*/gm);

test.each([
  ["model", 1],
  ["advance", 1],
  ["advance", 2],
  ["loop", 1],
  ["loop", 2],
])("a %s that never settles is named, on %i threads", async (coupling, threads) => {
  const outcome = await cli(`run m.mjs --threads ${threads}`, moduleWith(coupling, "return new Promise(() => {});"));
  expect(outcome).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(new RegExp(`never settles.*${coupling}, step 2, member 3`)),
  });
});

test.each(["advance", "loop"])("a thread that dies in %s is named with its member and step", async (coupling) => {
  const outcome = await cli("run m.mjs --threads 2", moduleWith(coupling, "process.exit(7);"));
  expect(outcome).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/thread stopped: exit code 7.*step 2, member 3/),
  });
});

test("noise and replacements do not depend on the coupling or the threads", async () => {
  const outcomes = [];
  for (const [coupling, threads] of [
    ["model", 1],
    ["advance", 2],
    ["loop", 2],
  ] as const) {
    const folder = moduleWith(coupling, 'throw new Error("dry");', "modelNoise: 0.5, replaceFailed: 0.2,");
    outcomes.push(membersIn((await cli(`run m.mjs --threads ${threads}`, folder)).stdout));
  }
  expect(outcomes[0]![2]).toContain('[{"member":3,"step":2,"reason":"The model threw: dry"}]');
  expect(outcomes).toEqual([outcomes[0], outcomes[0], outcomes[0]]);
});

test("a second run is kept out of a folder, until the first is killed", async () => {
  const folder = moduleWith(
    "model",
    'if (process.env.WAIT) return new Promise(() => (console.log("waiting"), setInterval(() => {}, 1000)));',
  );
  const words = "run m.mjs --checkpoint saved --checkpoint-every 1 --resume";
  const first = spawn(process.execPath, [MAIN, ...words.split(" ")], {
    cwd: folder,
    env: { ...process.env, WAIT: "1" },
  });
  try {
    await new Promise((resolve) => first.stdout.on("data", (text) => String(text).includes("waiting") && resolve(0)));
    expect(await cli(words, folder)).toMatchObject({
      code: 1,
      stderr: expect.stringContaining(`locked it: process ${first.pid}`),
    });
  } finally {
    first.kill("SIGKILL");
  }
  await once(first, "exit");
  expect(existsSync(join(folder, "saved/checkpoint.lock"))).toBe(true);
  const resumed = await cli(words, folder);
  expect([resumed.code, membersIn(resumed.stdout)]).toEqual([
    0,
    ["members 3 3,4,5,6,7,8 undefined", "members 4 4,5,6,7,8,9 undefined"],
  ]);
  expect(existsSync(join(folder, "saved/checkpoint.lock"))).toBe(false);
});
