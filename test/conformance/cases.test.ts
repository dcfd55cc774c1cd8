// The cases hold answers computed by PDAF V3.0beta, or ones that follow from the formulas; each names its source.
import { readdirSync, readFileSync } from "node:fs";
import { inverse, Matrix } from "ml-matrix";
import type { ObsType, Setup } from "pdaf-ts";
import { beforeEach, describe, expect, test } from "vitest";
import { expectClose, range } from "../support/numbers.ts";
import { soilKernelMemory } from "../support/panels.ts";
import { covarianceOf, meanOf } from "../support/reference.ts";
import { type Problem, solve } from "./solve.ts";

const folder = new URL("cases/", import.meta.url);
const cases = readdirSync(folder).map((file) => ({
  name: file.replace(".json", ""),
  ...JSON.parse(readFileSync(new URL(file, folder), "utf8")),
}));
const named = (pattern: RegExp) => cases.filter(({ name }) => pattern.test(name));

function figures(
  compare: string,
  { ensemble, smoothed = [] }: { ensemble: readonly ArrayLike<number>[]; smoothed?: unknown },
) {
  if (compare === "ensemble") return [ensemble, smoothed];
  if (compare === "mean") return meanOf(ensemble);
  return [meanOf(ensemble), compare === "variance" ? covarianceOf(ensemble).diag() : covarianceOf(ensemble)];
}

async function expectAnswer({ problem, expect: wanted }: (typeof cases)[number], adjust?: (setup: Setup) => Setup) {
  expectClose(figures(wanted.compare, await solve(problem, adjust)), figures(wanted.compare, wanted), wanted.tolerance);
}

// Work arrays are not cleared, so nothing may count on what they hold.
beforeEach(soilKernelMemory);

test.each(named(/^(?!refusal)/))("$name", (problem) => expectAnswer(problem));

test.each(named(/^refusal/))("$name", async ({ problem, expect: { message } }) => {
  await expect(solve(problem)).rejects.toThrow(new RegExp(message, "i"));
});

/** Replaces the first type's covariance by callbacks of the user's own. */
function withOwn(
  problem: Problem,
  callbacks: (solveR: (indices: Int32Array, matrix: Matrix, weights?: Float64Array) => Matrix) => Partial<ObsType>,
) {
  const covariance = new Matrix(problem.cycles[0].observations[0].covariance as number[][]);
  const solveR = (indices: Int32Array, matrix: Matrix, weights?: Float64Array) => {
    const roots = Matrix.diag(range(indices.length).map((k) => Math.sqrt(weights?.[k] ?? 1)));
    return roots
      .mmul(inverse(covariance.selection([...indices], [...indices])))
      .mmul(roots)
      .mmul(matrix);
  };
  return (setup: Setup): Setup => {
    const [first, ...others] = setup.observations as ObsType[];
    const initDimObs = async (now: { step: number }) => ({
      ...(await first.initDimObs(now))!,
      covariance: undefined,
      variances: covariance.diag(),
    });
    return { ...setup, observations: [{ ...first, initDimObs, ...callbacks(solveR) }, ...others] };
  };
}

describe("the user's own callbacks give the same answers", () => {
  test.each(named(/^correlated/))("prodRinvA and prodRinvAL: $name", (problem) =>
    expectAnswer(
      problem,
      withOwn(problem.problem, (solveR) => ({
        prodRinvA: ({ indices, matrix }) => solveR(indices, matrix),
        prodRinvAL: ({ indices, matrix, weights }) => solveR(indices, matrix, weights),
      })),
    ),
  );

  test.each(named(/^correlated-l?netf/).flatMap((problem) => [false, true].map((log) => ({ ...problem, log }))))(
    "likelihood, log $log: $name",
    (problem) =>
      expectAnswer(
        problem,
        withOwn(problem.problem, (solveR) => ({
          likelihood({ indices, residuals, weights }) {
            const log =
              -0.5 * solveR(indices, Matrix.columnVector(residuals), weights).dot(Matrix.columnVector(residuals));
            return problem.log ? { log } : Math.exp(log);
          },
        })),
      ),
  );

  test.each(named(/^(kalman-lestkf$|smoother-lestkf|nonlinear-lknetf-hnk-alpha|correlated-hyb3dvar-lestkf)/))(
    "g2lState and l2gState: $name",
    (problem) => {
      const { domains } = problem.problem;
      return expectAnswer(problem, (setup) => ({
        ...setup,
        callbacks: {
          ...setup.callbacks,
          initDimL: ({ domain }) => ({ coords: domains[domain].coords, size: domains[domain].indices.length }),
          g2lState: ({ domain, state, local }) =>
            local.set(domains[domain].indices.map((index: number) => state[index])),
          l2gState: ({ domain, state, local }) =>
            domains[domain].indices.forEach((index: number, k: number) => (state[index] = local[k])),
        },
      }));
    },
  );

  test.each(named(/^(kalman-lestkf$|correlated-lestkf|serial-ensrf$|stochastic-lenkf)/))(
    "initDimObsL and localizeCovar: $name",
    (problem) =>
      expectAnswer(problem, (setup) => ({
        ...setup,
        observations: setup.observations?.map((type) => ({
          ...type,
          initDimObsL: ({ nearby }) => ({
            indices: Array.from(nearby.indices).reverse(),
            weights: Array.from(nearby.weights).reverse(),
          }),
          localizeCovar: ({ weight }) => weight,
        })),
      })),
  );
});
