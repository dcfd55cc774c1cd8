import { gridDomains, gridPoint, type MemberState, type ModelStep, observe, weightedSum } from "pdaf-ts";
import { expect, test } from "vitest";
import { builtInMethods } from "../../../plugins/index.ts";
import { dice, expectClose, flat } from "../../support/numbers.ts";
import { methodNamed } from "../../support/problems.ts";
import { startTracker } from "../../support/tracker.ts";

const onCircle = (angle: number) => ((angle % 360) + 360) % 360;
const apart = (a: number, b: number) => onCircle(a - b + 180) - 180;

test.each(builtInMethods)(
  "$name gives across north what it gives for plain numbers in the south",
  async ({ name, options }) => {
    const steer = async (heading: number, circular?: number) => {
      const turned = (angle: number) => (circular ? onCircle(heading + angle) : heading + angle);
      const { tracker, read } = await startTracker({
        method: methodNamed(name, 2, "lag" in options ? { lag: 1 } : {}),
        members: name === "3dvar" ? 1 : 12,
        fields: { x: { size: 1, circular }, v: 1 },
        observations: [
          { name: "radar", operator: gridPoint([0]), stdDev: 3, coords: [0], localization: { cutoff: 3 } },
        ],
        model: ({ state }: ModelStep) => (state[0] = turned(state[0] - heading + state[1])),
        callbacks: {
          ...gridDomains({ axes: [2] }),
          initEnsemble: ({ member, state }: MemberState) =>
            state.set(
              dice(member)
                .vector(2)
                .map((z, k) => (k ? z : turned(4 * z - 3))),
            ),
          trueState: ({ state }: MemberState) => state.set([turned(1), 0]),
        },
      });
      for (const time of [1, 2]) await read(time, turned(3 - 2 * time));
      const { mean, spread, quantiles } = tracker.estimate("x");
      const ensembles = [tracker.ensemble, ...tracker.smoothed.map(({ ensemble }) => ensemble)];
      const angles = flat([ensembles.map(({ members }) => members.map(([x]) => x)), mean, Object.values(quantiles)]);
      expect(angles.every((angle) => angle >= 0 && angle < 360)).toBe(true);
      const [{ analysis, observations }] = tracker.results;
      return [
        angles.map((angle) => apart(angle, heading)),
        spread,
        analysis!.spread,
        analysis!.rmse,
        observations.radar.forecast!.rms,
      ];
    };
    expectClose(await steer(0, 360), await steer(180), 1e-6);
  },
);

test("a circular type alone takes members at 357 the short way to a reading of 1", async () => {
  const { tracker } = await startTracker({
    members: 3,
    observations: [
      {
        name: "vane",
        circular: 360,
        obsOp: ({ state, observed }: never) => (observed[0 as never] = onCircle(state[0]) as never),
      },
    ],
    callbacks: { initEnsemble: ({ member, state }: MemberState) => state.fill(353 + 4 * member) },
  });
  await tracker.update({ vane: { values: [1], stdDev: 4 } });
  expectClose(tracker.estimate("x").mean, [359]);
});

test("a field of angles is interpolated the short way, and is not mixed with others", async () => {
  const { tracker } = await startTracker({
    members: 3,
    fields: { wind: { grid: { axes: [2] }, circular: 360 }, speed: 1 },
    observations: [{ name: "vane", stdDev: 1 }],
    callbacks: { initEnsemble: ({ member, state }: MemberState) => state.set([349 + member, 9 + member, 5]) },
  });
  const { observations } = await tracker.update({ vane: { values: [359], coords: [0.75], operator: observe("wind") } });
  expectClose([observations.vane.forecast!.mean, tracker.estimate("wind").mean], [-6, 347, 7]);
  await expect(
    tracker.update({ vane: { values: [1], operator: weightedSum([[0, 2]], [[0.5, 0.5]]) } }),
  ).rejects.toThrow("mixes the angle wind");
});

test.each([{ iau: { steps: 2 } }, { method: { name: "estkf", perturbations: "fixed-covariance" } }])(
  "angles go the short way with %j",
  async (setup) => {
    const steer = async (heading: number, circular?: number) => {
      const { tracker, members } = await startTracker({
        ...setup,
        fields: { x: { size: 1, circular } },
        observations: [
          { name: "o", initDimObs: () => ({ values: [heading + 2], stdDev: 1, operator: gridPoint([0]) }) },
        ],
        model: ({ state }: ModelStep) => (state[0] += 0.1),
        callbacks: {
          initEnsemble: ({ member, state }: MemberState) => state.fill(onCircle(heading + member - 7)),
          nextObservation: ({ step }: ModelStep) => (step < 6 ? { steps: 2 } : null),
        },
      });
      await tracker.run();
      return members().map(([x]) => apart(x, heading));
    };
    expectClose(await steer(0, 360), await steer(180), 1e-9);
  },
);
