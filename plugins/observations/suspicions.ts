// What a run says unasked, when a file's observations seem not to fit the model.
import { textOf } from "../formats/netcdf/variable.ts";
import { measureOf } from "../formats/units.ts";
import type { Heights } from "../gridded/source.ts";
import { FLAGS, type Screened } from "./flags.ts";
import type { Simulated } from "./simulation.ts";

/** A departure of so many times what errors and spread explain. */
const SUSPECT = 10;

/** What is known of one observed variable, besides its verdicts. */
interface Circumstances extends Simulated {
  readonly file: string;
  readonly units?: string;
  readonly heights?: Heights;
  /** Of the observations. Empty if they have a vertical coordinate without any. */
  readonly verticalUnits?: string;
}

function rangeOf(values: Float64Array, start = 0, step = 1): string {
  let [least, most] = [Infinity, -Infinity];
  for (let k = start; k < values.length; k += step)
    if (!Number.isNaN(values[k])) [least, most] = [Math.min(least, values[k]), Math.max(most, values[k])];
  return [least, most].map((end) => Number(end.toPrecision(5))).join(" to ");
}

function extentOf({ placed }: Simulated["field"]): string {
  const { points, space } = (placed as NonNullable<typeof placed>).surface;
  const names = space.sphere ? ["longitudes", "latitudes"] : ["x", "y"].slice(0, space.dimensions);
  return names.map((name, axis) => `${name} ${rangeOf(points.values, axis, names.length)}`).join(" and ");
}

/** A filter that selects by place, time or name leaves out what it was asked to. */
const INTENDED: readonly number[] = [FLAGS.passive, FLAGS.domain, FLAGS.blacklisted, FLAGS.thinned];

function leftOut(
  { type, values, flags, reasons }: Screened,
  { file, field, placements, heights }: Circumstances,
): string | undefined {
  const [counts, totals] = [new Map<string, number>(), { used: 0, intended: 0, lost: 0 }];
  for (let k = 0; k < values.length; k++) {
    if (Number.isNaN(values[k]) || flags[k] === FLAGS.passive) continue;
    totals[flags[k] === FLAGS.pass ? "used" : INTENDED.includes(flags[k]) ? "intended" : "lost"]++;
    const reason = flags[k] === FLAGS.hofxFailed && placements.isBeyondLevels(k) ? "levels" : reasons[k];
    if (flags[k] !== FLAGS.pass) counts.set(reason, (counts.get(reason) ?? 0) + 1);
  }
  const { used, intended, lost } = totals;
  if (used > 0 ? lost <= used || (lost < 10 && lost < 3 * used) : intended + lost === 0) return undefined;
  const causes: Record<string, () => string> = {
    levels: () =>
      `lie above or below the model's levels${heights ? `, ${rangeOf(heights.values)} ${heights.units ?? "with no unit"}` : ""}. If their vertical coordinate has other units, set verticalUnits`,
    "outside the grid": () => `lie outside the grid, which has ${extentOf(field)}`,
    "on land": () => "lie on land or beside it, or below the bottom",
    "no position": () => "have no position, or no vertical one",
    missing: () => "have no error. Set the option stdDev",
  };
  const parts = [...counts]
    .sort(([, a], [, b]) => b - a)
    .map(([reason, count]) => `${count} ${causes[reason]?.() ?? `fail a filter (${reason})`}`);
  return `${type} uses ${used} of the ${used + intended + lost} observations in ${file}: ${parts.join("; ")}`;
}

/** The median does not mind outliers, and those that a check has rejected count too: wrong units make all of them outliers. */
function otherUnits(
  { type, values, errors, flags, forecast }: Screened,
  { spread, units, field }: Circumstances,
): string | undefined {
  let [far, count, observed, simulated] = [0, 0, 0, 0];
  for (let k = 0; k < values.length; k++) {
    const ratio = Math.abs(values[k] - forecast[k]) / Math.sqrt((spread[k] || 0) ** 2 + errors[k] ** 2);
    if (Number.isNaN(ratio) || INTENDED.includes(flags[k])) continue;
    count++;
    if (ratio > SUSPECT) [far, observed, simulated] = [far + 1, observed + values[k], simulated + forecast[k]];
  }
  if (far <= count / 2) return undefined;
  const show = (sum: number, unit?: string): string => `${Number((sum / far).toPrecision(4))}${unit ? ` ${unit}` : ""}`;
  return `${far} of the ${count} observations of ${type} depart from the forecast by over ${SUSPECT} times what errors and spread explain. Their mean is ${show(observed, units)}, and the model's there ${show(simulated, textOf(field, "units"))}. If they are in other units, set convert: { scale, offset }`;
}

/** Ocean models often count in centimetres, and observers never do. */
function otherHeights({ type }: Screened, { heights, verticalUnits }: Circumstances): string | undefined {
  if (verticalUnits !== "" || measureOf(heights?.units)?.factor !== 0.01) return undefined;
  return `The vertical coordinate of ${type} has no units, and is taken to be in the model's centimetres. Set verticalUnits to m or cm`;
}

export function suspicionsOf(screened: Screened, circumstances: Circumstances): string[] {
  return [leftOut, otherUnits, otherHeights].flatMap((suspect) => suspect(screened, circumstances) ?? []);
}
