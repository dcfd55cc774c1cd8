// The reports in a real browser.
import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { createAssimilation } from "pdaf-ts";
import { reportOutput, writeOutputs } from "pdaf-ts/files";
import { type Browser, chromium } from "playwright-core";
import { afterAll, beforeAll, expect, test } from "vitest";
import { lineProblem, lineSetup, pointType } from "../support/problems.ts";
import { cli, scratch } from "../support/process.ts";

let browser: Browser;
beforeAll(async () => {
  browser = await chromium.launch({ executablePath: execFileSync("which", ["chromium"], { encoding: "utf8" }).trim() });
});
afterAll(() => browser.close());

async function visit(file: string, width = 1200) {
  const page = await browser.newPage({ viewport: { width, height: 800 }, offline: true });
  const [requests, faults]: string[][] = [[], []];
  page.on("request", (request) => requests.push(request.url()));
  page.on("console", (message) => faults.push(message.text()));
  await page.goto(pathToFileURL(file).href);
  expect({ requests, faults }).toEqual({ requests: [pathToFileURL(file).href], faults: [] });
  return page;
}

test.each([
  ["analyze tutorial/files/run.yaml --out OUT", 10, "ships\ton land\t24"],
  ["twin lorenz96 --cycles 400 --forget 0.95", 6, "stations\t8000"],
  ["twin lorenz96 --method 3dvar --cycles 20", 3, "No observation was left out"],
  ["tutorial online --out OUT -assim_C T", 7, "C\t99"],
  ["tutorial offline --out OUT", 5, "A\t28"],
])("%s draws %i charts, needs no network and fits a phone", async (command, charts, row) => {
  const folder = scratch();
  expect((await cli(`${command.replace("OUT", folder)} --report ${folder}/report.html`)).code).toBe(0);
  const page = await visit(join(folder, "report.html"), 400);
  expect(await page.locator("h2").allTextContents()).toEqual([
    "Error and spread",
    "Maps",
    "Departures",
    ...(command.includes("3dvar") ? [] : ["Observation impact"]),
    "Left out",
    "Timings",
  ]);
  const boxes = await Promise.all((await page.getByRole("img").all()).map((chart) => chart.boundingBox()));
  expect(boxes.map((box) => box!.width > 300 && box!.height > 50)).toEqual(Array(charts).fill(true));
  const text = await page.locator("body").innerText();
  expect(text).toContain(row);
  expect(text).not.toMatch(/NaN|undefined/);
  expect(await page.evaluate("document.documentElement.scrollWidth")).toBeLessThanOrEqual(400);
});

test("users' text stays text", async () => {
  const text = `"'></svg></style><script>document.title = 1</script><img src=x> &amp;`;
  const { ensemble, places, values, size } = lineProblem();
  const assimilation = await createAssimilation(
    lineSetup(ensemble, [pointType(text, places, values)], { fields: { [text]: size }, diagnostics: "full" }),
  );
  const axis = { label: text, coords: [0, 1] };
  const report = {
    title: text,
    facts: { [text]: text },
    results: [await assimilation.analyze()],
    maps: [{ caption: text, signed: true, x: axis, y: axis, values: [1, 2, NaN, -1] }],
    rejected: { [text]: { [text]: 1 } },
  };
  const file = join(scratch(), "report.html");
  await writeOutputs(
    ".",
    reportOutput(file, () => report),
    [],
  );
  const page = await visit(file);
  expect([
    await page.locator("script, img").count(),
    await page.title(),
    await page.locator("h1").textContent(),
    await page.locator("h3").textContent(),
  ]).toEqual([0, "pdaf-ts report", text, text]);
  expect(await page.locator("figcaption").first().textContent()).toBe(text);
});
