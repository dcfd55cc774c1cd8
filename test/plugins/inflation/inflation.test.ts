import { Matrix } from "ml-matrix";
import { createAssimilation, gridPoint, randomSource } from "pdaf-ts";
import { expect, test } from "vitest";
import { expectClose, range } from "../../support/numbers.ts";
import { analyze, ENSEMBLE_METHODS, lineProblem, lineSetup, methodNamed, pointType } from "../../support/problems.ts";
import { covarianceOf, etkf, meanOf, perturbationsOf } from "../../support/reference.ts";

const { ensemble, places, values, size } = lineProblem(2, 8);
const spreadOf = (members: number[][]) => covarianceOf(members).diag().map(Math.sqrt);
const after = async (name: string, more: object = {}) =>
  (
    await analyze(ensemble, [pointType("A", places, values, {}, { stdDev: 2 })], {
      method: methodNamed(name, size),
      ...more,
    })
  ).members;

test.each([...ENSEMBLE_METHODS, "ienks", "esmda"])(
  "%s: each kind does what it is defined to, and neutral ones nothing",
  async (name) => {
    const plain = await after(name);
    const neutral = { inflation: { rtpp: 0, rtps: 0, factor: 1, adaptive: { stdDev: 0 } }, bounds: { state: {} } };
    expect(await after(name, neutral)).toEqual(plain);
    const [rtpp, rtps, scaled] = await Promise.all(
      [{ rtpp: 0.3 }, { rtps: 0.6 }, { factor: 1.2 }].map((inflation) => after(name, { inflation })),
    );
    expectClose([rtpp, rtps, scaled].map(meanOf), [plain, plain, plain].map(meanOf));
    expectClose(perturbationsOf(rtpp), perturbationsOf(plain).mul(0.7).add(perturbationsOf(ensemble).mul(0.3)));
    expectClose(
      spreadOf(rtps),
      spreadOf(plain).map((spread, i) => 0.4 * spread + 0.6 * spreadOf(ensemble)[i]),
    );
    expectClose(perturbationsOf(scaled), perturbationsOf(plain).mul(1.2));
  },
);

test("relaxed all the way, the ETKF keeps Kalman's mean and the forecast's perturbations", async () => {
  const observed = ensemble.map((state) => places.map((i) => state[i]));
  const exact = etkf(ensemble, observed, values, Matrix.eye(places.length).div(4));
  expectClose(await after("etkf", { inflation: { rtpp: 1 } }), perturbationsOf(ensemble).addRowVector(meanOf(exact)));
});

test("adaptive inflation follows the scalar Kalman filter's closed form, and remembers", async () => {
  const adaptive = { stdDev: 0.5, damping: 0.9, maxFactor: 5 };
  const gauge = { name: "gauge", initDimObs: () => ({ values: [4], stdDev: 1, operator: gridPoint([0]) }) };
  const assimilation = await createAssimilation(
    lineSetup(
      [
        [-1, 1],
        [0, -2],
        [1, 1],
      ],
      [gauge],
      { method: "etkf", inflation: { adaptive } },
    ),
  );
  let [mean, variance, lambda] = [0, 1, 1];
  for (const step of range(3)) {
    const { figures } = await assimilation.analyze({ step });
    const [gain, departure] = [variance / (variance + 1), 4 - mean];
    // Miyoshi's observed factor and its error variance, for one observation of the element itself.
    const [observed, error] = [(departure ** 2 - 1) / variance, 2 / gain ** 2];
    lambda = 1 + 0.9 * (lambda - 1) + (0.25 / (0.25 + error)) * (observed - 1);
    [mean, variance] = [mean + gain * departure, lambda * (1 - gain) * variance];
    const { members } = assimilation.ensemble;
    expectClose(
      [meanOf(members), covarianceOf(members).diag()],
      [
        [mean, 0],
        [variance, 3],
      ],
    );
    expectClose([figures.inflation!.least, figures.inflation!.most], [1, lambda]);
  }
});

test("adaptive inflation finds the growth that a model lacks, in each place", async () => {
  // The truth walks with steps of variance q, which the model knows nothing of. The steady Kalman filter has the forecast variance P.
  const steps = [0, 0.05, 0.2];
  const random = randomSource(1).stream("walk");
  const truth = [0, 0, 0];
  const gauge = {
    name: "gauge",
    localization: { cutoff: 0 },
    initDimObs: () => ({
      values: steps.map((q, i) => (truth[i] += Math.sqrt(q) * random.normal()) + random.normal()),
      coords: [0, 1, 2],
      stdDev: 1,
      operator: gridPoint([0, 1, 2]),
    }),
  };
  const inflation = { adaptive: { stdDev: 0.15, damping: 1 } };
  const assimilation = await createAssimilation(
    lineSetup(
      [
        [-1, -1, -1],
        [1, 1, 1],
      ],
      [gauge],
      { inflation, diagnostics: "minimal" },
    ),
  );
  const variances = Matrix.zeros(1, 3);
  for (const step of range(8000)) {
    await assimilation.analyze({ step });
    if (step >= 3000) variances.addRowVector(covarianceOf(assimilation.ensemble.members).diag());
  }
  expectClose(
    variances.div(5000),
    steps.map((q) => (q + Math.sqrt(q * q + 4 * q)) / 2),
    0.06,
  );
});

test.each([
  [{ method: methodNamed("3dvar", size), members: 1, inflation: { rtps: 0.5 } }, /3dvar has no ensemble to inflate/],
  [{ method: { name: "etkf", forget: 0.9 }, inflation: { adaptive: true } }, /takes the place of forget/],
  [{ inflation: { rtpp: 1.5 } }, /Option inflation.rtpp/],
  [{ inflation: { adaptive: { speed: 1 } } }, /inflation.adaptive.speed: unknown key/],
])("%# is refused", (setup, message) => expect(after("etkf", setup)).rejects.toThrow(message));
