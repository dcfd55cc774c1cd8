// The public API as the built package declares it. After a change that is meant, run `npx vitest run test/api -u`, and read the diff.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import ts from "typescript";
import { expect, test } from "vitest";
import { createProgram } from "../../cli/program.ts";
import { builtIn } from "../../plugins/index.ts";
import { ROOT } from "../support/process.ts";

const entries = Object.entries<{ types?: string }>(JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8")).exports)
  .filter(([, { types }]) => types)
  .map(([path, { types }]) => ({ name: join("pdaf-ts", path), file: join(ROOT, types!) }));

function declarations() {
  const program = ts.createProgram(
    entries.map(({ file }) => file),
    { module: ts.ModuleKind.NodeNext, noLib: true, types: [] },
  );
  const checker = program.getTypeChecker();
  const printer = ts.createPrinter({ removeComments: true });
  const textOf = (symbol: ts.Symbol) => {
    const target = symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;
    const typeOnly =
      symbol.declarations?.some(ts.isTypeOnlyImportOrExportDeclaration) && target.flags & ts.SymbolFlags.Value;
    const nodes = target.declarations!.filter((node) => !node.getSourceFile().fileName.includes("node_modules"));
    const texts = nodes.map((node) => printer.printNode(ts.EmitHint.Unspecified, node, node.getSourceFile()));
    return `${typeOnly ? "(type only) " : ""}${texts.join("\n").replace(/^export (declare )?|import\("\.[^"]*"\)\./gm, "") || `${symbol.name}, of another package`}`;
  };
  return entries.map(({ name, file }) => {
    const exported = checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(file)!)!);
    return [`# ${name}`, ...exported.toSorted((a, b) => (a.name < b.name ? -1 : 1)).map(textOf)].join("\n\n");
  });
}

function flagsOf(command: ReturnType<typeof createProgram>, path: string[] = []): string[] {
  const words = [...path, command.name()];
  const parts = [
    ...command.registeredArguments.map((argument) => `<${argument.name()}>`),
    ...command.options.map(({ flags }) => flags),
  ];
  return [[words.join(" "), ...parts].join("\n    "), ...command.commands.flatMap((inner) => flagsOf(inner, words))];
}

test("the public API is the one in the report", async () => {
  const extensions = [...builtIn.methods!, ...builtIn.minimizers!, ...builtIn.errorModels!];
  const options = extensions.map(({ name, options }) => `${name}: ${Object.keys(options).join(", ")}`.trim());
  const sections = [
    ...declarations(),
    ["# Options", ...options].join("\n"),
    ["# Commands", ...flagsOf(createProgram())].join("\n\n"),
  ];
  await expect(`${sections.join("\n\n")}\n`).toMatchFileSnapshot("report.txt");
});
