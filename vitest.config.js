import { fileURLToPath } from "node:url";
import { defineConfig } from "vitest/config";

const source = (path) => fileURLToPath(new URL(path, import.meta.url));

const SUITES = { external: "test/external/*.ts", mpi: "test/mpi/ranks.ts" };

export default defineConfig({
  resolve: {
    alias: [
      { find: /^pdaf-ts\/files$/, replacement: source("files.ts") },
      { find: /^pdaf-ts\/covariances$/, replacement: source("covariances.ts") },
      { find: /^pdaf-ts$/, replacement: source("index.ts") },
      { find: /^pdaf-ts\/plugin$/, replacement: source("core/index.ts") },
    ],
  },
  // Tests in test/external need ncgen, Chromium and ../shared, and those in test/mpi need Open MPI, so they run only on request.
  test: {
    include: [SUITES[process.env.SUITE] ?? "test/**/*.test.ts"],
    testTimeout: 120_000,
    isolate: false,
    maxWorkers: 2,
  },
});
