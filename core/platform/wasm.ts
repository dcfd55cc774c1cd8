import { readFileSync } from "node:fs";
import { setFlagsFromString } from "node:v8";
import { getEnvironmentData, setEnvironmentData } from "node:worker_threads";

// Node's type definitions leave WebAssembly out.
declare const WebAssembly: {
  Module: new (bytes: Uint8Array) => object;
  Instance: new (module: object) => { exports: { probe(...numbers: number[]): number } };
  validate(bytes: Uint8Array): boolean;
};

const RELAXED_SIMD = "experimental-wasm-relaxed-simd";

/** The build with fused multiply-adds, if this engine runs it rightly. Node 20 needs a flag for that, but only while it compiles. */
function compileFused(file: URL): object | undefined {
  const bytes = readFileSync(file);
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

/** The exports of one of two builds. Worker threads get the module from the thread that starts them, so that all round alike. */
export function instantiate(plain: URL, fused: URL): unknown {
  const module =
    (getEnvironmentData(plain.href) as object | undefined) ??
    (process.env.PDAF_TS_FMA === "off" ? undefined : compileFused(fused)) ??
    new WebAssembly.Module(readFileSync(plain));
  setEnvironmentData(plain.href, module);
  return new WebAssembly.Instance(module).exports;
}
