import { type CovarianceRoot, type Ensemble, ensembleMean, InputError } from "../../core/index.ts";
import { withColumns } from "./columns.ts";
import { requireRoots } from "./compose.ts";

const LONG = 256;

/** The correlation that is 1 everywhere: one control variable, and no localization. */
const EVERYWHERE: CovarianceRoot = {
  controlSize: 1,
  stateSize: 1,
  apply: (control, field) => field.set(control),
  adjoint: (field, control) => control.set(field),
};

/**
 * The root of an ensemble's covariance P, or of its Schur product with a correlation C: each member gets a control
 * vector of its own (Lorenc 2003, Q. J. R. Meteorol. Soc. 129). The members are not copied.
 *
 * @param localization - A root of C. If it is for one layer of the state, all layers share it.
 */
export function ensembleRoot(members: readonly Float64Array[], localization?: CovarianceRoot): CovarianceRoot {
  return ensembleRootOfPart(members, localization, { offset: 0, wholeSize: members[0]?.length });
}

/** The rows of that root that belong to one run of elements. */
export function ensembleRootOfPart(
  members: readonly Float64Array[],
  localization: CovarianceRoot = EVERYWHERE,
  { offset, wholeSize }: Pick<Ensemble, "offset" | "wholeSize">,
  knownMean?: Float64Array,
): CovarianceRoot {
  requireRoots([localization]);
  if (members.length < 2) throw new InputError("An ensemble's covariance needs at least 2 members");
  const mean = knownMean ?? ensembleMean(members);
  const { controlSize: each, stateSize: points } = localization;
  if (wholeSize % points !== 0)
    throw new InputError(
      `The state's ${wholeSize} elements are not whole layers of the localization's ${points} points`,
    );
  const scale = 1 / Math.sqrt(members.length - 1);
  // Short layers are laid side by side, so that the loops over them are long.
  const field = new Float64Array(points * Math.ceil(Math.min(LONG, mean.length + 1) / points));
  const first = field.subarray(0, points);
  const layers = (visit: (start: number, end: number, shift: number) => void): void => {
    for (let start = -(offset % points); start < mean.length; start += field.length)
      visit(Math.max(0, start), Math.min(mean.length, start + field.length), start);
  };
  const root: CovarianceRoot = {
    controlSize: members.length * each,
    stateSize: mean.length,
    apply(control, increment) {
      increment.fill(0);
      members.forEach((state, j) => {
        localization.apply(control.subarray(j * each, (j + 1) * each), first);
        for (let p = points; p < field.length; p++) field[p] = field[p - points];
        layers((start, end, shift) => addProducts(increment, 0, scale, field, shift, state, mean, start, end));
      });
    },
    adjoint(increment, control) {
      members.forEach((state, j) => {
        field.fill(0);
        layers((start, end, shift) => addProducts(field, shift, scale, increment, 0, state, mean, start, end));
        for (let p = field.length - 1; p >= points; p--) field[p - points] += field[p];
        localization.adjoint(first, control.subarray(j * each, (j + 1) * each));
      });
    },
  };
  return withColumns(root, localization === EVERYWHERE ? { vectors: members, areMembers: true } : undefined);
}

/** target += scale · factors ∘ (state − mean), for the elements from `start` up to `end`. The first two begin at the elements `to` and `from`. */
function addProducts(
  target: Float64Array,
  to: number,
  scale: number,
  factors: Float64Array,
  from: number,
  state: Float64Array,
  mean: Float64Array,
  start: number,
  end: number,
): void {
  for (let i = start | 0; i < end; i++) target[(i - to) | 0] += scale * factors[(i - from) | 0] * (state[i] - mean[i]);
}
