// The `bounds` option. The method updates transformed fields, while observations and the model see the real ones.
// Bertino, Evensen and Wackernagel (2003), Int. Stat. Rev. 71.
import { type Analysis, InvalidOption, type Wrapper, type WrapperContext } from "../../core/index.ts";
import { InputError } from "../../core/toolbox.ts";
import { type Scale, scaleOf } from "./scale.ts";

/** What a state with no named fields is called. */
const WHOLE = "state";

const FARTHEST = 1e8;

type Direction = "forward" | "back" | "slope";

function refusal(name: string, { lower, upper, margin }: Scale["bounds"], value: number, direction: Direction): string {
  const start = `The field "${name}" has the value ${value}`;
  if (direction !== "forward") return `${start} on its transformed scale, which is too large. Try the transform clip`;
  const limits = Object.entries({ lower, upper }).flatMap(([side, bound]) =>
    bound === undefined ? [] : [`${side} ${bound}`],
  );
  const advice = margin === 0 && (value === lower || value === upper) ? ". For values on a bound, give a margin" : "";
  return `${start}, which is not inside its bounds (${limits.join(", ")})${advice}`;
}

/** The distance to a bound that is far larger than all values has none of their digits left. */
function requireResolution(
  { ensemble: { members, layout }, communicator, step }: Analysis,
  scales: ReadonlyMap<string, Scale>,
): void {
  for (const [name, { bounds }] of scales) {
    const { offset, size } = layout[name] ?? { offset: 0, size: members[0].length };
    let own = 0;
    for (const state of members) for (let i = offset; i < offset + size; i++) own = Math.max(own, Math.abs(state[i]));
    const largest = Math.max(...communicator.allGather(own, "the size of a bounded field"));
    // Two bounds are measured from the lower.
    const origin = Math.abs(bounds.lower ?? bounds.upper ?? 0);
    if (bounds.transform === "log" && largest > 0 && origin > FARTHEST * largest)
      throw new InputError(
        `The field "${name}" is at most ${largest} in size, too small for a logarithm from ${origin}. Leave that bound out`,
        { step },
      );
  }
}

function transformFields(
  { ensemble, step }: Analysis,
  scales: ReadonlyMap<string, Scale>,
  direction: Direction,
  state: Float64Array,
  target = state,
  member?: number,
): Float64Array {
  for (const [name, scale] of scales) {
    const { offset, size } = ensemble.layout[name] ?? { offset: 0, size: state.length };
    for (let index = offset; index < offset + size; index++) {
      const value = scale[direction](state[index]);
      if (!Number.isFinite(value))
        throw new InputError(refusal(name, scale.bounds, state[index], direction), {
          step,
          member,
          index,
        });
      target[index] = value;
    }
  }
  return target;
}

function transformAll(
  analysis: Analysis,
  scales: ReadonlyMap<string, Scale>,
  direction: Direction,
  ensembles = [analysis.ensemble],
): void {
  for (const { members } of ensembles)
    members.forEach((state, member) => transformFields(analysis, scales, direction, state, state, member));
}

/** The analysis as a method sees it while the ensemble is transformed. */
function transformed(analysis: Analysis, scales: ReadonlyMap<string, Scale>): Analysis {
  const real = (state: Float64Array): Float64Array => transformFields(analysis, scales, "back", state, state.slice());
  const meanwhileReal = async <Result>(work: () => Promise<Result>): Promise<Result> => {
    transformAll(analysis, scales, "back");
    const result = await work();
    transformAll(analysis, scales, "forward");
    return result;
  };
  return {
    ...analysis,
    observe: (factor) => meanwhileReal(() => analysis.observe(factor)),
    forecastAgain: () => meanwhileReal(analysis.forecastAgain),
    rewind: () => meanwhileReal(analysis.rewind),
    departures: (state) => analysis.departures(real(state)),
    linearize(state) {
      const operator = analysis.linearize(real(state));
      const slopes = transformFields(analysis, scales, "slope", state, new Float64Array(state.length).fill(1));
      return {
        apply: (increment) => operator.apply(increment.map((value, i) => slopes[i] * value)),
        adjoint(stacked, increment) {
          operator.adjoint(stacked, increment);
          for (let i = 0; i < slopes.length; i++) increment[i] *= slopes[i];
        },
      };
    },
  };
}

export function bounds({ options, fields, method }: WrapperContext): Wrapper | undefined {
  const valid = fields.length > 0 ? fields : [WHOLE];
  const unknown = Object.keys(options.bounds).find((name) => !valid.includes(name));
  if (unknown !== undefined)
    throw new InvalidOption(["bounds", unknown], `no such field. Valid fields: ${valid.join(", ")}`);
  const bounded = Object.entries(options.bounds).filter(([, { lower, upper }]) => (lower ?? upper) !== undefined);
  if (bounded.length === 0) return undefined;
  if (options.iau || (method.perturbations ?? "forecast") !== "forecast")
    throw new InvalidOption(
      ["bounds"],
      "IAU and fixed perturbations add to the state outside the update, and could break them",
    );
  const scales = new Map(bounded.map(([name, given]) => [name, { ...scaleOf(given), bounds: given }]));
  return {
    mayFailMidway: true,
    async analyze(analysis, update) {
      const ensembles = [analysis.ensemble, ...analysis.smoothed.map(({ ensemble }) => ensemble)];
      requireResolution(analysis, scales);
      transformAll(analysis, scales, "forward", ensembles);
      await update(transformed(analysis, scales));
      transformAll(analysis, scales, "back", ensembles);
    },
  };
}
