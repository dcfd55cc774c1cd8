import { checkSetup, createAssimilation, type FieldDescription, gridPoint, observe, weightedSum } from "pdaf-ts";
import { expect, test } from "vitest";
import { describedDomains } from "../../../core/layout/default-domains.ts";
import { Layout } from "../../../core/layout/layout.ts";
import { sparseOperatorOf } from "../../../core/observations/observe.ts";
import { dice, expectClose, range } from "../../support/numbers.ts";
import { listener } from "../../support/problems.ts";

/** What each place sees of a state, or why it sees nothing. */
function seen(field: FieldDescription, state: ArrayLike<number>, coords: number[][], operator = observe("f")) {
  const values = new Float64Array(coords.length);
  const { starts, indices, weights, outside, masked } = sparseOperatorOf(
    operator as never,
    values,
    coords,
    new Layout({ f: field }),
  );
  return coords.map((_, i) => {
    if (outside?.includes(i)) return "outside";
    if (masked?.includes(i)) return "masked";
    return range(starts[i + 1] - starts[i]).reduce(
      (sum, k) => sum + weights[starts[i] + k] * state[indices[starts[i] + k]],
      0,
    );
  });
}

const roughly = (values: unknown[], digits = 9) =>
  values.map((v) => (typeof v === "number" ? expect.closeTo(v, digits) : v));
const rising = (random: ReturnType<typeof dice>, length: number) =>
  range(length).map((k) => k + random.between(-0.3, 0.3));

/** The weight of the k-th of some coordinates at a place: a hat between its neighbours. */
function hat(coords: number[], k: number, x: number) {
  const slope = (other?: number) => (other === undefined ? -1 : (x - other) / (coords[k] - other));
  return Math.max(0, ...[slope(coords[k - 1]), slope(coords[k + 1])].filter((share) => share <= 1));
}

test.each(range(12))("observe is a sum of hats over the active elements, seed %i", (seed) => {
  const random = dice(seed);
  const [xs, ys, zs] = [4, 3, 3].map((length) => rising(random, length));
  if (seed % 2) ys.reverse();
  const [levelsFastest, byElement] = [seed % 3 === 0, seed % 4 > 1];
  const elements = range(36).map((e) => (levelsFastest ? [Math.floor(e / 3), e % 3] : [e % 12, Math.floor(e / 12)]));
  const columns = range(12).map(() => (byElement ? zs.map((z) => z + random.between(-0.15, 0.15)) : zs));
  const mask = elements.map(() => Number(random.between(0, 1) > 0.25));
  const state = mask.map((active) => (active ? random.between(-5, 5) : NaN));
  const places = range(60).map(() => [random.between(-0.5, 3.5), random.between(-0.3, 2.3), random.between(0.5, 1.5)]);
  const expected = places.map(([x, y, z]) => {
    const weights = elements.map(([p, k]) => hat(xs, p % 4, x) * hat(ys, Math.floor(p / 4), y) * hat(columns[p], k, z));
    const sum = (term: (e: number) => number) =>
      weights.reduce((total, w, e) => (mask[e] ? total + w * term(e) : total), 0);
    if (weights.every((weight) => weight === 0)) return "outside";
    return sum(() => 1) < 0.5 ? "masked" : sum((e) => state[e]) / sum(() => 1);
  });
  const levels = byElement ? elements.map(([p, k]) => columns[p][k]) : zs;
  const curvilinear = { x: ys.map(() => xs), y: ys.map((y) => xs.map(() => y)) };
  for (const grid of [{ axes: [xs, ys] }, curvilinear])
    expect(seen({ grid, levels, levelsFastest, mask }, state, places)).toEqual(roughly(expected));
  expect(new Set(expected.map((value) => typeof value)).size).toBe(2);
});

