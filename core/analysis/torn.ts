// An update that mixes the members tears each of them apart where it does not act in full.
import type { DomainCounts, Wrapper } from "../contracts/index.ts";

/** Where an update has not acted in full. */
export interface Gaps {
  readonly domains?: DomainCounts;
  readonly isWeighted: boolean;
  /** Those that no type updates. */
  readonly fields: readonly string[];
}

/** Undefined if nothing is torn. */
export function tornBy(
  { cause, byDomain, remedy }: NonNullable<Wrapper["mixes"]>,
  { domains, isWeighted, fields }: Gaps,
): string | undefined {
  const say = (where: string, advice = remedy): string =>
    `mixes the members by ${cause}, but not ${where}. Set ${advice}`;
  if (fields.length > 0) return say(`in ${fields.join(" or ")}, which then no longer fits the other fields`);
  if (!byDomain) return undefined;
  const advice = remedy.replace("rotation: none", "rotation: everywhere, or none");
  const unobserved = domains ? domains.total - domains.observed : 0;
  if (unobserved > 0)
    return say(
      `in the ${unobserved} of ${domains?.total} domains with no observation, so each member jumps there`,
      advice,
    );
  return isWeighted
    ? say("in full where incrementWeights are under 1, so the spread shrinks there", advice)
    : undefined;
}
