import assert from "node:assert/strict";
import { test } from "node:test";
import { checkSetup, createAssimilation, type Plugin, type Setup } from "pdaf-ts";
import { obsOBSTYPE } from "../../src/observations/OBSTYPE.ts";
import { setup } from "../../src/setup__flexible.ts";

// YOURS: a step that has observations.
const step = 0;

// A twin experiment on your set-up: the type's own places and errors, with values made from the first member.
const own = setup as Setup<string, Plugin>;
const twin: Setup<string, Plugin> = {
  ...own,
  iau: undefined,
  obsTypes: {},
  checkpoint: undefined,
  syntheticObservations: true,
  diagnostics: "full",
  observations: [
    {
      ...obsOBSTYPE,
      async initDimObs(now) {
        const given = await obsOBSTYPE.initDimObs(now);
        return given && { ...given, values: new Float64Array(given.values.length) };
      },
    },
  ],
  callbacks: { ...own.callbacks, trueState: (truth) => own.callbacks.initEnsemble({ ...truth, member: 0 }) },
};

async function assertFits(setup: Setup<string, Plugin>): Promise<void> {
  const faults = (await checkSetup(setup, { step })).filter(({ status }) => status === "failed");
  assert.deepEqual(faults, []);
  const { observations } = await (await createAssimilation(setup)).analyze({ step });
  const { forecast, analysis } = observations[obsOBSTYPE.name];
  assert.ok(forecast && analysis && analysis.rms < forecast.rms, "the analysis should be nearer the observations");
}

await test("OBSTYPE passes the checks, and draws the state towards it", () => assertFits(twin));

// #if variational
await test("OBSTYPE passes the adjoint checks, and works in 3D-Var", () =>
  assertFits({
    ...twin,
    members: 1,
    inflation: undefined,
    method: { name: "3dvar", covariance: { name: "diagonal", stdDev: 0.3 } },
  }));
// #endif
