// The `bounds` option. The method updates transformed fields, while observations and the model see the real ones.
// Bertino, Evensen and Wackernagel (2003), Int. Stat. Rev. 71.
import {
  addScaled,
  type Analysis,
  type Ensemble,
  InputError,
  InvalidOption,
  type Wrapper,
  type WrapperContext,
} from "../../core/index.ts";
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
  { ensemble, step }: Pick<Analysis, "ensemble" | "step">,
  scales: ReadonlyMap<string, Scale>,
  direction: Direction,
  state: Float64Array,
  target = state,
  member?: number,
): Float64Array {
  for (const [name, scale] of scales) {
    const { offset, size } = ensemble.layout[name] ?? { offset: 0, size: state.length };
    for (let index = offset; index < offset + size; index++) {
      if (ensemble.mask?.[index] === 0) continue;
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

/** Takes members to the transformed scale and back. A value that has not changed there comes back with its bits. */
class RoundTrip {
  readonly #originals = new Map<Float64Array, Float64Array[]>();

  constructor(
    readonly analysis: Analysis,
    readonly scales: ReadonlyMap<string, Scale>,
  ) {}

  #logarithmic(state: Float64Array): [Scale, Float64Array][] {
    const fields: Record<string, Float64Array> = this.analysis.ensemble.fieldsOf(state);
    return [...this.scales].flatMap(([name, scale]) =>
      scale.bounds.transform === "log" ? [[scale, fields[name] ?? state]] : [],
    );
  }

  forward({ members }: Ensemble): void {
    members.forEach((state, member) => {
      this.#originals.set(
        state,
        this.#logarithmic(state).map(([, values]) => values.slice()),
      );
      transformFields(this.analysis, this.scales, "forward", state, state, member);
    });
  }

  back({ members }: Ensemble): void {
    members.forEach((state, member) => {
      const [fields, originals = []] = [this.#logarithmic(state), this.#originals.get(state)];
      fields.forEach(([scale, values], k) => {
        const { lower = -Infinity, upper = Infinity } = scale.bounds;
        for (let i = 0, own = originals[k]; i < own.length; i++)
          if (own[i] < lower || own[i] > upper || scale.forward(own[i]) !== values[i]) own[i] = NaN;
      });
      transformFields(this.analysis, this.scales, "back", state, state, member);
      fields.forEach(([, values], k) => originals[k].forEach((value, i) => Number.isNaN(value) || (values[i] = value)));
    });
  }
}

/** The analysis as a method sees it while the ensemble is transformed. */
function transformed(trip: RoundTrip): Analysis {
  const { analysis, scales } = trip;
  const real = (state: Float64Array): Float64Array => transformFields(analysis, scales, "back", state, state.slice());
  const meanwhileReal = async <Result>(work: () => Promise<Result>): Promise<Result> => {
    trip.back(analysis.ensemble);
    const result = await work();
    trip.forward(analysis.ensemble);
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

function widen(at: Pick<Analysis, "ensemble" | "step">, scales: ReadonlyMap<string, Scale>, factor: number): void {
  const { members, stateSize } = at.ensemble;
  const mean = new Float64Array(stateSize);
  members.forEach((state, member) =>
    addScaled(mean, 1 / members.length, transformFields(at, scales, "forward", state, state, member)),
  );
  members.forEach((state, member) => {
    for (let i = 0; i < stateSize; i++) state[i] = mean[i] + factor * (state[i] - mean[i]);
    transformFields(at, scales, "back", state, state, member);
  });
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
    widen: bounded.some(([, { transform }]) => transform === "log")
      ? (ensemble, factor, step) => widen({ ensemble, step }, scales, factor)
      : undefined,
    async analyze(analysis, update) {
      const ensembles = [analysis.ensemble, ...analysis.smoothed.map(({ ensemble }) => ensemble)];
      requireResolution(analysis, scales);
      const trip = new RoundTrip(analysis, scales);
      for (const ensemble of ensembles) trip.forward(ensemble);
      await update(transformed(trip));
      for (const ensemble of ensembles) trip.back(ensemble);
    },
  };
}
