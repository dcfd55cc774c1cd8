// The observation type OBSTYPE.
import {
  average,
  defineObsType,
  distanceCovariance,
  gridPoint,
  interpolate,
  type LinearObsOp,
  type Operator,
  type ProdRinvA,
  type ProdRinvAL,
  runsInThreads,
} from "pdaf-ts";

// YOURS: the field that is observed, the size of the errors in its units, and how far an observation reaches.
const FIELD = "tracer";
const STD_DEV = 0.2;
const CUTOFF = 20;

// #if gridpoint average
// YOURS: read this step's observations, each with the nearest element of the field. NaN marks a missing value.
export function read__indexed(_step: number): Promise<{ value: number; coords: number[]; index: number }[]> {
  const places = [[0, 0]];
  const indices = [0];
  return Promise.resolve(places.map((coords, k) => ({ value: NaN, coords, index: indices[k] })));
}
// #endif

// #if observe interpolate
// YOURS: read this step's observations. NaN marks a missing value.
export function read__placed(_step: number): Promise<{ value: number; coords: number[] }[]> {
  const places = [[0, 0]];
  return Promise.resolve(places.map((coords) => ({ value: NaN, coords })));
}
// #endif

// #if gridpoint
/** Each observation sees one element. */
export function operatorOf__gridpoint(readings: { index: number }[]): Operator {
  const indices = readings.map(({ index }) => index);
  return gridPoint(indices, { field: FIELD });
}
// #endif

// #if average
// YOURS: the elements that each observation sees the mean of. Here they are its own and the one before it.
export function operatorOf__average(readings: { index: number }[]): Operator {
  const footprints = readings.map(({ index }) => [Math.max(index - 1, 0), index]);
  return average(footprints, { field: FIELD });
}
// #endif

// #if interpolate
// YOURS: the field's grid. Describe it in the set-up's fields instead, and observe(FIELD) does all this.
export function operatorOf__interpolate(readings: { coords: number[] }[]): Operator {
  const coords = readings.map((reading) => reading.coords);
  return interpolate({ axes: [2] }, coords, { field: FIELD });
}
// #endif

// #if custom
// YOURS: what the instrument reads where the model has this value.
function instrument(value: number): number {
  return value + 0.05 * value ** 3;
}

// #if variational
/** The derivative of `instrument` at each observation, around the state. */
function slopes({ state, observed, operator }: LinearObsOp): Float64Array {
  const values = new Float64Array(observed.length);
  operator.apply(state, values);
  return values.map((value) => 1 + 0.15 * value ** 2);
}
// #endif
// #endif

// #if product
// YOURS: R⁻¹ · matrix. Here a share of each error's variance is a bias that all have in common.
// Other threads call this too. They see none of this module's changing variables, only the `data` from initDimObs.
export function prodRinvA({ matrix, data }: ProdRinvA): ProdRinvA["matrix"] {
  const { variance, share } = data as { variance: number; share: number };
  const common = share / (1 - share + share * matrix.rows);
  return matrix.subRowVector(matrix.sum("column").map((sum) => common * sum)).div(variance * (1 - share));
}

/** For one domain, with its localization weights on both sides. */
export function prodRinvAL(call: ProdRinvAL): ProdRinvA["matrix"] {
  const roots = Array.from(call.weights, Math.sqrt);
  return prodRinvA({ ...call, matrix: call.matrix.mulColumnVector(roots) }).mulColumnVector(roots);
}

// Threads import this module to get them, so importing it must start nothing. initDimObsL, likelihood and localizeCovar go the same way.
runsInThreads(import.meta.url, { prodRinvA, prodRinvAL });
// #endif

export const obsOBSTYPE = defineObsType({
  name: "OBSTYPE",
  localization: { cutoff: CUTOFF },
  // #if product
  prodRinvA,
  prodRinvAL,
  // #endif

  async initDimObs({ step }) {
    const readings = await read__indexed(step);
    return {
      values: readings.map(({ value }) => value),
      coords: readings.map(({ coords }) => coords),
      // #if !correlated
      stdDev: STD_DEV,
      // #endif
      // #if correlated
      // YOURS: how the errors are correlated. There are also blockCovariance and fullCovariance.
      covariance: distanceCovariance({ stdDev: STD_DEV, length: CUTOFF / 5, nugget: 0.5 }),
      // #endif
      // #if product
      data: { variance: STD_DEV ** 2, share: 0.2 },
      // #endif
      operator: operatorOf__gridpoint(readings),
    };
  },
  // #if custom

  obsOp({ state, observed, operator }) {
    operator.apply(state, observed);
    observed.set(observed.map(instrument));
  },
  // #if variational

  obsOpLin(call) {
    call.operator.apply(call.increment, call.observed);
    slopes(call).forEach((slope, i) => (call.observed[i] *= slope));
  },

  obsOpAdj(call) {
    const weighted = slopes(call).map((slope, i) => slope * call.observed[i]);
    call.operator.addAdjoint(weighted, call.increment);
  },
  // #endif
  // #endif
});
