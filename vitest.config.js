import { fileURLToPath } from "node:url";
import { defineConfig } from "vitest/config";

const source = (path) => fileURLToPath(new URL(path, import.meta.url));

// These run only on request. The first two need other programs, and the examples compile whole projects and modules, which is slow.
const SUITES = {
  external: ["test/external/*.ts"],
  mpi: ["test/mpi/ranks.ts", "test/mpi/files.ts"],
  examples: [
    "test/docs/*.test.ts",
    "test/tutorial/*.test.ts",
    "test/cli/new.test.ts",
    "test/cli/twin.test.ts",
    "test/api/module.test.ts",
    "test/core/cycle/processes.test.ts",
    "test/core/parallel/own-callbacks.test.ts",
  ],
};
const suite = SUITES[process.env.SUITE];

export default defineConfig({
  resolve: {
    alias: [
      { find: /^pdaf-ts\/files$/, replacement: source("files.ts") },
      { find: /^pdaf-ts\/covariances$/, replacement: source("covariances.ts") },
      { find: /^pdaf-ts$/, replacement: source("index.ts") },
      { find: /^pdaf-ts\/plugin$/, replacement: source("core/index.ts") },
    ],
  },
  test: {
    include: suite ?? ["test/**/*.test.ts"],
    exclude: suite ? [] : SUITES.examples,
    testTimeout: 120_000,
    isolate: false,
    maxWorkers: 2,
  },
});
