// Sorts times into windows, and lists where a run must stop for them.
import { InputError } from "../../core/index.ts";

const MOST_WINDOWS = 5e6;
/** In windows or steps. A time that rounding has put just past an end still belongs before it. */
const SLACK = 1e-9;

export interface Timing {
  readonly start: number;
  readonly window?: number;
  readonly modelStep?: number;
  readonly compare: "own-time" | "end" | "centre";
}

export interface Stop {
  readonly step: number;
  readonly time: number;
  readonly analyze: boolean;
}

/** Returns the stops in rising order, and for any of the times that of the stop at which it is observed. None may lie before the start. */
export function timetable(
  times: Iterable<number>,
  { start, window, modelStep, compare }: Timing,
): { stops: Stop[]; stopOf: (time: number) => number } {
  // The end of a window is always computed alike, so that equal times are equal numbers.
  const endOf = (k: number): number => start + k * (window ?? 0);
  const placeOf = (given: number): { time: number; last: number } => {
    const time =
      modelStep && compare === "own-time" ? start + modelStep * Math.round((given - start) / modelStep) : given;
    if (!window) return { time, last: 0 };
    const windows = (time - start) / window;
    const last = compare === "centre" ? Math.ceil(windows - 0.5 - SLACK) : Math.ceil(windows - SLACK);
    return { time: compare !== "own-time" || Math.abs(windows - last) <= SLACK ? endOf(last) : time, last };
  };
  const analyses = new Map<number, boolean>();
  let count = 0;
  for (const given of times) {
    const { time, last } = placeOf(given);
    analyses.set(time, !window || last === 0);
    count = Math.max(count, last);
  }
  if (count > MOST_WINDOWS)
    throw new InputError(
      `The rows span ${count} windows, more than the limit of ${MOST_WINDOWS}. Check the window's unit, and the first and last times`,
    );
  for (let k = 1; k <= count; k++) analyses.set(endOf(k), true);
  const sorted = [...Float64Array.from(analyses.keys()).sort()];
  const first = sorted[0] === start ? 0 : 1;
  const stops = sorted.map((time, k) => ({
    step: modelStep ? Math.round((time - start) / modelStep) : first + k,
    time,
    analyze: analyses.get(time) as boolean,
  }));
  return { stops, stopOf: (time) => placeOf(time).time };
}
