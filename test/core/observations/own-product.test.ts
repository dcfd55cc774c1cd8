// Users' products with R⁻¹, where their rounding matters.
import { Matrix, QrDecomposition, solve } from "ml-matrix";
import { expect, test } from "vitest";
import { dice, expectClose, range } from "../../support/numbers.ts";
import { analyze, lineProblem, pointType } from "../../support/problems.ts";
import { etkf } from "../../support/reference.ts";

const SEEDS = range(25);

test.each([
  { members: 8, size: 9, rank: 2, seeds: 200 },
  { members: 20, size: 30, rank: 20, seeds: 10 },
])("a solver's asymmetry on an R of condition 1e8 is not taken for information: %j", async (shape) => {
  const { members, size, rank, seeds } = shape;
  for (const seed of range(seeds)) {
    const random = dice(seed);
    const axes = new QrDecomposition(new Matrix(random.rows(size, size))).orthogonalMatrix;
    const variances = range(size).map((i) => 1e8 ** (-i / (size - 1)));
    const errors = axes.mmul(Matrix.diag(variances)).mmul(axes.transpose());
    const ensemble = new Matrix(random.rows(members, rank)).mmul(new Matrix(random.rows(rank, size))).to2DArray();
    const values = random.vector(size);
    const type = pointType("A", range(size), values, { prodRinvA: ({ matrix }) => solve(errors, matrix) });
    const precision = axes.clone().divRowVector(variances).mmul(axes.transpose());
    // The solver and the reference each keep only eight digits, and A's own condition costs more.
    expectClose(
      (await analyze(ensemble, [type], { method: "etkf" })).members,
      etkf(ensemble, ensemble, values, precision),
      1e-4,
    );
  }
});

test.each([3, 6, 14])("the EnKF's draws do not hang on a product's last bits, with %i observations", async (size) => {
  for (const seed of SEEDS) {
    const random = dice(seed);
    const [ensemble, values] = [random.rows(6, size), random.vector(size)];
    const withVariance = async (variance: number) => {
      const own = pointType("A", range(size), values, { prodRinvA: ({ matrix }) => matrix.div(variance) });
      return (await analyze(ensemble, [own, pointType("B", [0], [1])], { method: "enkf" })).members;
    };
    // A pivot of mere rounding leaves a row as large as its square root.
    expectClose(await withVariance(0.7 + 2e-16), await withVariance(0.7), 1e-6);
  }
});

test.each(["innovations", "perturbations"])("a product may remove a bias that is all of the %s", async (biased) => {
  const size = 7;
  const precision = Matrix.eye(size).sub(1 / size);
  for (const seed of SEEDS) {
    const random = dice(seed);
    const [drawn, noise] = [random.rows(8, size), random.vector(size)];
    const ensemble = biased === "perturbations" ? drawn.map(([shift]) => noise.map((at) => at / 3 + shift)) : drawn;
    const values = biased === "innovations" ? new Matrix(drawn).add(0.3).mean("column") : noise;
    const type = pointType("A", range(size), values, { prodRinvA: ({ matrix }) => precision.mmul(matrix) });
    expectClose(
      (await analyze(ensemble, [type], { method: "etkf" })).members,
      etkf(ensemble, ensemble, values, precision),
    );
  }
});

test("a spread whose square underflows is left as it is", async () => {
  const { ensemble, places, values } = lineProblem();
  const type = pointType("A", places, values, { prodRinvA: ({ matrix }) => matrix.div(0.7) });
  const { members } = await analyze(new Matrix(ensemble).mul(1e-160).to2DArray(), [type], { method: "etkf" });
  expectClose(new Matrix(members).mul(1e160), ensemble);
});

test("a product that transfers its arguments elsewhere takes nothing of the analysis along", async () => {
  const { ensemble, places, values } = lineProblem();
  const type = pointType("A", places, values, {
    prodRinvAL({ matrix, weights }) {
      matrix.mulColumnVector([...weights]).div(0.49);
      try {
        structuredClone(weights, { transfer: [weights.buffer] });
      } catch (error) {
        // Node 20 copies such a buffer, and later versions refuse.
        expect(error).toHaveProperty("name", "DataCloneError");
      }
      return matrix;
    },
  });
  const outcomeOf = async (observed: typeof type) => {
    const { members, result } = await analyze(ensemble, [observed]);
    return [members, result.observations.A.analysis?.rms];
  };
  expectClose(await outcomeOf(type), await outcomeOf(pointType("A", places, values)));
});
