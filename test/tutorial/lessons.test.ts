import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { codeBlocks } from "../support/markdown.ts";
import { node, ROOT, scratch } from "../support/process.ts";

const read = (path: string) => readFileSync(join(ROOT, "tutorial", path), "utf8");
const squeezed = (code: string) => code.replace(/\s+/g, " ").trim();
const support = readdirSync(join(ROOT, "tutorial/support")).map((file) => read(`support/${file}`));

const matchesClosedForm = ([increment, expected]: number[]) => increment > 0.5 && increment === expected;

/** What each page claims, of the figures on the lines that its program prints. */
const CLAIMS: Record<string, (...lines: number[][]) => boolean> = {
  "01-model": ([first], [second], [third]) => first > 1 && first === second && second === third,
  "02-offline": ([before], [error, spread]) => error < 0.7 * before && Math.abs(spread / error - 1) < 0.2,
  "03-flexible": (...cycles) => cycles.every(([before, after]) => after < before) && cycles[3][1] < cycles[0][0] / 3,
  "04-parallel": () => codeBlocks(read("04-parallel.md"), "text")[0] === codeBlocks(read("03-flexible.md"), "text")[0],
  "05-localization": (global, local) =>
    local[0] < global[0] && global[1] < 0.4 * global[0] && Math.abs(local[1] / local[0] - 1) < 0.2,
  "06-observation-types": ([stations], [both], [faulty], [cleaned]) =>
    both < stations && faulty > 2 && cleaned === both,
  "07-two-fields": (_, [before, after]) => after < 0.7 * before,
  "08-correlated-errors": (naive, right) => right[0] < 0.7 * naive[0] && naive[1] < 0.6 * naive[0],
  "09-variational": ([plain], [raw], [localized], [hybrid]) => localized < raw && hybrid < Math.min(plain, localized),
  "10-own-filter": (lestkf, denkf) => denkf[0] === lestkf[0] && denkf[1] > lestkf[1],
  "11-gsi": matchesClosedForm,
  "12-midas": matchesClosedForm,
  "13-bump": matchesClosedForm,
  "14-cluster": ([unbroken], [resumed]) => unbroken < 0.5 && resumed === unbroken,
  "15-parameters": (_, once, [strength, spread, diffusion, itsSpread]) =>
    Math.abs(strength - 6) < 2 * spread && Math.abs(diffusion - 0.15) < 2 * itsSpread && once[1] > 10 * spread,
};

test.each(readdirSync(join(ROOT, "tutorial")).flatMap((file) => /^\d.*(?=\.ts$)/.exec(file) ?? []))(
  "%s does what its page says",
  async (lesson) => {
    const [folder, page] = [scratch(), read(`${lesson}.md`)];
    const { code, stdout, stderr } = await node([join(ROOT, `dist/tutorial/${lesson}.js`)], folder);
    expect({ code, stdout, stderr }).toEqual({ code: 0, stdout: codeBlocks(page, "text")[0], stderr: "" });
    expect(
      CLAIMS[lesson](
        ...stdout
          .trim()
          .split("\n")
          .map((line) => line.match(/\d+\.\d+/g)!.map(Number)),
      ),
    ).toBe(true);
    expect(readFileSync(join(folder, `tutorial-output/${lesson}.svg`), "utf8")).toBe(read(`pictures/${lesson}.svg`));
    for (const excerpt of codeBlocks(page, "ts"))
      expect(squeezed([read(`${lesson}.ts`), ...support].join(""))).toContain(squeezed(excerpt));
  },
);
