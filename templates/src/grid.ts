// YOURS: where the model's fields lie. An axis is a count of points, or the list of their coordinates.
export const WIDTH = 32;
export const HEIGHT = 16;
const grid = { axes: [WIDTH, HEIGHT], period: [WIDTH, 0] };

/** For each point, row after row: 1 in the sea, and 0 on an island. */
export const sea = new Uint8Array(WIDTH * HEIGHT).map((_, point) =>
  Number(Math.hypot((point % WIDTH) - 16, Math.floor(point / WIDTH) - 8) > 2),
);

/** A plain size has no place, which makes `source` a parameter. */
export const fields = { tracer: { grid, mask: sea }, heat: { grid, mask: sea }, source: 1 };
