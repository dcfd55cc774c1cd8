import {
  type Analysis,
  type Panel,
  randomRotation,
  type Transform,
  transposeTimes,
  type Workspace,
} from "../../core/index.ts";

/** One matrix for all domains of an analysis, or undefined for no rotation. */
export function drawRotation(analysis: Analysis, rotation: "none" | "random"): Float64Array | undefined {
  return rotation === "random" ? randomRotation(analysis.members, analysis.random("rotation")) : undefined;
}

/** Returns a function that mixes the members' perturbations by the rotation. */
export function rotator(
  rotation: Float64Array | undefined,
  members: number,
  workspace: Workspace,
): (perturbations: Panel) => void {
  if (!rotation) return () => undefined;
  const [matrix, product] = [workspace.panel(members, members), workspace.panel()];
  for (let i = 0; i < members; i++)
    matrix.data.set(rotation.subarray(i * members, (i + 1) * members), i * matrix.stride);
  return (perturbations) => perturbations.swap(transposeTimes(product, matrix, perturbations));
}

export function rotationOnly(rotation: Float64Array, members: number, workspace: Workspace): Transform {
  return { fit: () => undefined, apply: rotator(rotation, members, workspace) };
}
