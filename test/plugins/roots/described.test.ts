import { writeFileSync } from "node:fs";
import { join } from "node:path";
import {
  checkCovariance,
  type CovarianceRoot,
  diagonalRoot,
  diffusionRoot,
  type FieldDescription,
  readOptions,
} from "pdaf-ts";
import { expect, test } from "vitest";
import { provide } from "../../../core/contracts/injection.ts";
import { Container } from "../../../core/cycle/container.ts";
import { LAYOUT, Layout } from "../../../core/layout/layout.ts";
import { builtIn } from "../../../plugins/index.ts";
import { covarianceRoot, localizationRoot } from "../../../plugins/roots/described.ts";
import { dice, expectClose, range } from "../../support/numbers.ts";
import { analyze, listener, pointType } from "../../support/problems.ts";
import { scratch } from "../../support/process.ts";

function columnOf(root: CovarianceRoot, element: number) {
  const [unit, control] = [new Float64Array(root.stateSize), new Float64Array(root.controlSize)];
  unit[element] = 1;
  root.adjoint(unit, control);
  root.apply(control, unit);
  return [...unit];
}

const injectorOf = (layout: Layout) => Container.create([provide(LAYOUT, () => layout)], [builtIn]);
const rootOf = (given: unknown, fields: Record<string, FieldDescription | number>) =>
  covarianceRoot(given, injectorOf(new Layout(fields)))!;
const SIDE = 41;
const CENTRE = (SIDE * SIDE - 1) / 2;
const lattice = range(SIDE * SIDE).map((p) => [(p % SIDE) - 20, Math.floor(p / SIDE) - 20]);
const random = dice(1);
const jittered = lattice.map((point) => point.map((x) => x + random.between(-0.3, 0.3)));
const stretched = range(SIDE).map((i) => (i - 20) * (1 + Math.abs(i - 20) / 40));
const METRE = 180 / Math.PI / 6_367_500;
const tiny = range(SIDE).map((i) => (i - 20) * 1000 * METRE);

test.each<[string, FieldDescription, number[][], number?]>([
  ["a masked grid", { grid: { axes: [SIDE, SIDE] }, mask: lattice.map((_, p) => p > 0) }, lattice],
  [
    "uneven axes",
    { grid: { axes: [stretched, stretched] } },
    lattice.map((point) => point.map((i) => stretched[i + 20])),
  ],
  [
    "a curvilinear grid",
    { grid: { x: jittered.map(([x]) => x), y: jittered.map(([, y]) => y), columns: SIDE } },
    jittered,
  ],
  ["bare points", { grid: { points: jittered } }, jittered],
  [
    "the sphere",
    { grid: { axes: [tiny.map((x) => 2 * x), tiny.map((y) => y + 60)], sphere: "degrees" } },
    lattice,
    1000,
  ],
])("diffusion on %s has the exact variance, and nearly the Gaussian's shape", (_, field, points, unit = 1) => {
  const root = rootOf({ h: { name: "diffusion", length: 5 * unit, stdDev: 2 } }, { h: field });
  const gaussian = points.map(
    ([x, y]) => 4 * Math.exp(-((x - points[CENTRE][0]) ** 2 + (y - points[CENTRE][1]) ** 2) / 50),
  );
  expectClose(columnOf(root, CENTRE), gaussian, 0.07 * 4);
  for (const element of [1, CENTRE, 1000]) expectClose(columnOf(root, element)[element], 4);
  expect(checkCovariance(root).map(({ status }) => status)).toEqual(["passed", "passed"]);
});

test("diffusion does not cross land, follows each level's mask, and may reach across levels", () => {
  // The wall at point 5 stands in the lower levels only.
  const levels = range(21);
  const mask = range(11 * 21).map((e) => e < 11 || e % 11 !== 5);
  const field = { grid: { axes: [11] }, levels, mask };
  const level = columnOf(rootOf({ name: "diffusion", length: 3 }, { t: field }), 11 + 4);
  expect(level.map((value) => value > 0)).toEqual(mask.map((_, e) => e >= 11 && e < 16));
  expect(columnOf(rootOf({ name: "diffusion", length: 3 }, { t: field }), 4)[6]).toBeGreaterThan(0.6);
  const deep = rootOf({ t: { name: "diffusion", length: 3, verticalLength: 2 } }, { t: field });
  const below = columnOf(deep, 110);
  expectClose(
    levels.map((k) => below[11 * k]),
    levels.map((k) => Math.exp(-((k - 10) ** 2) / 8)),
    1e-3,
  );
  expect(checkCovariance(deep).map(({ status }) => status)).toEqual(["passed", "passed"]);
});

