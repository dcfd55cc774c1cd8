// The bootstrap particle filter: Gordon, Salmond and Smith (1993). Resampling as in Douc and Cappé (2005).
import {
  type Analysis,
  choice,
  defineMethod,
  InvalidOption,
  type RandomStream,
  usedRows,
  z,
} from "../../core/index.ts";
import { forget, inflate, minEffectiveFraction } from "./options.ts";
import { temperingFor, weigh } from "./weights.ts";

/** Returns how many copies each particle gets. */
type Resampling = (weights: Float64Array, random: RandomStream) => Int32Array;

/** Counts the ascending points of (0, 1) that fall in each particle's share of it. */
function countHits(weights: Float64Array, points: Float64Array): Int32Array {
  const copies = new Int32Array(weights.length);
  const total = weights.reduce((sum, weight) => sum + weight, 0);
  const last = weights.findLastIndex((weight) => weight > 0);
  let [particle, reached] = [0, weights[0]];
  for (const point of points) {
    while (particle < last && point * total >= reached) reached += weights[++particle];
    copies[particle]++;
  }
  return copies;
}

function draw(weights: Float64Array, count: number, random: RandomStream): Int32Array {
  return countHits(weights, new Float64Array(count).map(() => random.uniform()).sort());
}

const RESAMPLINGS: Record<"multinomial" | "stochastic-universal" | "residual", Resampling> = {
  multinomial: (weights, random) => draw(weights, weights.length, random),
  "stochastic-universal"(weights, random) {
    const start = random.uniform();
    return countHits(
      weights,
      weights.map((_, k) => (start + k) / weights.length),
    );
  },
  residual(weights, random) {
    // The slack keeps an exact share, such as 1/49 of 49, from rounding down.
    const certain = Int32Array.from(weights, (weight) => Math.floor(weight * weights.length + 1e-12));
    const remainders = weights.map((weight, j) => Math.max(0, weight * weights.length - certain[j]));
    const open = weights.length - certain.reduce((sum, count) => sum + count, 0);
    return draw(remainders, open, random).map((count, j) => count + certain[j]);
  },
};

/** Survivors keep their places, and their extra copies replace the others. */
function replicate(particles: readonly Float64Array[], copies: Int32Array): void {
  const free = particles.filter((_, j) => copies[j] === 0);
  particles.forEach((particle, j) => {
    for (let copy = 1; copy < copies[j]; copy++) free.pop()?.set(particle);
  });
}

/** Each block of the whole state has a stream of its own, so that a rank finds its draws without making all earlier ones. */
const NOISE_BLOCK = 4096;

async function addNoise(analysis: Analysis, amplitude: number, relative: boolean): Promise<void> {
  const variance = relative ? (await analysis.moments()).variance : undefined;
  const { members, offset, stateSize } = analysis.ensemble;
  members.forEach((particle, j) => {
    for (let start = offset - (offset % NOISE_BLOCK); start < offset + stateSize; start += NOISE_BLOCK) {
      const random = analysis.random(`particle noise from ${start}`, j);
      for (let i = start - offset, end = Math.min(i + NOISE_BLOCK, stateSize); i < end; i++) {
        const draw = random.normal();
        if (i >= 0) particle[i] += amplitude * Math.sqrt(variance?.[i] ?? 1) * draw;
      }
    }
  });
}

export const particleFilter = defineMethod({
  name: "pf",
  pdaf: { filtertype: 12, subtypes: { 0: {} } },
  options: {
    forget,
    inflate,
    minEffectiveFraction,
    resampling: choice({ multinomial: [1], "stochastic-universal": [2], residual: [3] }).default("multinomial"),
    noise: choice({ none: [0], constant: [1], relative: [2] }).default("none"),
    noiseAmplitude: z.number().min(0).optional(),
  },
  create({ forget, inflate, minEffectiveFraction, resampling, noise, noiseAmplitude }) {
    if (noise === "none" ? noiseAmplitude : noiseAmplitude === undefined) {
      throw new InvalidOption(
        ["method", "noiseAmplitude"],
        "constant and relative noise need an amplitude, and only they use one",
      );
    }
    const factor = 1 / Math.sqrt(forget);
    return {
      errors: "likelihood",
      forecastInflation: inflate === "forecast" ? factor : 1,
      async analyze(analysis) {
        const logLikelihoods = analysis.logLikelihoods();
        const weights = new Float64Array(analysis.members);
        const alpha = temperingFor(logLikelihoods, minEffectiveFraction, weights);
        analysis.figure("effectiveSize").fill(weigh(logLikelihoods, 1 - alpha, weights));
        // Resampling by equal weights would only lose particles.
        if (usedRows(analysis.observed).length > 0)
          replicate(analysis.ensemble.members, RESAMPLINGS[resampling](weights, analysis.random("resampling")));
        if (noiseAmplitude) await addNoise(analysis, noiseAmplitude, noise === "relative");
        if (inflate === "analysis") await analysis.inflate(factor);
      },
    };
  },
});
