import { controlQuality, defineObsFunction, evaluateObsFunction, ObsTable } from "pdaf-ts/files";
import { z } from "pdaf-ts/plugin";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { range } from "../../support/numbers.ts";

function tableOf(columns: Record<string, number[]>) {
  const table = new ObsTable(Object.values(columns)[0].length);
  for (const [name, values] of Object.entries(columns))
    table.set(name, { type: "float", values: Float64Array.from(values) });
  return table;
}

function sample() {
  const table = tableOf({
    "ObsValue/t": [1, 2, 3, NaN],
    "ObsError/t": [1, 1, 2, 1],
    "HofX/t": [1, 4.5, 0, 0],
    "ObsValue/u": [9, 0, 0, 0],
    "ObsError/u": [1, 1, 1, NaN],
    "MetaData/h": [10, 20, NaN, 40],
  });
  table.set("MetaData/kind", { type: "int", values: Float64Array.of(1, 6, NaN, 4) });
  table.set("MetaData/id", { type: "string", values: ["AB1", "A.2", undefined, "XAB1"] });
  table.set("MetaData/dateTime", { type: "datetime", values: Float64Array.of(0, 60, 3600, NaN) });
  table.set("MetaData/lat", {
    type: "float",
    values: Float64Array.from([0.1, 0.2, 0.3, 0.4], Math.fround),
    single: true,
  });
  return table;
}

const run = (yaml: string, table = sample(), variables = ["t"]) =>
  controlQuality(table, { variables, filters: parse(yaml) });
const flagsOf = (...args: Parameters<typeof run>) => run(...args).flatMap(({ flags }) => [...flags]);

test("the first example of UFO's manual", () => {
  const table = tableOf({
    "DerivedObsValue/sea_surface_height": [1.5, NaN],
    "HofX/mean_sea_height": [0.25, 1],
    "ObsError/sea_level_anomaly": [1, 1],
  });
  const example = `
    - filter: Variable Assignment
      assignments:
      - name: DerivedObsValue/sea_level_anomaly
        type: float
        function:
          name: ObsFunction/LinearCombination
          options:
            variables: [DerivedObsValue/sea_surface_height, HofX/mean_sea_height]
            coefs: [1.0, -1.0]`;
  expect(flagsOf(example, table, ["sea_level_anomaly"])).toEqual([0, 10]);
  expect([...table.numbers("ObsValue/seaLevelAnomaly")]).toEqual([1.25, NaN]);
});

test("the second example of UFO's manual, whose channels are not summed", () => {
  const table = tableOf(
    Object.fromEntries(
      range(25).flatMap((channel) => [
        [`ObsValue/var1_${channel}`, [channel]],
        [`ObsError/var1_${channel}`, [200]],
      ]),
    ),
  );
  const example = parse(`
    obs function:
      name: ObsFunction/LinearCombination
      channels: &select_chans 6-15, 18-22
      options:
        variables:
        - name: ObsValue/var1
          channels: *select_chans
        - name: ObsError/var1
          channels: *select_chans
        coefs: [1.0, 0.5]`);
  expect(evaluateObsFunction(table, example["obs function"]).map(({ values }) => values[0])).toEqual(
    [6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 18, 19, 20, 21, 22].map((channel) => channel + 100),
  );
});

test.each([
  ["{ variables: [M/a, M/b], coefs: [2, 0], intercept: 1 }", [35, NaN]],
  ["{ variables: [M/a], truncate: [3] }", [15, -12]],
  ["{ variables: [M/a], absolute value: [true], total coefficient: 2, total exponent: 2 }", [578, 338]],
  ["{ variables: [M/a], absolute value: [true], exponents: [0.5] }", [Math.fround(Math.sqrt(17)), NaN]],
  ["{ variables: [M/b], exponents: [3], log bases: [10] }", [6, NaN]],
  ["{ variables: [M/b], total log base: e }", [Math.fround(Math.log(100)), NaN]],
  ["{ variables: [{ name: M/c, channels: 7 }], use channel numbers: true }", [7, 7]],
  ["{ variables: [{ name: IntObsFunction/Arithmetic, options: { variables: [M/a], coefs: [0.5] } }] }", [8, -6]],
])("Arithmetic %s", (options, expected) => {
  const table = tableOf({ "M/a": [17, -13], "M/b": [100, NaN], "M/c_7": [0, 0] });
  expect([
    ...evaluateObsFunction(table, { name: "ObsFunction/Arithmetic", options: parse(options) })[0].values,
  ]).toEqual(expected);
});

