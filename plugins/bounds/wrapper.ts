// The `bounds` option. The method updates transformed fields, while observations and the model see the real ones.
// Bertino, Evensen and Wackernagel (2003), Int. Stat. Rev. 71.
import { type Analysis, InvalidOption, type Wrapper, type WrapperContext } from "../../core/index.ts";
import { InputError } from "../../core/toolbox.ts";
import { type Scale, scaleOf } from "./scale.ts";

/** What a state with no named fields is called. */
const WHOLE = "state";

type Direction = keyof Scale;

const FAULTS = {
  forward: "which is not inside its bounds. For values on a bound, give a margin",
  back: "which the analysis has moved too far for its transform",
  slope: "which is too large for its transform",
};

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
        throw new InputError(`The field "${name}" has the value ${state[index]}, ${FAULTS[direction]}`, {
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
    advance: () => meanwhileReal(analysis.advance),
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
  const scales = new Map(bounded.map(([name, given]) => [name, scaleOf(given)]));
  return {
    mayFailMidway: true,
    async analyze(analysis, update) {
      const ensembles = [analysis.ensemble, ...analysis.smoothed.map(({ ensemble }) => ensemble)];
      transformAll(analysis, scales, "forward", ensembles);
      await update(transformed(analysis, scales));
      transformAll(analysis, scales, "back", ensembles);
    },
  };
}
