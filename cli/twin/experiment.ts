// A twin experiment: observations of a known run of a model are assimilated into an ensemble of the same model.
import { type ModelInstance, provide, runsInThreads, TOKENS } from "../../core/index.ts";
import {
  type AnalysisResult,
  type Communicator,
  computeEofs,
  type CovarianceRoot,
  createAssimilation,
  defineObsType,
  gridDomains,
  gridPoint,
  type Localization,
  lorenz2005II,
  lorenz2005III,
  lorenz63,
  lorenz96,
  lowRankRoot,
  type Model,
  OptionError,
  type PrePostStep,
  randomSource,
  type Setup,
} from "../../index.ts";

/** A model with the usual set-up of its experiment. */
export interface Scenario {
  readonly model: (size?: number) => Model;
  /** Model steps between observations. */
  readonly interval: number;
  /** Every this-many-th variable is observed. */
  readonly spacing: number;
  readonly errorVariance: number;
  /** Of the first members about the truth. */
  readonly firstVariance: number;
  readonly burnIn: number;
  readonly radius: number;
}

/** The first two are the set-ups of Sakov and Oke (2008) and of Sakov, Oliver and Bertino (2012), as DAPPER records them. */
export const SCENARIOS = {
  lorenz96: {
    model: (size) => lorenz96({ size }),
    interval: 1,
    spacing: 1,
    errorVariance: 1,
    firstVariance: 0.001,
    burnIn: 400,
    radius: 14.56,
  },
  lorenz63: {
    model: () => lorenz63(),
    interval: 25,
    spacing: 1,
    errorVariance: 2,
    firstVariance: 2,
    burnIn: 64,
    radius: 10,
  },
  "lorenz2005-ii": {
    model: (size) => lorenz2005II({ size }),
    interval: 1,
    spacing: 8,
    errorVariance: 1,
    firstVariance: 1,
    burnIn: 100,
    radius: 200,
  },
  "lorenz2005-iii": {
    model: (size) => lorenz2005III({ size }),
    interval: 10,
    spacing: 4,
    errorVariance: 1,
    firstVariance: 0.1,
    burnIn: 100,
    radius: 100,
  },
} satisfies Record<string, Scenario>;

const SPIN_UP_STEPS = 2000;

/** A state on the model's attractor. */
function spunUp(model: Model, seed: number, purpose: string): Float64Array {
  const random = randomSource(seed).stream(purpose);
  const state = new Float64Array(model.size).map(() => 1 + random.normal());
  model.advance(state, SPIN_UP_STEPS);
  return state;
}

/** The root of `scale` times the covariance of a long free run. */
export function climatology(model: Model, { interval }: Scenario, scale: number, seed: number): CovarianceRoot {
  const state = spunUp(model, seed, "climatology");
  // The decomposition's cost grows with the square of the smaller of these two numbers.
  const samples = model.size <= 100 ? 4000 : 200;
  const { modes, amplitudes } = computeEofs(
    Array.from({ length: samples }, () => (model.advance(state, 5 * interval), state.slice())),
  );
  return lowRankRoot(modes.map((mode, k) => mode.map((value) => value * amplitudes[k] * Math.sqrt(scale))));
}

export type ModelName = keyof typeof SCENARIOS;

/** One instance of a scenario's model, with its coupling. */
export function twinModel({ name, size }: { name: ModelName; size: number }): Required<Omit<ModelInstance, "loop">> {
  const model = SCENARIOS[name].model(size);
  const field = new Float64Array(size);
  return {
    callbacks: { collectState: ({ state }) => state.set(field), distributeState: ({ state }) => field.set(state) },
    advance: ({ steps }) => model.advance(field, steps),
  };
}

runsInThreads(import.meta.url, { twinModel });

export interface Twin {
  readonly name: ModelName;
  readonly model: Model;
  readonly scenario: Scenario;
  readonly options: Pick<
    Setup,
    "method" | "members" | "threads" | "iau" | "inflation" | "diagnostics" | "checkpoint"
  > & {
    seed: number;
  };
  readonly taper?: Pick<Localization, "cutoff" | "weight">;
  readonly cycles: number;
  /** Observation times for each analysis. */
  readonly window: number;
}

export async function runTwin(
  { name, model, scenario, options, taper, cycles, window }: Twin,
  communicator?: Communicator,
  prePostStep?: (call: PrePostStep) => void,
): Promise<AnalysisResult[]> {
  const { interval, spacing, errorVariance, firstVariance } = scenario;
  const truth = spunUp(model, options.seed, "truth");
  let truthStep = 0;
  const recipe = { create: twinModel, data: { name, size: model.size } };
  const { callbacks, advance } = twinModel(recipe.data);
  const places = [...truth.keys()].filter((index) => index % spacing === 0);
  const network = {
    values: new Float64Array(places.length),
    coords: places,
    variances: errorVariance,
    operator: gridPoint(places),
  };
  const stations = defineObsType({
    name: "stations",
    initDimObs: () => network,
    localization: taper && { ...taper, distance: "periodic", period: [model.size] },
  });

  const assimilation = await createAssimilation({
    ...options,
    communicator,
    plugins: [{ name: "twin", providers: [provide(TOKENS.model, () => recipe)] }],
    stateSize: model.size,
    syntheticObservations: true,
    observations: [stations],
    callbacks: {
      initEnsemble({ member, state }) {
        const random = randomSource(options.seed).stream("first ensemble", 0, member);
        state.set(truth.map((value) => value + Math.sqrt(firstVariance) * random.normal()));
      },
      ...callbacks,
      nextObservation: ({ step }) =>
        step < cycles * window * interval ? { steps: interval, analyze: (step / interval + 1) % window === 0 } : null,
      trueState({ step, state }) {
        model.advance(truth, step - truthStep);
        truthStep = step;
        state.set(truth);
      },
      prePostStep,
      ...gridDomains({ axes: [model.size] }),
    },
  });
  if (assimilation.results.length > cycles)
    throw new OptionError(`The checkpoint has ${assimilation.results.length} cycles, more than the ${cycles} to run`);
  return assimilation.run(advance);
}
