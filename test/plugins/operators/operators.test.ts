import { average, gridPoint, interpolate, type Operator, precomputed, triangular, weightedSum } from "pdaf-ts";
import { expect, test } from "vitest";
import type { SparseOperator } from "../../../core/contracts/operator.ts";
import { bindOperator } from "../../../core/observations/operators.ts";
import { dice, expectClose, range } from "../../support/numbers.ts";
import { analyze, ENSEMBLE_METHODS, lineProblem, listener, methodNamed, pointType } from "../../support/problems.ts";

function observe(operator: Operator, state: number[]) {
  const { starts, outside } = operator as SparseOperator;
  const kept = Int32Array.from(range(starts.length - 1).filter((row) => !outside?.includes(row)));
  const observed = new Float64Array(starts.length - 1);
  bindOperator(operator as SparseOperator, kept, { offset: 0, size: state.length }).operator.apply(state, observed);
  return [...observed];
}

test("grid points, averages and weighted sums", () => {
  const state = [1, 10, 100, 1000];
  expect(observe(gridPoint([2, 0]), state)).toEqual([100, 1]);
  expect(observe(average([[0, 1], [3]]), state)).toEqual([5.5, 1000]);
  expect(
    observe(
      weightedSum(
        [
          [0, 2],
          [1, 1],
        ],
        [
          [2, -1],
          [1, 0.5],
        ],
      ),
      state,
    ),
  ).toEqual([-98, 15]);
});

test.each([1, 2, 3].flatMap((dimensions) => (["first", "last"] as const).map((fastest) => ({ dimensions, fastest }))))(
  "interpolation is exact for a multilinear field on $dimensions uneven axes, $fastest fastest",
  ({ dimensions, fastest }) => {
    const random = dice(dimensions);
    const axes = [
      [0, 1, 2.5, 7],
      [7, 3, 0],
      [0, 6, 7],
    ].slice(0, dimensions);
    const field = ([x, y = 0, z = 0]: number[]) => (1 + 2 * x) * (3 - y) * (0.5 + z);
    const slowestFirst = fastest === "last" ? axes : axes.toReversed();
    const nodes = slowestFirst.reduce<number[][]>(
      (points, axis) => points.flatMap((point) => axis.map((value) => [...point, value])),
      [[]],
    );
    const state = nodes.map((node) => field(fastest === "last" ? node : node.toReversed()));
    const points = [...range(30).map(() => axes.map(() => random.between(0, 7))), axes.map(() => 0), axes.map(() => 7)];
    expectClose(observe(interpolate({ axes, fastest }, points), state), points.map(field));
  },
);

test("interpolation crosses a periodic seam", () => {
  expectClose(
    observe(interpolate({ axes: [[0, 90, 180, 270]], period: [360] }, [315, -45, 360, 405]), [4, 0, 0, 8]),
    [6, 6, 4, 2],
  );
});

test("triangular interpolation is exact for a plane, and leaves out a point beyond its triangle", () => {
  const nodes = [
    [0, 0],
    [4, 0],
    [1, 3],
    [5, 5],
  ];
  const operator = triangular(
    nodes,
    [
      [0, 1, 2],
      [3, 1, 2],
      [0, 1, 2],
    ],
    [
      [1, 1],
      [3, 3],
      [4, 4],
    ],
  );
  expectClose(
    observe(
      operator,
      nodes.map(([x, y]) => 1 + 2 * x - y),
    ).slice(0, 2),
    [2, 4],
  );
  expect((operator as SparseOperator).outside).toEqual([2]);
  expect(() => triangular(nodes, [[0, 1, 1]], [[1, 1]])).toThrow(/three nodes that span an area/);
  expect(() => triangular(nodes, [[0, 1, 9]], [[1, 1]])).toThrow(/triangles\[0\]/);
});

test("an operator can observe a named field, which callbacks see as a view", async () => {
  const { ensemble } = lineProblem();
  const byField = await analyze(
    ensemble,
    [pointType("A", [1], [2], {}, { operator: gridPoint([1], { field: "ice" }) })],
    {
      method: "estkf",
      fields: { sst: 5, ice: 7 },
      callbacks: {
        initEnsemble({ member, fields }) {
          fields.sst.set(ensemble[member].slice(0, 5));
          fields.ice.set(ensemble[member].slice(5));
        },
      },
    },
  );
  expect(byField.members).toEqual((await analyze(ensemble, [pointType("A", [6], [2])], { method: "estkf" })).members);
  expect(Object.keys(byField.result.analysis!.fields)).toEqual(["sst", "ice"]);
});

test.each(["estkf", "lestkf", "ensrf", "lnetf"])(
  "an async obsOp and precomputed values equal the built-in operator in %s",
  async (name) => {
    const { ensemble, places, values } = lineProblem();
    const changes = { method: methodNamed(name, 12, { forget: 0.8 }) };
    const expected = await analyze(ensemble, [pointType("A", places, values)], changes);
    const obsOp = async ({ state, observed }: { state: Float64Array; observed: Float64Array }) =>
      observed.set(await Promise.resolve(places.map((i) => state[i])));
    expectClose(
      (await analyze(ensemble, [pointType("A", places, values, { obsOp }, { operator: undefined })], changes)).members,
      expected.members,
      1e-9,
    );
    const operator = precomputed(ensemble.map((state) => places.map((i) => state[i])));
    expectClose(
      (await analyze(ensemble, [pointType("A", places, values, {}, { operator })], changes)).members,
      expected.members,
      1e-9,
    );
  },
);

test.each(ENSEMBLE_METHODS)("%s leaves out NaN, off-grid and outlying observations, and counts them", async (name) => {
  const { ensemble, places, values, size } = lineProblem();
  const { warnings, plugin } = listener();
  const changes = { method: methodNamed(name, size), plugins: [plugin] };
  const coords = [...places, 4, 50, 7];
  const dirty = pointType(
    "A",
    coords,
    [...values, NaN, 1, 1e6],
    { outlierThreshold: 20 },
    { operator: interpolate({ axes: [size] }, coords) },
  );
  const { members, result } = await analyze(ensemble, [dirty], changes);
  expect(result.observations.A).toMatchObject({ given: 11, used: 8, leftOut: { missing: 1, outside: 1, outlier: 1 } });
  expect(warnings).toEqual([
    expect.stringMatching(/1 of 11 observations of "A" are NaN/),
    expect.stringMatching(/outside the grid/),
    // So few particles may well all become copies of one.
    ...(new Set(members.map(String)).size === 1 ? [expect.stringMatching(/collapsed/)] : []),
  ]);
  expectClose(members, (await analyze(ensemble, [pointType("A", places, values)], changes)).members, 1e-7);
});
