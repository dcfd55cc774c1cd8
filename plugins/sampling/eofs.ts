// A first ensemble from a model trajectory.
import { Matrix, SingularValueDecomposition } from "ml-matrix";
import * as z from "zod";
import { hash, randomSource } from "../../core/basics/random.ts";
import { requireMembers } from "../../core/ensemble/statistics.ts";
import {
  addScaled,
  ensembleMean,
  InputError,
  InvalidOption,
  type Numbers,
  parseOptions,
  requireFinite,
  section,
} from "../../core/index.ts";
import { layOut } from "../../core/layout/layout.ts";
import { randomCentredBasis } from "../../core/linalg/rotation.ts";

/** Empirical orthogonal functions. The covariance that they describe is Σ amplitude² · mode · modeᵀ. */
export interface Eofs {
  readonly mean: Float64Array;
  /** The most important first, in the state's own units. They are orthonormal once each field is divided by its scale. */
  readonly modes: readonly Float64Array[];
  /** The standard deviation along each mode. */
  readonly amplitudes: Float64Array;
}

/** Options of {@link computeEofs}. */
export interface EofOptions {
  /** The size of each field. If given, each is scaled by its mean standard deviation, so that units do not decide what matters. */
  fields?: Readonly<Record<string, number>>;
}

/** Options of {@link sampleEnsemble}. */
export interface SamplingOptions {
  members: number;
  /** @defaultValue the mean of the EOFs' trajectory */
  mean?: Numbers;
  /** Samples of different things need different seeds, or they are correlated. @defaultValue 0 for the first EOFs that a program samples, and others for others */
  seed?: number;
}

const eofSchema = section({ fields: z.record(z.string(), z.int().min(1)).optional() });
const samplingSchema = section({
  members: z.int().min(2),
  mean: z.custom<Numbers>().optional(),
  seed: z.int().optional(),
});

function fieldScales(
  anomalies: readonly Float64Array[],
  fields: Readonly<Record<string, number>>,
  mask?: Uint8Array,
): Float64Array {
  const scales = new Float64Array(anomalies[0].length);
  const total = Object.values(fields).reduce((sum, size) => sum + size, 0);
  if (total !== scales.length)
    throw new InvalidOption(["fields"], `they add up to ${total}, but the states have length ${scales.length}`);
  for (const { offset, size } of Object.values(layOut(fields))) {
    let squares = 0;
    for (const anomaly of anomalies) for (let i = offset; i < offset + size; i++) squares += anomaly[i] ** 2;
    const active = mask?.subarray(offset, offset + size).reduce((sum, flag) => sum + flag, 0) ?? size;
    scales.fill(Math.sqrt(squares / (active * (anomalies.length - 1))) || 1, offset, offset + size);
  }
  return scales;
}

/** The EOFs of some model states, by singular value decomposition. Modes with no variance are left out. An element that is NaN in all states is NaN in the mean, and 0 in each mode. */
export function computeEofs(states: readonly Numbers[], options: EofOptions = {}): Eofs {
  const { fields } = parseOptions(eofSchema, options);
  const mask = requireMembers(states, 2);
  const mean = ensembleMean(states);
  const anomalies = states.map((state) => mean.map((value, i) => (mask?.[i] === 0 ? 0 : state[i] - value)));
  const scales = fields ? fieldScales(anomalies, fields, mask) : mean.map(() => 1);
  const scaled = new Matrix(anomalies.map((anomaly) => anomaly.map((value, i) => value / scales[i])));
  const { diagonal, rightSingularVectors } = new SingularValueDecomposition(scaled, {
    autoTranspose: true,
    computeLeftSingularVectors: false,
  });
  const noise = diagonal[0] * Math.max(scaled.rows, scaled.columns) * Number.EPSILON;
  const singularValues = diagonal.slice(0, states.length - 1).filter((value) => value > noise);
  return {
    mean,
    modes: singularValues.map((_, k) => scales.map((scale, i) => scale * rightSingularVectors.get(i, k))),
    amplitudes: Float64Array.from(singularValues, (value) => value / Math.sqrt(states.length - 1)),
  };
}

/** For each number of members, what was sampled first. Only samples of one size can be joined into an ensemble. */
const firstSampled = new Map<number, number>();

/** The same EOFs and mean always get the same seed. Single precision keeps it from depending on the machine's rounding. */
function defaultSeed({ amplitudes, modes }: Eofs, mean: Numbers, members: number): number {
  const total = (values: Numbers): number => Array.from(values).reduce((sum, value) => sum + Math.abs(value || 0), 0);
  const key = hash([modes[0].length, total(mean), ...amplitudes].map(Math.fround).join());
  if (!firstSampled.has(members)) firstSampled.set(members, key);
  return key === firstSampled.get(members) ? 0 : key;
}

/**
 * Members whose mean is exact, and whose covariance is exactly that of the first N − 1 modes.
 * Second-order exact sampling: Pham (2001), Mon. Wea. Rev. 129.
 */
export function sampleEnsemble(eofs: Eofs, options: SamplingOptions): Float64Array[] {
  const { members, seed, mean = eofs.mean } = parseOptions(samplingSchema, options);
  requireFinite(
    mean,
    "mean",
    eofs.mean.length,
    Uint8Array.from(eofs.mean, (value) => Number(!Number.isNaN(value))),
  );
  if (eofs.modes.length === 0) throw new InputError("There are no modes to sample from: the trajectory does not vary");
  const basis = randomCentredBasis(
    members,
    Math.min(members - 1, eofs.modes.length),
    randomSource(seed ?? defaultSeed(eofs, mean, members)).stream("sampling"),
  );
  return Array.from({ length: members }, (_, member) => {
    const state = Float64Array.from(mean);
    basis.forEach((weights, k) =>
      addScaled(state, Math.sqrt(members - 1) * eofs.amplitudes[k] * weights[member], eofs.modes[k]),
    );
    return state;
  });
}
