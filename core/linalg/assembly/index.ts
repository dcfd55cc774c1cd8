// AssemblyScript, compiled to kernels.wasm. Matrices are row-major float64, addressed in bytes.
// Every matrix has room for a multiple of 4 rows and columns, so that kernels need no edge cases.

import { addProduct, subtractProduct } from "./vectors";

export { blend, copy } from "./vectors";
export { combineRows, gram, multiply, multiplyInPlace, scaledRows, transpose, useBlas } from "./products";
export { addShare, addToRows, allBetween, allFinite, centre, inflate, moments, restore } from "./columns";
export { applyReduced, reduce, reducedBytes, solveReduced, useRoot } from "./symmetric";
export { ruleFor, termsOf } from "./quadrature";
export { sumPacked, isWholeProduct, linkPlaces, packTriangle } from "./sums";
export { applyPrecision, findWeights, fitGram, fitPrecision, precisionBytes } from "./precision";
export { cholesky, fillFromTable, solveLower, solveUpper } from "./envelope";
export { areClose, eliminate, pivotedRoot } from "./pivoting";
export {
  addColumns,
  addToBand,
  addToEnvelope,
  allBelow,
  columnProducts,
  equilibrate,
  findExtremes,
  isSymmetric,
  narrowOrder,
  sparseTimes,
  weighProducts,
} from "./sparse";
export { diffuse } from "./diffusion";
export { orthogonalizeRows } from "./jacobi";
export { regressColumns, regressInTurn } from "./regression";
export { centreRows, sumEntries, sumSquaredResiduals } from "./observing";
export { embedAll, findExtents, locateAll } from "./geometry";
export { buildTree } from "./tree";
export { measureTwo } from "./neighbours";
export { findForPoints, findNeighbours, openSearch, searchBytes } from "./search";

// These are exported only so that the compiler keeps them apart. Inlined in a loop, their sums spill from the registers.
export { combineSixteen, lowBlock, tallBlock } from "./products";
export { solveGroup } from "./shifted";
export { reflectColumns, tridiagonalize } from "./tridiagonal";

export function allocate(bytes: usize): usize {
  return heap.alloc(bytes);
}

export function clear(pointer: usize, bytes: usize): void {
  memory.fill(pointer, 0, bytes);
}

export function release(pointer: usize): void {
  heap.free(pointer);
}

/** 2 + 3 · 5 and 2 − 3 · 5, as 100 times the first plus the second. Early engines ordered the fused operands otherwise. */
export function probe(two: f64, three: f64, five: f64): f64 {
  const sum = f64x2.splat(two),
    a = f64x2.splat(three),
    b = f64x2.splat(five);
  return 100 * f64x2.extract_lane(addProduct(sum, a, b), 0) + f64x2.extract_lane(subtractProduct(sum, a, b), 0);
}
