// The first forecast's perturbations, which a method with a fixed covariance returns to after each analysis.
import { requireFiniteForecast } from "../ensemble/sweeps.ts";
import type { Session } from "./session.ts";

const NAME = "fixed-perturbations";

/** Until an analysis has succeeded, a refused one may have been mended, so each attempt notes them anew. */
export async function notePerturbations(session: Session, step: number): Promise<void> {
  const { members } = session.ensemble;
  if (session.results.length > 0) return;
  await requireFiniteForecast(session, members, step);
  const { mean } = await session.moments();
  session.keep(NAME, members.length).forEach((perturbation, member) => {
    for (let i = 0; i < mean.length; i++) perturbation[i] = members[member][i] - mean[i];
  });
}

export async function restorePerturbations(session: Session): Promise<void> {
  const { members } = session.ensemble;
  const { mean } = await session.moments();
  session.keep(NAME, members.length).forEach((perturbation, member) => {
    for (let i = 0; i < mean.length; i++) members[member][i] = mean[i] + perturbation[i];
  });
}