test.each(range(4))("bent grids, cells and bare points are exact for a plane, seed %i", (seed) => {
  const random = dice(seed);
  const bend = (i: number, j: number) => [(5 + j) * Math.cos(i / 5), (5 + j) * Math.sin(i / 5) + 0.1 * j * j];
  const points = range(30).map((p) => bend(p % 6, Math.floor(p / 6)));
  const plane = ([x, y]: number[]) => 2 + 3 * x - y;
  const places = range(40).map(() => bend(random.between(0.1, 4.9), random.between(0.1, 3.9)));
  const quads = range(20).map((c) => [0, 1, 7, 6].map((corner) => corner + (c % 5) + 6 * Math.floor(c / 5)));
  const mixed = quads.flatMap(([a, b, c, d], k) => (k % 2 ? [[a, b, c, d]] : [[a, b, c, -1], [d, c, a, -1]])); // prettier-ignore
  const flat = { x: points.map(([x]) => x), y: points.map(([, y]) => y), columns: 6 };
  for (const grid of [flat, { points, cells: mixed }, { points }])
    expect(seen({ grid }, points.map(plane), [...places, [0, 0]])).toEqual(roughly([...places.map(plane), "outside"]));
});

test.each(["degrees", "radians"] as const)(
  "on the sphere in %s there is no seam, and no gap at the poles",
  (sphere) => {
    const random = dice(1);
    const unit = sphere === "degrees" ? 180 / Math.PI : 1;
    const smooth = ([x, y]: number[]) => Math.cos(y / unit) * Math.sin(x / unit) + Math.sin(y / unit);
    const anywhere = () => [unit * random.between(-Math.PI, Math.PI), unit * Math.asin(random.between(-1, 1))];
    const places = [...range(200).map(anywhere), [0, (unit * Math.PI) / 2], [unit * Math.PI, 0]];
    const [xs, ys] = [
      range(72).map((i) => (unit * i * Math.PI) / 36),
      range(37).map((j) => unit * Math.PI * (j / 36 - 0.5)),
    ];
    const regular = ys.flatMap((y) => xs.map((x) => [x, y]));
    const scattered = range(4000).map(anywhere);
    for (const [grid, points] of [
      [{ axes: [xs, ys], sphere }, regular],
      [{ x: ys.map(() => xs), y: ys.map((y) => xs.map(() => y)), sphere }, regular],
      [{ points: scattered, sphere }, scattered],
    ] as const)
      expectClose(seen({ grid }, points.map(smooth), places), places.map(smooth), 0.01);
    const region = { points: [[10, 50], [12, 50], [10, 52], [12, 52]].map((p) => p.map((x) => (x * unit * Math.PI) / 180)), sphere }; // prettier-ignore
    const [inside, beyond] = [[11, 51], [-169, -51]].map((p) => p.map((x) => (x * unit * Math.PI) / 180)); // prettier-ignore
    expect(seen({ grid: region }, [1, 1, 1, 1], [inside, beyond])).toEqual(roughly([1, "outside"]));
  },
);

test("periodic planes, points on a line, a chosen level and a stencil of one's own", () => {
  const loop = { x: [[0, 1, 2, 3], [0, 1, 2, 3]], y: [[0, 0, 0, 0], [1, 1, 1, 1]], period: [4, 0] }; // prettier-ignore
  expect(seen({ grid: loop }, [8, 0, 0, 4, 8, 0, 0, 4], [[3.25, 0.5], [-0.25, 0.5]])).toEqual(roughly([5, 7])); // prettier-ignore
  expect(seen({ grid: { points: [[5], [1], [3]] } }, [50, 10, 0], [[2], [4.5], [6]])).toEqual(
    roughly([5, 37.5, "outside"]),
  );
  const layered = { grid: { axes: [2] }, levels: [[-1, -2], [-10, -30]] }; // prettier-ignore
  expect(seen(layered, [1, 3, 5, 9], [[0.5]], observe("f", { level: 1 }))).toEqual([7]);
  // At this depth only the second column has water.
  expect(seen(layered, [1, 3, 5, 9], [[0.75, -16], [0.25, -16]])).toEqual(roughly([6, "outside"])); // prettier-ignore
  const nearest = (place: ArrayLike<number>) => ({ indices: [Math.round(place[0])], weights: [1] });
  expect(seen({ grid: { points: [[0], [1]], stencil: nearest } }, [3, 4], [[0.7]])).toEqual([4]);
  expect(() => seen({ grid: { points: [[0], [1]], stencil: nearest } }, [3, 4], [[7]])).toThrow(/gives the point 7/);
});

