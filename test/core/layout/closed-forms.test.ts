// With one observation, every element's analysis follows from its covariance with it, and from their distance.
import { createAssimilation, type FieldDescription, type Localization, observe, type Setup } from "pdaf-ts";
import { describe, expect, test } from "vitest";
import { dice, expectClose, range } from "../../support/numbers.ts";
import { listener, plain } from "../../support/problems.ts";
import { fifthOrder, meanOf } from "../../support/reference.ts";

interface Scene {
  fields: Record<string, FieldDescription | number>;
  /** Of each element: NaN if it is masked, and null for a parameter. */
  distances: (number | null)[];
  coords: number[];
  /** By hand: the observation's weight for each element that it sees. */
  sees: Record<number, number>;
  localization: Localization;
}

const lattice = (xs: number[], ys: number[]) => ys.flatMap((y) => xs.map((x) => [x, y]));
const from = (origin: number[], points: number[][], mask?: number[]) =>
  points.map((point, p) => (mask?.[p] === 0 ? NaN : Math.hypot(...point.map((x, axis) => x - origin[axis]))));

const [centres, faces, rows] = [[1, 3, 5], [0, 2, 4, 6], [1, 3]]; // prettier-ignore
const coast = [1, 1, 1, 1, 0, 1];
const sheared = lattice([0, 1, 2], [0, 1, 2]).map(([i, j]) => [2 * i + j, 2 * j]);
const nodes = [[0, 0], [4, 0], [0, 4], [5, 5], [9, 1]]; // prettier-ignore
const [longitudes, latitudes] = [[178, 180, -178], [59, 61]]; // prettier-ignore
function arc([a, b]: number[], [c, d]: number[]) {
  const [sin, cos] = [Math.sin, Math.cos].map((f) => (degrees: number) => f((degrees * Math.PI) / 180));
  return 6_367_500 * Math.acos(sin(b) * sin(d) + cos(b) * cos(d) * cos(a - c));
}
const ring = { axes: [6], period: [6] };
const column = lattice([0, 2], [0]).concat(lattice([0, 2], [0]));

const SCENES: Record<string, Scene> = {
  staggered: {
    fields: { u: { grid: { axes: [faces, rows] } }, h: { grid: { axes: [centres, rows] } }, drag: 2 },
    distances: [...from([1.5, 2], lattice(faces, rows)), ...from([1.5, 2], lattice(centres, rows)), null, null],
    coords: [1.5, 2],
    sees: { 8: 0.375, 9: 0.125, 11: 0.375, 12: 0.125 },
    localization: { cutoff: 4 },
  },
  masked: {
    fields: { drag: 1, h: { grid: { axes: [centres, rows] }, mask: coast } },
    distances: [null, ...from([2, 2], lattice(centres, rows), coast)],
    coords: [2, 2],
    sees: { 1: 1 / 3, 2: 1 / 3, 4: 1 / 3 },
    localization: { cutoff: 4 },
  },
  curvilinear: {
    fields: { h: { grid: { x: sheared.map(([x]) => x), y: sheared.map(([, y]) => y), columns: 3 } } },
    distances: from([1, 1], sheared),
    coords: [1, 1],
    sees: { 0: 0.375, 1: 0.125, 3: 0.375, 4: 0.125 },
    localization: { cutoff: 5 },
  },
  triangular: {
    fields: { h: { grid: { points: nodes, cells: [[0, 1, 2], [1, 3, 2], [1, 4, 3]] } }, drag: 1 }, // prettier-ignore
    distances: [...from([1, 2], nodes), null],
    coords: [1, 2],
    sees: { 0: 0.25, 1: 0.25, 2: 0.5 },
    localization: { cutoff: 7 },
  },
  "in degrees, across the date line": {
    fields: { h: { grid: { axes: [longitudes, latitudes], sphere: "degrees" } } },
    distances: lattice(longitudes, latitudes).map((point) => arc(point, [-179, 60])),
    coords: [-179, 60],
    sees: { 1: 0.25, 2: 0.25, 4: 0.25, 5: 0.25 },
    localization: { cutoff: 400e3 },
  },
  periodic: {
    fields: { h: { grid: ring } },
    distances: [0.5, 1.5, 2.5, 2.5, 1.5, 0.5],
    coords: [5.5],
    sees: { 0: 0.5, 5: 0.5 },
    localization: { cutoff: 3 },
  },
  "levels, with one cut-off": {
    fields: { h: { grid: { axes: [[0, 2], [0]] }, levels: [10, 50] } }, // prettier-ignore
    distances: from([0.5, 0], column),
    coords: [0.5, 0, 20],
    sees: { 0: 0.5625, 1: 0.1875, 2: 0.1875, 3: 0.0625 },
    localization: { cutoff: 4 },
  },
  "levels with a vertical cut-off, beside a field with no height": {
    fields: { h: { grid: { axes: [[0, 2], [0]] }, levels: [10, 50] }, ice: { grid: { axes: [[0, 2], [0]] } }, drag: 1 }, // prettier-ignore
    // The vertical cut-off is twenty times the horizontal one.
    distances: [...from([0.5, 0, 1], column.map((point, k) => [...point, k < 2 ? 0.5 : 2.5])), 0.5, 1.5, null], // prettier-ignore
    coords: [0.5, 0, 20],
    sees: { 0: 0.5625, 1: 0.1875, 2: 0.1875, 3: 0.0625 },
    localization: { cutoff: [4, 4, 80] },
  },
};

