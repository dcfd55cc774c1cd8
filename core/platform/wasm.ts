import { readFileSync } from "node:fs";
import { setFlagsFromString } from "node:v8";
import { getEnvironmentData, setEnvironmentData } from "node:worker_threads";

// Node's type definitions leave WebAssembly out.
declare const WebAssembly: {
  Module: new (bytes: Uint8Array) => object;
  Instance: new (module: object, imports: object) => { exports: { probe(...numbers: number[]): number } };
  validate(bytes: Uint8Array): boolean;
};

/** Compiles under some of V8's flags, which are off otherwise. */
function compile(bytes: Uint8Array, flags: Readonly<Record<string, boolean>>): object {
  const set = (on: boolean): void => {
    for (const [flag, value] of Object.entries(flags)) setFlagsFromString(`--${value === on ? "" : "no-"}${flag}`);
  };
  set(true);
  try {
    return new WebAssembly.Module(bytes);
  } finally {
    set(false);
  }
}

/** The optimizing compiler then starts at once, in the background, and not only when a kernel has been slow for a while. */
const EAGER = { "wasm-dynamic-tiering": false, "wasm-lazy-compilation": false };

/** The build with fused multiply-adds, if this engine runs it rightly. Node 20 needs a flag for that, but only while it compiles. */
function compileFused(file: URL, imports: object): object | undefined {
  const bytes = readFileSync(file);
  try {
    const module = compile(
      bytes,
      WebAssembly.validate(bytes) ? EAGER : { ...EAGER, "experimental-wasm-relaxed-simd": true },
    );
    return new WebAssembly.Instance(module, imports).exports.probe(2, 3, 5) === 1687 ? module : undefined;
  } catch {
    return undefined;
  }
}

/** The exports of one of two builds. Worker threads get the module from the thread that starts them, so that all round alike. */
export function instantiate(plain: URL, fused: URL, imports: object): unknown {
  const module =
    (getEnvironmentData(plain.href) as object | undefined) ??
    (process.env.PDAF_TS_FMA === "off" ? undefined : compileFused(fused, imports)) ??
    compile(readFileSync(plain), EAGER);
  setEnvironmentData(plain.href, module);
  return new WebAssembly.Instance(module, imports).exports;
}
