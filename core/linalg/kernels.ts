import type { Blas } from "../platform/blas.ts";
import { instantiate } from "../platform/wasm.ts";

/** The exports of assembly/index.ts, where each is documented. All take addresses and counts. */
type Kernel = (...addressesAndCounts: number[]) => number;
type KernelName =
  | "allocate"
  | "clear"
  | "release"
  | "probe"
  | "multiply"
  | "multiplyInPlace"
  | "useBlas"
  | "diffuse"
  | "allBelow"
  | "gram"
  | "transpose"
  | "combineRows"
  | "scaledRows"
  | "centre"
  | "restore"
  | "inflate"
  | "moments"
  | "addShare"
  | "addToRows"
  | "allBetween"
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
  | "fitGram"
  | "blend"
  | "sumPacked"
  | "packTriangle"
  | "isWholeProduct"
  | "linkPlaces"
  | "findWeights"
  | "applyPrecision"
  | "cholesky"
  | "solveLower"
  | "solveUpper"
  | "fillFromTable"
  | "pivotedRoot"
  | "areClose"
  | "copy"
  | "eliminate"
  | "weighProducts"
  | "equilibrate"
  | "isSymmetric"
  | "narrowOrder"
  | "findExtremes"
  | "addToEnvelope"
  | "addToBand"
  | "sparseTimes"
  | "columnProducts"
  | "addColumns"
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

/** What the kernels call, after `useBlas`. */
export const hooks: { product?: Blas["product"] } = {};

/** This thread's kernels. Their memory is declared shared only because views of it then survive its growth. */
export const kernels = instantiate(
  new URL("kernels.wasm", import.meta.url),
  new URL("kernels-fused.wasm", import.meta.url),
  { products: { nativeProduct: (...operands: Parameters<Blas["product"]>) => hooks.product?.(...operands) } },
) as Kernels;
