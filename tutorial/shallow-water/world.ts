// A made-up truth, first members, and the places of the instruments. In a real run these come from files.
import { type Fields, type Observations, randomSource } from "pdaf-ts";
import { grids, NAMES, ShallowWater, wet } from "./model.ts";

export const TRUE_DRAG = 3e-5;

/** The sea starts from a few random humps. */
function start(seed: number, drag: number): ShallowWater {
  const random = randomSource(seed).stream("humps");
  const model = new ShallowWater();
  const [xs, ys] = grids.h.axes;
  for (let hump = 0; hump < 6; hump++) {
    const [x, y, height] = [240e3 * random.uniform(), 180e3 * random.uniform(), 0.15 * random.normal()];
    wet.h.forEach((_, at) => {
      const distance = Math.hypot(xs[at % xs.length] - x, ys[Math.floor(at / xs.length)] - y);
      model.h[at] += height * Math.exp(-((distance / 50e3) ** 2));
    });
  }
  model.drag[0] = drag;
  return model;
}

export function copy(from: Fields<(typeof NAMES)[number]>, to: Fields<(typeof NAMES)[number]>): void {
  for (const name of NAMES) to[name].set(from[name]);
}

/** The members take the drag to be about three times as strong as it is. */
export function firstGuess(member: number): ShallowWater {
  return start(1 + member, 3 * TRUE_DRAG * Math.exp(0.5 * randomSource(0).stream("drag", 0, member).normal()));
}

export function truthAt(step: number): ShallowWater {
  return start(0, TRUE_DRAG).run(0, step);
}

/** Readings as a file would give them. The values are 0, since `syntheticObservations` replaces them. */
function readingsAt(kilometres: readonly number[][], stdDev: number): Observations {
  return { stdDev, values: kilometres.map(() => 0), coords: kilometres.map(([x, y]) => [1e3 * x, 1e3 * y]) };
}

/** Four stand on the island's shore, between a wet point and a dry one, and four by the basin's walls. */
export function readGauges(): Observations {
  // prettier-ignore
  return readingsAt([[118, 85], [172, 83], [146, 58], [143, 112], [5, 30], [60, 175], [235, 150], [200, 5]], 0.005);
}

/** Six drifters that circle the island. */
export function readDrifters(step: number): Observations {
  const angles = [0, 1, 2, 3, 4, 5].map((drifter) => drifter + step / 400);
  return readingsAt(
    angles.map((angle, k) => [130 + (55 + 9 * k) * Math.cos(angle), 88 + (50 + 5 * k) * Math.sin(angle)]),
    0.01,
  );
}
