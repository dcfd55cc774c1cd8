import { type CovarianceRoot, type Ensemble, ensembleMean, InputError } from "../../core/index.ts";
import { requireRoots } from "./compose.ts";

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
): CovarianceRoot {
  requireRoots([localization]);
  if (members.length < 2) throw new InputError("An ensemble's covariance needs at least 2 members");
  const mean = ensembleMean(members);
  const { controlSize: each, stateSize: points } = localization;
  if (wholeSize % points !== 0)
    throw new InputError(
      `The state's ${wholeSize} elements are not whole layers of the localization's ${points} points`,
    );
  const scale = 1 / Math.sqrt(members.length - 1);
  const field = new Float64Array(points);
  return {
    controlSize: members.length * each,
    stateSize: mean.length,
    apply(control, increment) {
      increment.fill(0);
      members.forEach((state, j) => {
        localization.apply(control.subarray(j * each, (j + 1) * each), field);
        for (let i = 0, p = offset % points; i < mean.length; i++, p = p + 1 < points ? p + 1 : 0)
          increment[i] += scale * field[p] * (state[i] - mean[i]);
      });
    },
    adjoint(increment, control) {
      members.forEach((state, j) => {
        field.fill(0);
        for (let i = 0, p = offset % points; i < mean.length; i++, p = p + 1 < points ? p + 1 : 0)
          field[p] += scale * increment[i] * (state[i] - mean[i]);
        localization.adjoint(field, control.subarray(j * each, (j + 1) * each));
      });
    },
  };
}
