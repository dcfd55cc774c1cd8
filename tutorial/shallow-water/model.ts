// Linear shallow water on an Arakawa C grid: a closed, rotating basin with an island, rocked by the wind.
// The model knows nothing of assimilation.
const [NX, NY, DX, DT] = [24, 18, 10e3, 200];
const [GRAVITY, DEPTH, CORIOLIS, WIND, WIND_PERIOD] = [9.81, 40, 1e-4, 2e-5, 12 * 3600];

/** The coordinates of the cells' centres, and of their faces, in metres. */
const centres = (count: number): number[] => Array.from({ length: count }, (_, i) => (i + 0.5) * DX);
const faces = (count: number): number[] => Array.from({ length: count + 1 }, (_, i) => i * DX);

function isWet(i: number, j: number): boolean {
  return i >= 0 && i < NX && j >= 0 && j < NY && Math.hypot(i - 14, j - 8) > 2.6;
}

function table(columns: number, rows: number, entry: (i: number, j: number) => boolean): boolean[] {
  return Array.from({ length: columns * rows }, (_, at) => entry(at % columns, Math.floor(at / columns)));
}

export const grids = {
  h: { axes: [centres(NX), centres(NY)] },
  u: { axes: [faces(NX), centres(NY)] },
  v: { axes: [centres(NX), faces(NY)] },
};

/** Water flows through a face only if both of its sides are wet. */
export const wet = {
  h: table(NX, NY, isWet),
  u: table(NX + 1, NY, (i, j) => isWet(i - 1, j) && isWet(i, j)),
  v: table(NX, NY + 1, (i, j) => isWet(i, j - 1) && isWet(i, j)),
};

export const NAMES = ["h", "u", "v", "drag"] as const;

export class ShallowWater {
  /** The surface's height in m, and the flow east and north in m/s. */
  readonly h = Float64Array.from(wet.h, (isSea) => (isSea ? 0 : NaN));
  readonly u = new Float64Array(wet.u.length);
  readonly v = new Float64Array(wet.v.length);
  /** The bottom's friction, in 1/s. */
  readonly drag = new Float64Array(1);

  /** Forward-backward steps, from the step `first` on. */
  run(first: number, steps: number): this {
    const { h, u, v } = this;
    const damping = 1 / (1 + DT * this.drag[0]);
    for (let step = first; step < first + steps; step++) {
      const phase = (2 * Math.PI * step * DT) / WIND_PERIOD;
      for (let j = 0, at = 0; j < NY; j++)
        for (let i = 0; i < NX; i++, at++)
          h[at] -= ((DT * DEPTH) / DX) * (u[at + j + 1] - u[at + j] + v[at + NX] - v[at]);
      for (let j = 0, at = 0; j < NY; j++) {
        const wind = WIND * Math.sin(phase) * Math.cos((Math.PI * j) / NY);
        for (let i = 0; i < NX; i++, at++) {
          if (!wet.u[at + j]) continue;
          const north = (v[at - 1] + v[at] + v[at + NX - 1] + v[at + NX]) / 4;
          u[at + j] = damping * (u[at + j] + DT * (wind + CORIOLIS * north - (GRAVITY * (h[at] - h[at - 1])) / DX));
        }
      }
      for (let j = 0, at = 0; j < NY; j++) {
        for (let i = 0; i < NX; i++, at++) {
          if (!wet.v[at]) continue;
          const east = (u[at + j] + u[at + j + 1] + u[at + j - NX - 1] + u[at + j - NX]) / 4;
          v[at] = damping * (v[at] - DT * (CORIOLIS * east + (GRAVITY * (h[at] - h[at - NX])) / DX));
        }
      }
    }
    return this;
  }
}
