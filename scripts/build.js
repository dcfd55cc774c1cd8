// Installs what is missing, then builds what is stale. Prints to stderr only, so that callers own stdout.
import { execFileSync, execSync } from "node:child_process";
import { chmodSync, copyFileSync, existsSync, readdirSync, rmSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

process.chdir(fileURLToPath(new URL("..", import.meta.url)));

const TO_STDERR = { stdio: ["ignore", 2, 2] };
const KERNEL_SOURCE = "core/linalg/assembly";
const KERNELS = { "core/linalg/kernels.wasm": [], "core/linalg/kernels-fused.wasm": ["--enable", "relaxed-simd"] };
const STAMP = "dist/.built";
const SOURCES = [
  "index.ts",
  "files.ts",
  "covariances.ts",
  "tsconfig.json",
  "package.json",
  "api",
  "core",
  "plugins",
  "cli",
  "tutorial",
];

function lastChange(path) {
  if (!existsSync(path)) return 0;
  const stats = statSync(path);
  const children = stats.isDirectory() ? readdirSync(path).map((name) => lastChange(join(path, name))) : [];
  return Math.max(stats.mtimeMs, ...children);
}

function node(...args) {
  try {
    execFileSync(process.execPath, args, TO_STDERR);
  } catch {
    process.exit(1);
  }
}

// A packed copy has no sources, and is built already.
if (!existsSync("index.ts")) process.exit(0);

// npm has just installed when it runs "prepare", but may leave out the compilers when it packs.
const installed = existsSync("node_modules/assemblyscript");
const outdated = lastChange("package-lock.json") > lastChange("node_modules/.package-lock.json") + 2000;
if (!installed || (outdated && process.env.npm_lifecycle_event !== "prepare")) {
  execSync("npm ci --include=dev --ignore-scripts --no-audit --no-fund", TO_STDERR);
}

for (const [file, flags] of Object.entries(KERNELS)) {
  if (lastChange(KERNEL_SOURCE) <= lastChange(file)) continue;
  node(
    "node_modules/assemblyscript/bin/asc.js",
    "--config",
    `${KERNEL_SOURCE}/asconfig.json`,
    "--outFile",
    file,
    ...flags,
  );
}

if (Math.max(...SOURCES.map(lastChange)) > lastChange(STAMP)) {
  rmSync("dist", { recursive: true, force: true });
  node("node_modules/typescript/bin/tsc");
  for (const file of Object.keys(KERNELS)) copyFileSync(file, join("dist", file));
  chmodSync("dist/cli/main.js", 0o755);
  writeFileSync(STAMP, "");
}
