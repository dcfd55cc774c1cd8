// The system's BLAS, through koffi.
import { createRequire } from "node:module";
import { pathToFileURL } from "node:url";
import type * as Koffi from "koffi";
import { AssimilationError, messageOf } from "./errors.ts";

/** Each has the C interface, with integers of 32 bits. */
const LIBRARIES: Readonly<Record<string, readonly string[]>> = {
  darwin: ["/System/Library/Frameworks/Accelerate.framework/Accelerate", "libopenblas.dylib"],
  win32: ["libopenblas.dll", "openblas.dll", "mkl_rt.2.dll"],
  other: ["libopenblas.so.0", "libmkl_rt.so.2", "libmkl_rt.so", "libflexiblas.so.3", "libblis.so.4"],
};

const [ROW_MAJOR, PLAIN, TRANSPOSED, LOWER] = [101, 111, 112, 122];

/** Addresses count from the start of the kernels' memory, and rows are given in bytes. */
export interface Blas {
  /** c = aᵀ·b. With b = 0, only the lower triangle of aᵀ·a. */
  readonly product: (
    c: number,
    cRow: number,
    a: number,
    aRow: number,
    b: number,
    bRow: number,
    rows: number,
    columns: number,
    depth: number,
  ) => void;
}

/** For threads to import ahead of their first product. */
export function blasModule(): string {
  return pathToFileURL(createRequire(import.meta.url).resolve("koffi")).href;
}

/** False, true, or a library's path. The option wins over the environment, and both may say "on" or "off". */
export function blasChoice(option: boolean | string | undefined): boolean | string {
  const value = option ?? process.env.PDAF_TS_BLAS ?? "";
  if (typeof value === "boolean") return value;
  return /^(on|true|1)$/.test(value) || (!/^(off|false|0|)$/.test(value) && value);
}

function openLibrary(koffi: typeof Koffi, names: readonly string[]): Koffi.LibraryHandle {
  const faults: string[] = [];
  for (const name of names) {
    try {
      const library = koffi.load(name);
      library.func("void cblas_dgemm()");
      return library;
    } catch (error) {
      faults.push(`${name} (${messageOf(error)})`);
    }
  }
  throw new AssimilationError(
    "BLAS was asked for, but none was found. Install one, such as Debian's libopenblas0, give its path in blas or PDAF_TS_BLAS, " +
      `or turn it off. Tried: ${faults.join("; ")}`,
  );
}

/** Our own threads share out the work. The library's would only compete with them. */
function keepToOneThread(library: Koffi.LibraryHandle): void {
  for (const name of ["openblas_set_num_threads", "MKL_Set_Num_Threads", "flexiblas_set_num_threads"]) {
    try {
      return void library.func(`void ${name}(int)`)(1);
    } catch {
      // Each library has only its own.
    }
  }
}

/** @param memory - Shared memory, which never moves. */
export function loadBlas(choice: true | string, memory: SharedArrayBuffer): Blas {
  let koffi: typeof Koffi;
  try {
    koffi = createRequire(import.meta.url)("koffi") as typeof Koffi;
  } catch (cause) {
    throw new AssimilationError("BLAS needs the optional package koffi. Run npm install koffi", {}, { cause });
  }
  const library = openLibrary(koffi, choice === true ? (LIBRARIES[process.platform] ?? LIBRARIES.other) : [choice]);
  keepToOneThread(library);
  const gemm = library.func(
    "void cblas_dgemm(int, int, int, int, int, int, double, uintptr_t, int, uintptr_t, int, double, uintptr_t, int)",
  );
  const syrk = library.func(
    "void cblas_dsyrk(int, int, int, int, int, double, uintptr_t, int, double, uintptr_t, int)",
  );
  const base = Number(koffi.address(new Uint8Array(memory, 0, 8)));
  const at = (address: number): number => base + (address >>> 0);
  return {
    product(c, cRow, a, aRow, b, bRow, rows, columns, depth) {
      if (b === 0) syrk(ROW_MAJOR, LOWER, TRANSPOSED, rows, depth, 1, at(a), aRow / 8, 0, at(c), cRow / 8);
      else
        gemm(
          ROW_MAJOR,
          TRANSPOSED,
          PLAIN,
          rows,
          columns,
          depth,
          1,
          at(a),
          aRow / 8,
          at(b),
          bRow / 8,
          0,
          at(c),
          cRow / 8,
        );
    },
  };
}
