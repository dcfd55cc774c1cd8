import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { Matrix } from "ml-matrix";
import { gridPoint, type ModelStep, observe } from "pdaf-ts";
import { datedObservations, type DatedObservations, type DatedOptions, type DatedRow } from "pdaf-ts/files";
import { expect, test } from "vitest";
import { dice, expectClose, range } from "../../support/numbers.ts";
import { scratch } from "../../support/process.ts";
import { covarianceOf, kalman, meanOf } from "../../support/reference.ts";
import { glide, startTracker } from "../../support/tracker.ts";

/** What a run would meet. */
async function visits({ observations, nextObservation }: DatedObservations) {
  const stops = [];
  for (
    let [step, cycle, next] = [0, 0, nextObservation({ step: 0, cycle: 0 })];
    next;
    next = nextObservation({ step, cycle })
  ) {
    step += next.steps;
    const given = await Promise.all(
      observations.map((type) => type.initDimObs({ step, ensemble: undefined as never })),
    );
    stops.push({
      step,
      cycle,
      time: Number(next.time),
      analyze: next.analyze,
      values: given.flatMap((own) => Array.from(own?.values ?? [])),
    });
    if (next.analyze) cycle++;
  }
  return stops;
}

test.each(range(40))("each row lies in exactly one window, and in the right one: seed %i", async (seed) => {
  const random = dice(seed);
  const window = random.pick([undefined, 0.3, 1.2]);
  const options = {
    start: 0,
    window,
    modelStep: random.pick([undefined, 0.1]),
    compare: window ? random.pick(["own-time", "end", "centre"] as const) : undefined,
  };
  // Many lie on the windows' ends, or as near as rounding lets them.
  const rows = range(30).map((value) => ({
    value,
    time: random.pick([random.integer(0, 20) * 0.1 * 3, random.between(0, 6)]),
  }));
  const sources = [rows.slice(0, 12), rows.slice(12)].map((own, k) => ({ name: `t${k}`, rows: own, stdDev: 1 }));
  const stops = await visits(await datedObservations(sources, options));
  expect(stops.flatMap(({ values }) => values).sort((a, b) => a - b)).toEqual(range(30));
  expect(stops.at(-1)!.analyze).toBe(true);
  const analyses = stops.filter(({ analyze }) => analyze);
  if (window)
    expectClose(
      analyses.map(({ time }) => time),
      analyses.map((_, k) => window * (k + Number(analyses[0].time > 0))),
    );
  for (const { step, time, values, cycle } of stops) {
    if (options.modelStep) expect(step * 0.1).toBeCloseTo(time, 9);
    const slack = (options.modelStep ?? 0) / 2 + 1e-9;
    const [early, late] = {
      "own-time": [slack, slack],
      end: [window!, 1e-9],
      centre: [window! / 2, window! / 2 + 1e-9],
    }[options.compare ?? "own-time"];
    for (const value of values) expect(rows[value].time > time - early && rows[value].time <= time + late).toBe(true);
    if (window) expect(analyses[cycle].time - time).toBeLessThan(window - 1e-9);
  }
});

function csv(text: string) {
  const file = join(scratch(), "gauge.csv");
  writeFileSync(file, text);
  return file;
}

test.each([undefined, "6h"])(
  "a run over a file with the window %s gives the Kalman analysis of all its rows",
  async (window) => {
    const file = csv(
      "time,range (m),sd\n2024-03-01 07:30,2,0.5\n2024-03-01 00:00,0.3,1\n2024-03-01 07:30,2.4,2\n2024-03-01 03:00,,\n2024-03-01 18:00,5,1\n",
    );
    const { observations, startTime, nextObservation } = await datedObservations(
      { name: "radar", file, stdDev: "sd", operator: gridPoint([0]) },
      { window },
    );
    const { tracker, members } = await startTracker({
      observations,
      startTime,
      timeUnit: "hours",
      model: glide,
      callbacks: { nextObservation },
    });
    const last = members().map(([x, v]) => [x + 18 * v, v]);
    const operator = new Matrix([7.5, 0, 7.5, 18].map((hour) => [1, hour - 18]));
    const exact = kalman(meanOf(last), covarianceOf(last), operator, Matrix.diag([0.25, 1, 4, 1]), [2, 0.3, 2.4, 5]);
    const results = await tracker.run();
    expectClose([meanOf(members()), covarianceOf(members())], [exact.mean, exact.covariance], 1e-9);
    expect(results.map(({ time }) => time! % 24)).toEqual(window ? [0, 6, 12, 18] : [0, 3, 7.5, 18]);
  },
);

