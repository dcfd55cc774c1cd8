import {
  type Analysis,
  type Panel,
  randomRotation,
  type Transform,
  transposeTimes,
  type Workspace,
  type Wrapper,
  type WrapperContext,
} from "../../core/index.ts";

/** One matrix for all domains of an analysis, or undefined if the method itself does not rotate. */
export function drawRotation(analysis: Analysis, rotation: "none" | "random" | "everywhere"): Float64Array | undefined {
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

/**
 * A rotation, or SEIK's Cholesky root, makes each member a mixture of all, however little the observations say.
 * With `rotation: everywhere`, this rotates the whole state after the update, so that no part is left behind.
 */
export function mixing({ methodName, methodOptions: { rotation, squareRoot } }: WrapperContext): Wrapper | undefined {
  const isCholesky = methodName.endsWith("seik") && squareRoot === "cholesky";
  if (!isCholesky && rotation !== "random" && rotation !== "everywhere") return undefined;
  return {
    mixes: {
      cause: isCholesky ? "its Cholesky root" : "its rotation",
      byDomain: isCholesky || rotation === "random",
      remedy: isCholesky ? "squareRoot: symmetric" : "rotation: none",
    },
    async analyze(analysis, update) {
      await update(analysis);
      if (rotation === "everywhere")
        await analysis.transform(rotationOnly, drawRotation(analysis, "random") as Float64Array, { everywhere: true });
    },
  };
}