test.each([
  ["[]", [0, 1, 2, 3]],
  ["[{ variable: MetaData/h, minvalue: 20 }]", [1, 2, 3]],
  ["[{ variable: h@MetaData, minvalue: 10, maxvalue: 40, min_exclusive: true, max_exclusive: true }]", [1, 2]],
  ["[{ variable: MetaData/lat, maxvalue: 0.3 }]", [0, 1, 2]],
  ["[{ variable: MetaData/dateTime, maxvalue: 1970-01-01T00:01:00Z }]", [0, 1, 3]],
  ["[{ variable: MetaData/h, value: is_valid, minvalue: 20 }]", [1, 3]],
  ["[{ variable: MetaData/h, is_not_defined: }]", [2]],
  [
    "[{ variable: MetaData/h, value: is_not_valid, minvalue: 30, maxvalue: 50 }, { variable: MetaData/kind, is_in: 1 }], where operator: or",
    [0, 2, 3],
  ],
  ['[{ variable: MetaData/kind, is_in: "3-5, 1" }]', [0, 3]],
  ["[{ variable: MetaData/kind, is_not_in: 1 }]", [1, 3]],
  ["[{ variable: MetaData/id, is_not_in: [AB1] }]", [1, 2, 3]],
  ["[{ variable: MetaData/h, is_close_to_any_of: [21], absolute_tolerance: 1 }]", [1]],
  ["[{ variable: MetaData/h, is_not_close_to_any_of: [44], relative_tolerance: 0.1 }]", [0, 1]],
  ["[{ variable: MetaData/kind, any_bit_set_of: 1 }]", [1]],
  ["[{ variable: MetaData/kind, any_bit_unset_of: 2 }]", [0]],
  ["[{ variable: MetaData/id, matches_regex: A.. }]", [0, 1]],
  ["[{ variable: MetaData/id, matches_wildcard: A.? }]", [1]],
  ["[{ variable: MetaData/id, matches_any_wildcard: ['*B1'] }]", [0, 3]],
])("where: %s", (where, expected) => {
  const table = sample();
  run(`[{ filter: Variable Assignment, assignments: [{ name: M/hit, type: int, value: 1 }], where: ${where} }]`, table);
  expect(range(4).filter((location) => table.numbers("M/hit")[location] === 1)).toEqual(expected);
});

test("a station's number matches without quotes, though YAML drops its zero", () => {
  const table = sample();
  table.set("MetaData/id", { type: "string", values: ["03772", "37720", undefined, "3772A"] });
  run(
    "[{ filter: Variable Assignment, assignments: [{ name: M/hit, type: int, value: 1 }], where: [{ variable: MetaData/id, is_in: [03772] }] }]",
    table,
  );
  expect([...table.numbers("M/hit")]).toEqual([1, NaN, NaN, NaN]);
});

test.each([
  ["[{ filter: Bounds Check, minvalue: 2, maxvalue: 2 }]", [12, 0, 12, 10]],
  ["[{ filter: Bounds Check, test variables: [MetaData/h], maxvalue: 15 }]", [0, 12, 12, 10]],
  [
    "[{ filter: Bounds Check, test variables: [MetaData/h], maxvalue: 15, treat missing as out of bounds: false }]",
    [0, 12, 0, 10],
  ],
  ["[{ filter: Background Check, threshold: 2 }]", [0, 19, 0, 10]],
  ["[{ filter: Background Check, threshold: 9, absolute threshold: 2.5 }]", [0, 0, 19, 10]],
  [
    "[{ filter: Background Check, function absolute threshold: [{ name: ObsFunction/Arithmetic, options: { variables: [MetaData/h], coefs: [0.1] } }] }]",
    // The third has no limit, which rejects it.
    [0, 19, 19, 10],
  ],
  ["[{ filter: Domain Check, where: [{ variable: MetaData/h, maxvalue: 15 }] }]", [0, 13, 0, 10]],
  // The background check is listed first, but runs in the last stage, and the first reason sticks.
  ["[{ filter: Background Check, threshold: 1 }, { filter: Bounds Check, maxvalue: 2 }]", [0, 19, 12, 10]],
  [
    "[{ filter: BlackList }, { filter: BlackList, where: [{ variable: MetaData/h, minvalue: 15 }], action: { name: accept } }]",
    [14, 0, 0, 10],
  ],
  [
    "[{ filter: Bounds Check, minvalue: 2, action: { name: passivate } }, { filter: Thinning, amount: 1 }]",
    [1, 16, 16, 10],
  ],
  [
    "[{ filter: Bounds Check, maxvalue: 1, action: { name: inflate error, inflation factor: 3 } }, { filter: Background Check, threshold: 1 }]",
    [0, 0, 0, 10],
  ],
  [
    "[{ filter: Variable Assignment, assignments: [{ name: DerivedObsValue/t, type: float, source variable: MetaData/h }] }]",
    [0, 0, 10, 0],
  ],
  [
    "[{ filter: Variable Assignment, assignments: [{ name: ObsError/t, value: missing }], where: [{ variable: MetaData/kind, is_in: 6 }] }]",
    [0, 10, 0, 10],
  ],
])("%s", (filters, expected) => {
  expect(flagsOf(filters)).toEqual(expected);
});

