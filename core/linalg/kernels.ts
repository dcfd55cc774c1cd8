import { readFileSync } from "node:fs";
import { setFlagsFromString } from "node:v8";
import { getEnvironmentData, setEnvironmentData } from "node:worker_threads";

/** The exports of assembly/index.ts, where each is documented. All take addresses and counts. */
type Kernel = (...addressesAndCounts: number[]) => number;
type KernelName =
  | "allocate"
  | "clear"
  | "release"
  | "probe"
  | "multiply"
  | "multiplyInPlace"
  | "gram"
  | "transpose"
  | "combineRows"
  | "scaledRows"
  | "centre"
  | "restore"
  | "inflate"
  | "moments"
  | "addToRows"
  | "allFinite"
  | "ruleFor"
  | "termsOf"
  | "reducedBytes"
  | "reduce"
  | "solveReduced"
  | "useRoot"
  | "applyReduced"
  | "precisionBytes"
  | "fitPrecision"
  | "findWeights"
  | "applyPrecision"
  | "cholesky"
  | "solveLower"
  | "solveUpper"
  | "fillFromTable"
  | "pivotedRoot"
  | "areClose"
  | "average"
  | "eliminate"
  | "orthogonalizeRows"
  | "regressInTurn"
  | "regressColumns"
  | "sumEntries"
  | "centreRows"
  | "sumSquaredResiduals"
  | "findExtents"
  | "locateAll"
  | "embedAll"
  | "buildTree"
  | "measureTwo"
  | "searchBytes"
  | "openSearch"
  | "findNeighbours"
  | "findForPoints";
type Kernels = Readonly<Record<KernelName, Kernel>> & { readonly memory: { readonly buffer: SharedArrayBuffer } };

// Node's type definitions leave WebAssembly out.
declare const WebAssembly: {
  Module: new (bytes: Uint8Array) => object;
  Instance: new (module: object) => { exports: Kernels };
  validate(bytes: Uint8Array): boolean;
};

const RELAXED_SIMD = "experimental-wasm-relaxed-simd";

/** The build with fused multiply-adds, if this engine runs it rightly. Node 20 needs a flag for that, but only while it compiles. */
function compileFused(): object | undefined {
  const bytes = readFileSync(new URL("kernels-fused.wasm", import.meta.url));
  const needsFlag = !WebAssembly.validate(bytes);
  if (needsFlag) setFlagsFromString(`--${RELAXED_SIMD}`);
  try {
    const module = new WebAssembly.Module(bytes);
    return new WebAssembly.Instance(module).exports.probe(2, 3, 5) === 1687 ? module : undefined;
  } catch {
    return undefined;
  } finally {
    if (needsFlag) setFlagsFromString(`--no-${RELAXED_SIMD}`);
  }
}

/** Worker threads get the module from the thread that starts them, so that all round alike. */
function compile(): object {
  const key = new URL(".", import.meta.url).href;
  const module =
    (getEnvironmentData(key) as object | undefined) ??
    (process.env.PDAF_TS_FMA === "off" ? undefined : compileFused()) ??
    new WebAssembly.Module(readFileSync(new URL("kernels.wasm", import.meta.url)));
  setEnvironmentData(key, module);
  return module;
}

/** This thread's kernels. Their memory is declared shared only because views of it then survive its growth. */
export const kernels: Kernels = new WebAssembly.Instance(compile()).exports;