test("operators by index keep off the mask too: a mean is rescaled, and a sum is left out", () => {
  const field = { grid: { axes: [3] }, mask: [1, 1, 0] };
  const sums = weightedSum([[0, 1, 2], [0, 1, 2], [1, 2]], [[0.4, 0.4, 0.2], [1, 1, 1], [2, 0]], { field: "f" }); // prettier-ignore
  expect(seen(field, [2, 4, NaN], [[0], [0], [0]], sums)).toEqual(roughly([3, "masked", 8]));
  expect(seen(field, [2, 4, NaN], [[0], [0]], gridPoint([2, 0]))).toEqual(["masked", 2]);
});

test.each(range(8))("the domains hold each active element once, at its own place, seed %i", (seed) => {
  const random = dice(seed);
  const byLevel = seed % 2 === 0;
  const flags = (length: number) => range(length).map(() => random.between(0, 1) > 0.3);
  const [deep, flat, east] = [flags(12), flags(6), flags(8)];
  const layout = new Layout({
    t: { grid: { axes: [3, 2] }, levels: [5, 7], levelsFastest: true, mask: deep },
    k: 2,
    h: { grid: { axes: [3, 2] }, mask: flat },
    u: { grid: { axes: [[-0.5, 0.5, 1.5, 2.5], 2], fastest: "last" }, levels: [6], mask: east },
  });
  const up = (height: number) => (byLevel ? [height] : []);
  const expected = [
    ...deep.map((active, e) => active && [(e >> 1) % 3, Math.floor(e / 6), ...up(e % 2 ? 7 : 5)]),
    ...[[], []],
    ...flat.map((active, p) => active && [p % 3, Math.floor(p / 3)]),
    ...east.map((active, p) => active && [(p >> 1) - 0.5, p % 2, ...up(6)]),
  ];
  const { initNDomains, initDimL } = describedDomains(layout, () => byLevel);
  const domains = range(initNDomains({ step: 0, stateSize: 28 })).map((domain) =>
    initDimL({ step: 0, domain, stateSize: 28 }),
  );
  const owners = range(28).map((e) => domains.filter(({ indices }) => (indices as number[]).includes(e)));
  expect(owners.map((found) => found.map(({ coords }) => coords))).toEqual(
    expected.map((place) => (place ? [place] : [])),
  );
  expect(domains.length).toBe(new Set(expected.filter(Boolean).map(String)).size);
});

const grid = { axes: [3, 2] };
const setupOf = (fields: object, more: object = {}, given: object = {}) =>
  ({
    method: "lestkf",
    members: 3,
    fields,
    plugins: [listener().plugin],
    observations: [
      {
        name: "o",
        localization: { cutoff: 3 },
        initDimObs: () => ({ values: [0], coords: [[1, 1]], stdDev: 1, operator: observe("h"), ...given }),
        ...more,
      },
    ],
    callbacks: { initEnsemble: ({ member, state }) => state.fill(member) },
  }) as Parameters<typeof createAssimilation<string>>[0];

