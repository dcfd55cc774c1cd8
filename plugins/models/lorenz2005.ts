// Lorenz (2005), Designing chaotic models, J. Atmos. Sci. 62.
import { parseOptions, section, z } from "../../core/index.ts";
import { type Model, rungeKutta } from "./runge-kutta.ts";

const shape = { size: z.int().min(4).default(960), waveWidth: z.int().min(1).default(32) };
const schemaII = section({ ...shape, forcing: z.number().default(10), timeStep: z.number().positive().default(0.05) });
const schemaIII = section({
  ...shape,
  forcing: z.number().default(15),
  timeStep: z.number().positive().default(0.005),
  smoothing: z.int().min(1).default(12),
  smallScale: z.number().default(10),
  coupling: z.number().default(2.5),
});

/** For each n, the index of n + offset around the ring. */
function shifted(size: number, offset: number): Int32Array {
  return new Int32Array(size).map((_, n) => (((n + offset) % size) + size) % size);
}

type Filter = (x: Float64Array, result: Float64Array) => Float64Array;

/** Returns a function that lays the ring out in a line, with `reach` more points at each end. */
function unroller(size: number, reach: number): (x: Float64Array) => Float64Array {
  const ring = shifted(size, -reach);
  const sources = new Int32Array(size + 2 * reach).map((_, k) => ring[k % size]);
  const line = new Float64Array(sources.length);
  return (x) => {
    for (let k = 0; k < line.length; k++) line[k] = x[sources[k]];
    return line;
  };
}

/** The running mean of `width` points. For an even width, Lorenz's modified sum takes one more and halves both ends. */
function runningMean(size: number, width: number): Filter {
  const span = 2 * Math.floor(width / 2);
  const endShare = width % 2 === 0 ? 0.5 : 0;
  const unroll = unroller(size, span / 2);
  return (x, result) => {
    const line = unroll(x);
    let sum = 0;
    for (let k = 0; k < span; k++) sum += line[k];
    for (let n = 0; n < size; n++) {
      sum += line[n + span];
      result[n] = (sum - endShare * (line[n] + line[n + span])) / width;
      sum -= line[n];
    }
    return result;
  };
}

/** Equation 13: the filter that leaves the large scales, with a half-width of I points. */
function largeScales(size: number, I: number): Filter {
  const alpha = (3 * I ** 2 + 3) / (2 * I ** 3 + 4 * I);
  const beta = (2 * I ** 2 + 1) / (I ** 4 + 2 * I ** 2);
  const weights = new Float64Array(I + 1).map((_, i) => (alpha - beta * i) * (i === I ? 0.5 : 1));
  const unroll = unroller(size, I);
  return (x, result) => {
    const line = unroll(x);
    for (let n = 0; n < size; n++) {
      let sum = weights[0] * line[n + I];
      for (let i = 1; i <= I; i++) sum += weights[i] * (line[n + I - i] + line[n + I + i]);
      result[n] = sum;
    }
    return result;
  };
}

/** Returns the operation dz += factor · [X, Y]_K, the advection of equations 7 and 10. */
function advection(
  size: number,
  width: number,
): (factor: number, x: Float64Array, y: Float64Array, dz: Float64Array) => void {
  const mean = runningMean(size, width);
  const [twoBack, back, ahead] = [-2, -1, 1].map((times) => shifted(size, times * width));
  const [meanX, meanY, product] = Array.from({ length: 3 }, () => new Float64Array(size));
  return (factor, x, y, dz) => {
    mean(x, meanX);
    const smoothY = x === y ? meanX : mean(y, meanY);
    for (let n = 0; n < size; n++) product[n] = meanX[back[n]] * y[ahead[n]];
    mean(product, product);
    for (let n = 0; n < size; n++) dz[n] += factor * (product[n] - meanX[twoBack[n]] * smoothY[back[n]]);
  };
}

/** Model II: Lorenz-96 with smooth waves. By default 960 variables, K = `waveWidth` = 32, a forcing of 10 and a step of 0.05. */
export function lorenz2005II(
  options: { size?: number; waveWidth?: number; forcing?: number; timeStep?: number } = {},
): Model {
  const { size, waveWidth, forcing, timeStep } = parseOptions(schemaII, options);
  const advect = advection(size, waveWidth);
  return rungeKutta(size, timeStep, (x, dx) => {
    for (let n = 0; n < size; n++) dx[n] = forcing - x[n];
    advect(1, x, x, dx);
  });
}

/**
 * Model III: smooth waves X with small-scale activity Y on top. By default 960 variables, K = `waveWidth` = 32,
 * I = `smoothing` = 12, b = `smallScale` = 10, c = `coupling` = 2.5, a forcing of 15 and a step of 0.005.
 */
export function lorenz2005III(
  options: {
    size?: number;
    waveWidth?: number;
    smoothing?: number;
    smallScale?: number;
    coupling?: number;
    forcing?: number;
    timeStep?: number;
  } = {},
): Model {
  const {
    size,
    waveWidth,
    smoothing,
    smallScale: b,
    coupling: c,
    forcing,
    timeStep,
  } = parseOptions(schemaIII, options);
  const largeScale = largeScales(size, smoothing);
  const [advectWaves, advectPoints] = [advection(size, waveWidth), advection(size, 1)];
  const [x, y] = [new Float64Array(size), new Float64Array(size)];
  return rungeKutta(size, timeStep, (total, dz) => {
    largeScale(total, x);
    for (let n = 0; n < size; n++) {
      y[n] = total[n] - x[n];
      dz[n] = forcing - x[n] - b * y[n];
    }
    advectWaves(1, x, x, dz);
    advectPoints(b * b, y, y, dz);
    advectPoints(c, y, x, dz);
  });
}
