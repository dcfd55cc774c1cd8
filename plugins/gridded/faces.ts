// Values on the faces of a mesh. Their centres alone do not show where the coast is.
import type { PointGrid, Stencil, Surface } from "../../core/contracts/layout.ts";
import { surfaceOf } from "../../core/layout/layout.ts";

/**
 * Interpolates between the centres of faces that touch the one that a place lies in. At the coast it takes that face's value.
 *
 * @param mesh - The nodes, with the faces as its cells.
 */
export function faceStencil(centres: PointGrid, mesh: PointGrid & { cells: number[][] }): PointGrid["stencil"] {
  const { cells } = mesh;
  let made: { between: Surface; within: Surface; facesAt: number[][] } | undefined;
  const make = (): NonNullable<typeof made> => {
    const facesAt = Array.from(mesh.points, (): number[] => []);
    cells.forEach((nodes, face) => nodes.forEach((node) => facesAt[node].push(face)));
    return { between: surfaceOf(centres), within: surfaceOf(mesh), facesAt };
  };
  return (place): Stencil | undefined => {
    const { between, within, facesAt } = (made ??= make());
    const nodes = Array.from(within.stencil(place)?.indices ?? []);
    const face = facesAt[nodes[0]]?.find((own) => nodes.every((node) => cells[own].includes(node)));
    if (face === undefined) return undefined;
    const smooth = between.stencil(place);
    const touches = (other: number): boolean => cells[face].some((node) => facesAt[node].includes(other));
    return smooth && Array.from(smooth.indices).every(touches) ? smooth : { indices: [face], weights: [1] };
  };
}