test("variables are flagged one by one, or together on request", () => {
  const both = (filter: string) => flagsOf(`[{ filter: Bounds Check, maxvalue: 2, ${filter} }]`, sample(), ["t", "u"]);
  expect(both("")).toEqual([0, 0, 12, 10, 12, 0, 0, 10]);
  expect(both("filter variables: [{ name: u }]")).toEqual([0, 0, 0, 10, 12, 0, 0, 10]);
  const together = "flag all filter variables if any test variable is out of bounds: true";
  expect(both(`${together}, test variables: [ObsValue/t, ObsValue/u]`)).toEqual([12, 0, 12, 10, 12, 0, 12, 12]);
  // As in UFO, the option has no meaning without test variables.
  expect(both(together)).toEqual(both(""));
});

test("assignments round, count seconds from an epoch, and keep what where does not select", () => {
  const table = sample();
  run(
    `[{ filter: Variable Assignment, where: [{ variable: MetaData/lat, minvalue: 0.2 }], assignments: [
    { name: M/whole, type: int, source variable: HofX/t }, { name: MetaData/h, source variable: MetaData/dateTime, epoch: "1970-01-01T00:01:00Z" }] }]`,
    table,
  );
  expect([[...table.numbers("M/whole")], [...table.numbers("MetaData/h")]]).toEqual([
    [NaN, 5, 0, 0],
    [10, 0, 3540, NaN],
  ]);
});

test("thinning removes the asked share, the same for the same seed", () => {
  const many = () => tableOf({ "ObsValue/t": range(5000), "ObsError/t": range(5000).fill(1) });
  const [first, again, other] = [1, 1, 2].map((seed) =>
    flagsOf(`[{ filter: Thinning, amount: 0.3, random seed: ${seed} }]`, many()),
  );
  expect(Math.abs(first.filter(Boolean).length - 1500)).toBeLessThan(120);
  expect(again).toEqual(first);
  expect(other).not.toEqual(first);
});

test("a user's function is named as the built-in ones are", () => {
  const doubled = defineObsFunction({
    name: "Times",
    options: { by: z.number() },
    compute: ({ by }, { table }) => [table.numbers("ObsValue/t").map((value) => by * value)],
  });
  const filters = [
    { filter: "Bounds Check", maxvalue: 15, "test variables": [{ name: "ObsFunction/Times", options: { by: 10 } }] },
  ];
  expect([...controlQuality(sample(), { variables: ["t"], filters, functions: [doubled] })[0].flags]).toEqual([
    0, 12, 12, 10,
  ]);
});

test.each([
  ["{ filter: Gaussian Thinning }", /filters.0.filter: "Gaussian Thinning" is unknown. Valid filters: Bounds Check/],
  [
    "{ filter: Background Check, threshold: 1, remove bias correction: true }",
    /remove bias correction: unknown key. Valid keys/,
  ],
  ["{ filter: Background Check }", /Give "threshold"/],
  ["{ filter: BlackList, action: { name: assign error } }", /action.name/],
  [
    "{ filter: BlackList, where: [{ variable: MetaData/hh, minvalue: 1 }] }",
    /where.0.variable: .* no variable MetaData\/hh. It has: MetaData\/h,/,
  ],
  ["{ filter: BlackList, where: [{ variable: MetaData/h }] }", /no condition/],
  ["{ filter: BlackList, where: [{ variable: MetaData/id, minvalue: 1 }] }", /holds text/],
  [
    "{ filter: BlackList, where: [{ variable: { name: M/x, channels: 1-999999999 }, minvalue: 1 }] }",
    /up to 100000 whole numbers/,
  ],
  ["{ filter: BlackList, filter variables: [v] }", /v is not an observed variable/],
  ["{ filter: Variable Assignment, assignments: [{ name: ObsValue/t, value: 1 }] }", /Use DerivedObsValue/],
  ["{ filter: Variable Assignment, assignments: [{ name: M/new, value: 1 }] }", /needs a type/],
  [
    "{ filter: Bounds Check, test variables: [{ name: ObsFunction/LinearCombination, options: { variables: [HofX/t], coefs: [1, 2] } }] }",
    /"coefs" has 2 entries, but there are 1/,
  ],
  [
    "{ filter: Bounds Check, test variables: [{ name: ObsFunction/Arithmetic, options: { variables: [HofX/t], log bases: [e] } }] }",
    /logarithm of 0/,
  ],
  [
    "{ filter: Bounds Check, test variables: [ObsFunction/Velocity] }",
    /Valid functions: LinearCombination, Arithmetic/,
  ],
])("%s is refused", (filter, message) => {
  expect(() => run(`[${filter}]`)).toThrow(message);
});
