// Slips in an interpolation: another field's grid, and land with no mask.
import type { Warnings } from "../basics/warnings.ts";
import type { Batch, Members } from "../contracts/index.ts";
import type { Layout } from "../layout/layout.ts";
import { InputError } from "../platform/errors.ts";

/** A neighbour's spread explains a jump of up to this many times its size. */
const JUMP = 5;

/** Models mark land by 0, or by a value at least this large. */
const LEAST_FILL = 999;

/** Refuses a grid that is plainly another field's. Returns a warning if it only fails to fit, since a field may hold more than its grid. */
function gridMisfit({ interpolation, type }: Batch, { ranges, placed }: Layout): string | undefined {
  const names = Object.keys(ranges);
  if (!interpolation?.gridPoints || names.length === 0) return undefined;
  const { gridPoints, field = names[0] } = interpolation;
  const fits = (name: string): boolean =>
    ranges[name].size % gridPoints === 0 && gridPoints % (placed.get(name)?.surface.count ?? 1) === 0;
  const spansFields = names.some((name) => ranges[name].offset + ranges[name].size === gridPoints);
  if (fits(field) || (interpolation.field === undefined && spansFields)) return undefined;
  const problem = `The operator of "${type.name}" has a grid of ${gridPoints} points, but reads the field ${field}, which has ${ranges[field].size} elements`;
  const meant = names.find(fits);
  if (meant === undefined) return `${problem}. Give it that field's own grid`;
  throw new InputError(
    `${problem}. Give it that field's own grid, or name the grid's field, as with { field: "${meant}" }`,
  );
}

/** A warning, if an observation mixes an element that varies with one that holds the same fill value in all members. */
function blendedLand(
  { matrix, kept, type, interpolation }: Batch,
  members: Members,
  layout: Layout,
): string | undefined {
  if (!matrix || members.length < 2 || layout.placed.get(interpolation?.field ?? "")?.mask) return undefined;
  const isFill = (element: number, value = members[0][element]): boolean =>
    (value === 0 || Math.abs(value) >= LEAST_FILL) && members.every((state) => state[element] === value);
  const jumps = (element: number, fill: number): boolean => {
    const mean = members.reduce((sum, state) => sum + state[element], 0) / members.length;
    const variance = members.reduce((sum, state) => sum + (state[element] - mean) ** 2, 0) / (members.length - 1);
    // A fixed boundary of a large field, such as pressure, lies near its neighbours.
    const least = Math.max(JUMP * Math.sqrt(variance), Math.abs(fill) / 2);
    return members.some((state) => state[element] !== members[0][element]) && Math.abs(mean - fill) > least;
  };
  for (const index of kept) {
    for (let k = matrix.starts[index]; k < matrix.starts[index + 1]; k++) {
      const land = matrix.elements[k];
      if (matrix.weights[k] < 1e-9 || !isFill(land)) continue;
      const row = matrix.elements.subarray(matrix.starts[index], matrix.starts[index + 1]);
      if (row.some((element) => jumps(element, members[0][land])))
        return (
          `Observation ${index} of "${type.name}" is interpolated from element ${layout.nameOf(land)}, which is ${members[0][land]} in every member, ` +
          "far from its neighbours. If that is land, give the field its grid and a mask"
        );
    }
  }
  return undefined;
}

/** @param members - As the model has them, if they are at hand. */
export function watchInterpolation(
  batch: Batch,
  members: Members | undefined,
  layout: Layout,
  warnings: Warnings,
): void {
  const misfit = gridMisfit(batch, layout);
  if (misfit) warnings.once(`${batch.type.name}/grid`, misfit);
  const land = members && warnings.isFirst(`${batch.type.name}/land`) && blendedLand(batch, members, layout);
  if (land) warnings.warn(land);
}
