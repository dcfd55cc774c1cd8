// The code on each page of the manual makes one program, which must compile and run against the built package.
import { cpSync, existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { builtInMethods } from "../../plugins/index.ts";
import { codeBlocks } from "../support/markdown.ts";
import { cli, node, ROOT, scratch } from "../support/process.ts";

const pagesIn = (folder: string) =>
  readdirSync(join(ROOT, folder)).flatMap((file) => (file.endsWith(".md") ? [join(folder, file)] : []));
const pages = ["README.md", ...pagesIn("docs")];
const read = (page: string) => readFileSync(join(ROOT, page), "utf8");

test("the manual's code compiles and runs", async () => {
  const folder = scratch(ROOT);
  const programs = pages
    .filter((page) => codeBlocks(read(page), "ts").length > 0)
    .map((page) => ({ page, name: page.replace(/\W/g, "-") }));
  for (const { page, name } of programs)
    writeFileSync(join(folder, `${name}.ts`), codeBlocks(read(page), "ts").join("\n"));
  writeFileSync(join(folder, "run.yaml"), codeBlocks(read("docs/configuration.md"), "yaml")[0]);
  cpSync(join(ROOT, "tutorial/files"), join(folder, "tutorial/files"), { recursive: true });
  const compilerOptions = {
    target: "es2023",
    module: "nodenext",
    types: ["node"],
    strict: true,
    noUnusedLocals: true,
    experimentalDecorators: true,
  };
  writeFileSync(
    join(folder, "tsconfig.json"),
    JSON.stringify({ compilerOptions, files: programs.map(({ name }) => `${name}.ts`) }),
  );
  expect(await node([join(ROOT, "node_modules/typescript/bin/tsc")], folder)).toMatchObject({ code: 0, stdout: "" });
  for (const { name } of programs)
    expect({ name, ...(await node([`${name}.js`], folder)) }).toMatchObject({ name, code: 0, stderr: "" });
  expect(programs.length).toBeGreaterThan(8);
});

test.each(read("docs/command-line.md").match(/(?<=^ {4}npx pdaf-ts ).*/gm)!)("pdaf-ts %s runs", async (command) => {
  expect(
    await cli(
      command.split(" ").map((word) => word.replace(/^tutorial\//, `${ROOT}tutorial/`)),
      scratch(),
    ),
  ).toMatchObject({ code: 0, stderr: "" });
});

test.each([...pages, ...pagesIn("tutorial")])("the links in %s lead somewhere", (page) => {
  const anchors = (file: string) =>
    read(file)
      .match(/^#+ .*/gm)!
      .map((heading) =>
        heading
          .replace(/^#+ /, "")
          .toLowerCase()
          .replace(/[^\w -]/g, "")
          .replaceAll(" ", "-"),
      );
  const links = [...read(page).matchAll(/\]\((?!https:)([^)#]*)#?([^)]*)\)/g)].map(([, path, anchor]) => ({
    file: path ? join(dirname(page), path) : page,
    anchor,
  }));
  expect(
    links.filter(({ file, anchor }) => !existsSync(join(ROOT, file)) || (anchor && !anchors(file).includes(anchor))),
  ).toEqual([]);
});

test("the manual names every method and every option", () => {
  const text = read("docs/methods.md") + read("docs/variational.md") + read("docs/iterative.md");
  const names = builtInMethods.flatMap(({ name, options }) => [name, ...Object.keys(options)]);
  expect(names.filter((name) => !text.includes(`\`${name}\``))).toEqual([]);
});