const [VALUE, R] = [1.3, 0.5];

function problemOf({ fields, distances, coords, sees, localization }: Scene) {
  const ensemble = dice(3)
    .rows(7, distances.length)
    .map((state) => state.map((value, i) => (Number.isNaN(distances[i]) ? NaN : value)));
  const seen = ensemble.map((state) => Object.entries(sees).reduce((sum, [i, w]) => sum + w * state[Number(i)], 0));
  const centre = (values: number[]) => values.reduce((sum, value) => sum + value) / values.length;
  const covariance = (a: number[], b: number[]) =>
    (centre(a.map((x, j) => x * b[j])) - centre(a) * centre(b)) * (7 / 6);
  const elements = distances.map((distance, i) => {
    const values = ensemble.map((state) => state[i]);
    const weight = distance === null ? 1 : fifthOrder((2 * distance) / [localization.cutoff].flat()[0]);
    return { values, mean: centre(values), c: covariance(values, seen), weight, masked: Number.isNaN(distance) };
  });
  async function analyze(method: Setup["method"]) {
    const { plugin, warnings } = listener();
    const assimilation = await createAssimilation({
      method,
      members: 7,
      fields,
      plugins: [plugin],
      observations: [
        {
          name: "one",
          localization,
          initDimObs: () => ({ values: [VALUE], coords: [coords], variances: R, operator: observe("h") }),
        },
      ],
      callbacks: { initEnsemble: ({ member, state }) => state.set(ensemble[member]) },
    });
    await assimilation.analyze();
    expect(warnings.filter((warning) => !/^At step 0 (lseik|lnetf) mixes the members/.test(warning))).toEqual([]);
    return plain(assimilation.ensemble.members);
  }
  return { elements, seen, d: VALUE - centre(seen), v: covariance(seen, seen), analyze };
}

describe.each(Object.entries(SCENES))("%s", (_, scene) => {
  const { elements, seen, d, v, analyze } = problemOf(scene);
  type Element = (typeof elements)[number];
  const weighted = ({ values }: Element, weight: number) => {
    const likelihoods = seen.map((y) => Math.exp((-weight * (VALUE - y) ** 2) / (2 * R)));
    return likelihoods.reduce((sum, l, j) => sum + l * values[j], 0) / likelihoods.reduce((sum, l) => sum + l);
  };
  const kalman = ({ mean, c }: Element) => mean + (c * d) / (v + R);
  const FAMILIES: [Setup["method"][], (element: Element) => number][] = [
    [["estkf", "etkf", "seik", "enkf", "en3dvar-estkf", "ienks", { name: "esmda", update: "square-root" }], kalman],
    [["lestkf", "letkf", "lseik"], ({ mean, c, weight }) => mean + (weight * c * d) / (weight * v + R)],
    [["ensrf", "eakf", "lenkf"], ({ mean, c, weight }) => mean + (weight * c * d) / (v + R)],
    [["netf"], (element) => weighted(element, 1)],
    [["lnetf"], (element) => weighted(element, element.weight)],
  ];

  test.each(FAMILIES)("%j", async (methods, expected) => {
    for (const method of methods) {
      const members = await analyze(method);
      const active = range(elements.length).filter((i) => !elements[i].masked);
      expectClose(
        meanOf(members.map((state) => active.map((i) => state[i]))),
        active.map((i) => expected(elements[i])),
        1e-9,
      );
      expect(members.map((state) => state.map(Number.isNaN))).toEqual(members.map(() => elements.map((e) => e.masked)));
    }
  });

  test("a hybrid with a diagonal covariance", async () => {
    const members = await analyze({
      name: "hyb3dvar-lestkf",
      beta: 0.25,
      covariance: { h: { name: "diagonal", stdDev: 2 } },
    });
    const squares = Object.values(scene.sees).reduce((sum, weight) => sum + weight ** 2, 0);
    const gain = (i: number) => (3 * (scene.sees[i] ?? 0) + 0.25 * elements[i].c) / (3 * squares + 0.25 * v + R);
    const active = range(elements.length).filter((i) => !elements[i].masked);
    expectClose(
      meanOf(members.map((state) => active.map((i) => state[i]))),
      active.map((i) => elements[i].mean + gain(i) * d),
      1e-9,
    );
  });

  test("a localized ensemble covariance leaves a parameter at full weight", async () => {
    const length = [scene.localization.cutoff].flat()[0] / 2;
    const members = await analyze({ name: "en3dvar-lestkf", localization: { name: "diffusion", length } });
    const parameters = range(elements.length).filter((i) => scene.distances[i] === null);
    const [i] = Object.keys(scene.sees).map(Number);
    expect(members[0][i]).not.toBe(elements[i].values[0]);
    for (const p of parameters) expectClose(meanOf(members.map((state) => [state[p]])), kalman(elements[p]));
  });
});