test.each<[object, RegExp, object?, object?]>([
  [{ h: { grid, mask: [1, 0] } }, /fields\.h: mask has length 2.*6 points/],
  [{ h: { grid, mask: [1, 1, NaN, 1, 1, 1] } }, /mask\[2\] is NaN/],
  [{ h: { grid, masks: [] } }, /fields\.h\.masks: unknown key/],
  [{ h: { grid: { ...grid, units: "degrees" } } }, /fields\.h\.grid\.units: unknown key.*sphere/],
  [{ h: { grid: { lon: [1] } } }, /fields\.h\.grid: expected \{ axes \}/],
  [{ h: { grid, levels: [0, 5, 3, 9] } }, /levels must rise or fall/],
  [{ h: { grid: { axes: [[10, 20], [50, 60]], sphere: "radians" } } }, /Point 0 .* in radians/], // prettier-ignore
  [{ h: { grid: { axes: [[50, 60], [100, 120]], sphere: "degrees" } } }, /The longitude comes first/], // prettier-ignore
  [{ h: { grid }, u: { grid: { axes: [3] } } }, /fields\.u\.grid: it is Cartesian, with 1 axes, but that of h/],
  [{ h: { grid: { x: [0, 1, 0, 1], y: [0, 0, 1, 1] } } }, /grid\.columns/],
  [{ h: { grid: { points: [[0, 0], [1, 0], [0, 1]], cells: [[1, 2, 3]] } } }, /cells\[0\] must list .* 0 to 2/], // prettier-ignore
  [{ h: { grid, levels: [0, 5] } }, /h has 2 levels.*\{ level: 0 \}/],
  [{ h: 6, u: { grid } }, /h has no grid/],
  [{ u: { grid } }, /unknown field "h". Valid fields: u/],
  [{ h: { grid } }, /needs the observations' coords/, {}, { coords: undefined }],
  [{ h: { grid } }, /updates: "u" is no field/, { updates: ["u"] }],
])("%j is refused", async (fields, message, more, given) => {
  await expect(async () => (await createAssimilation(setupOf(fields, more, given))).analyze()).rejects.toThrow(message);
});

test("errors, checks and results name fields and places", async () => {
  const setup = setupOf({ k: 1, h: { grid, mask: [0, 1, 1, 1, 1, 1] } });
  const holed = { ...setup, callbacks: { initEnsemble: ({ state }) => (state.fill(1)[5] = NaN) } } as typeof setup;
  await expect(createAssimilation(holed)).rejects.toThrow("Element h[4] at (1, 1) of the state is NaN");
  const one = { ...setup.callbacks, initNDomains: () => 1, initDimL: () => ({ coords: [0, 0], indices: [0, 2] }) };
  expect(await checkSetup({ ...setup, callbacks: one })).toContainEqual(
    expect.objectContaining({ status: "failed", detail: expect.stringContaining("the first is h[2] at (2, 0)") }),
  );
  const { explanation } = await (await createAssimilation({ ...setup, explainDomain: 0 })).analyze();
  expect(explanation).toMatchObject({ coords: [1, 0], elements: ["h[1] at (1, 0)"] });
  const far = setupOf({ k: 1, h: { grid } }, {}, { coords: [[90, 90]], operator: gridPoint([1]) });
  for (const method of ["lestkf", "ensrf"] as const) {
    const { plugin, warnings } = listener();
    await (await createAssimilation({ ...far, method, plugins: [plugin] })).analyze();
    expect(warnings).toEqual([expect.stringContaining("no observation is within the cut-off")]);
  }
});

test("bare points on the sphere give their own values, also along a region's edges", () => {
  const points = range(900).map((p) => [5 + (p % 30) / 2, 40 + Math.floor(p / 30) * 0.55]);
  const state = dice(4).vector(900);
  expect(seen({ grid: { points, sphere: "degrees" } }, state, points)).toEqual(roughly(state, 7));
});

test("a mask may be nested, and land with none draws a warning", async () => {
  const flags = [[1, 0, 1], [true, true, false]]; // prettier-ignore
  expect([...new Layout({ h: { grid, mask: flags } }).mask!]).toEqual([1, 0, 1, 1, 1, 0]);
  const { plugin, warnings } = listener();
  const setup = setupOf({ h: { grid } }, {}, { coords: [[0.5, 0]] });
  const callbacks = {
    initEnsemble: ({ member, state }) => (state.fill(15 + member)[1] = -999),
  } as typeof setup.callbacks;
  await (await createAssimilation({ ...setup, callbacks, plugins: [plugin] })).analyze();
  expect(warnings[0]).toMatch(/h\[1\] at \(1, 0\), which is -999 in every member/);
});