test("an operator can follow the rows' stations or places", async () => {
  const file = csv("date,station,x,level\n2024-03-01,007,0.5,1\n2024-03-01,12,1,2\n");
  const stations = ["12", "007"];
  const { observations, startTime, nextObservation } = await datedObservations([
    {
      name: "byName",
      file,
      value: "level",
      stdDev: 1,
      operator: (rows) => gridPoint(rows.map((row) => stations.indexOf(row.station as string))),
    },
    { name: "byPlace", file, value: "level", stdDev: 1, coords: ["x"], operator: observe("h") },
  ]);
  const initEnsemble = ({ state, member }: ModelStep) => state.set([10 + member, 20 + member]);
  const { tracker } = await startTracker({
    observations,
    startTime,
    members: 3,
    fields: { h: { grid: { axes: [2] } } },
    callbacks: { nextObservation, initEnsemble },
  });
  const [{ observations: seen }] = await tracker.run();
  expectClose(
    [seen.byName.forecast!.rms, seen.byPlace.forecast!.rms],
    [Math.sqrt((400 + 81) / 2), Math.sqrt((225 + 361) / 2)],
  );
});

test.each([
  "Gauge at the bridge\nDate,2024-04-01\n\nDate;Time;Level (m)\n13.03.2024;06:30;1,5\n14.03.2024;00:00;2\n",
  "year month day hour minute level\n2024 3 13 6 30 1.5\n2024 3 14 0 0 2\n",
  "timestamp,value\n1710311400000,1.5\n1710374400000,2\n",
  'level,time\nm,UTC\n1.5,"Mar 13, 2024 6:30 am"\n2,"Mar 14, 2024 12:00 am"\n',
  "time,level\n2024-03-13T07:30+01:00,1.5\n2024-03-14T00:00Z,2\n",
])("%j is read", async (text) => {
  const stops = await visits(await datedObservations({ name: "level", file: csv(text), stdDev: 1 }));
  expect(stops.map(({ time, values }) => [time, values])).toEqual([
    [Date.UTC(2024, 2, 13, 6, 30), [1.5]],
    [Date.UTC(2024, 2, 14), [2]],
  ]);
});

test.each([
  ["time,a,b\n2024-01-01,1,2\n", {}, /which column.*a, b/],
  ["time,value\n01/02/2024,1\n", {}, /day and month.*dateOrder/],
  ["time,value\n2024-01-01,1\nsoon,2\n", {}, /line 3: "soon" cannot be read as a time/],
  ["time,value\n2024-01-01,1\n,2\n", {}, /line 3: the row has no time/],
  ["time,value\n2024-01-01,1\n2024-01-02,dry\n", {}, /line 3: value is "dry"/],
  ["a,value\n1,2\n", {}, /no header with a column such as time/],
  ["date,value\n45290,1\n", {}, /45290 is a plain number/],
  ["time,value\n", {}, /no rows/],
  ["time,value\n2024-01-01,1\n", { window: "1 month" }, /window: expected a number with/],
  ["time,value\n2024-01-01,1\n", { window: "1h", modelStep: "25min" }, /whole number of model steps/],
  ["time,value\n2024-01-01,1\n", { start: "2025-01-01" }, /every row lies before/],
  ["time,value\n2024-01-01,1\n2024-02-01,1\n", { window: 6 }, /Check the window's unit/],
  ["time,value\n1,1\n", { window: "6h" }, /plain numbers/],
])("%j with %j is refused", async (text, options: DatedOptions, message) => {
  await expect(datedObservations({ name: "gauge", file: csv(text), stdDev: 1 }, options)).rejects.toThrow(message);
});

test("rows before the start are counted", async () => {
  const rows = [new Date("2024-01-01"), "2024-01-03T00:00Z"].map((time, value) => ({ time, value }));
  const dated = await datedObservations({ name: "gauge", rows, stdDev: 1 }, { start: "2024-01-02" });
  expect([dated.leftOut, dated.startTime, await visits(dated)]).toMatchObject([
    1,
    new Date("2024-01-02"),
    [{ step: 1, values: [1] }],
  ]);
});

test.each([{}, { window: "2d", modelStep: "6h" }])(
  "with %j, a run that is resumed on a rolling file uses each row once",
  async (options) => {
    const checkpoint = { folder: scratch(), resume: true };
    const used: number[] = [];
    for (const days of [[0, 1, 2], [2, 3, 4], [4], [3, 4, 5, 6]]) {
      const rows = days.map((day) => ({ time: new Date(864e5 * day), value: day }));
      const operator = (own: readonly DatedRow[]) => (
        used.push(...own.map(({ value }) => value as number)),
        gridPoint([0])
      );
      const { observations, startTime, nextObservation } = await datedObservations(
        { name: "radar", rows, stdDev: 1, operator },
        options,
      );
      await (
        await startTracker({ observations, startTime, checkpoint, timeUnit: "days", callbacks: { nextObservation } })
      ).tracker.run();
    }
    expect(used).toEqual(range(7));
  },
);