test("each field gets its own block, and a plain grid the root of diffusionRoot", () => {
  const grid = { axes: [6, 4], period: [6, 0], fastest: "last" } as const;
  const covariance = {
    k: { name: "diagonal", stdDev: [2, 3] },
    h: { name: "diffusion", length: [2, 1] },
    own: diagonalRoot([5]),
  };
  const root = rootOf(covariance, { none: 1, k: 2, h: { grid }, own: 1 });
  expectClose(columnOf(root, 10), [0, 0, 0, ...columnOf(diffusionRoot(grid, { length: [2, 1] }), 7), 0]);
  expect([0, 1, 2, 27].map((element) => columnOf(root, element)[element])).toEqual([0, 4, 9, 25]);
});

test("a localization correlates staggered fields by their distance", () => {
  const faces = range(60).map((i) => i + 0.5);
  const layout = new Layout({ h: { grid: { axes: [60] } }, u: { grid: { axes: [faces] }, levels: [1, 2] } });
  const column = columnOf(localizationRoot({ name: "diffusion", length: 6 }, injectorOf(layout))!, 30);
  expectClose(
    column,
    [...range(60), ...faces, ...faces].map((x) => Math.exp(-((x - 30) ** 2) / 72)),
    0.01,
  );
});

test.each<[unknown, RegExp]>([
  [{ salt: { name: "diagonal", stdDev: 1 } }, /salt: no such field. Valid fields: h, k/],
  [{ k: { name: "diffusion", length: 1 } }, /k\.name: diffusion needs a grid/],
  [{ h: { name: "diffusion", length: 1, verticalLength: 1 } }, /h has no levels/],
  [{ h: { name: "diagonal", stdDev: [1] } }, /it has 1 values, but there are 4/],
  [{ h: diagonalRoot([1]) }, /for 1 elements, but the field has 4/],
])("%j is refused", (given, message) => {
  expect(() => rootOf(given, { h: { grid: { axes: [4] } }, k: 1 })).toThrow(message);
});

test("a slip in a named covariance is reported with its line", async () => {
  const file = join(scratch(), "run.yaml");
  writeFileSync(file, "members: 1\nmethod:\n  name: 3dvar\n  covariance:\n    h: { name: diffusion, lenght: 3 }\n");
  await expect(readOptions(file)).rejects.toThrow(/run\.yaml.*5.*method\.covariance\.h\.lenght: unknown key/);
});

test.each([
  [0, 121],
  [-1, 122],
])("diffusion crosses the seam of a globe that repeats columns from %i on", (first, count) => {
  const longitudes = range(count).map((i) => 3 * (first + i));
  const field = {
    grid: { axes: [longitudes, [-3, 0, 3]], sphere: "degrees" },
    mask: longitudes.concat(longitudes, longitudes).map((x) => first === 0 || (x >= 0 && x < 360)),
  } as const;
  const at = (longitude: number) => count + longitudes.indexOf(longitude);
  const stdDev = field.mask.map((active) => (active ? 1 : NaN));
  const column = columnOf(rootOf({ name: "diffusion", length: 1500e3, stdDev }, { h: field }), at(3));
  expectClose(column[at(357)], Math.exp(-0.5 * ((6 * 111.13) / 1500) ** 2), 0.07);
});

test("a length in the wrong unit, and a covariance that misses what is observed, each draw a warning", async () => {
  const said = async (covariance: object) => {
    const { plugin, warnings } = listener();
    const field = { grid: { axes: [[0, 1, 2], [50, 51]], sphere: "degrees" } } as const; // prettier-ignore
    const type = pointType("o", [0], [1], { localization: undefined });
    await analyze([new Array(12).fill(0)], [type], {
      method: { name: "3dvar", covariance } as never,
      fields: { h: field, u: field },
      plugins: [plugin],
    });
    return warnings.join();
  };
  expect(await said({ h: { name: "diffusion", length: 100e3 } })).toBe("");
  expect(await said({ h: { name: "diffusion", length: 100 } })).toMatch(/it is in metres/);
  expect(await said({ u: { name: "diffusion", length: 100e3 } })).toMatch(/no variance in what is observed/);
});
