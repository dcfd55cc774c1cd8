import { readTextMatrix, writeTextMatrix } from "../formats/text-matrix.ts";
import { Packing } from "../formats/netcdf/packing.ts";
import type { MemberSource } from "./source.ts";

/** PDAF's text matrices: one field a file. The point in row i and column j has the coordinates (j, i), counted from 1. */
export async function openTextSource(files: readonly string[], name: string): Promise<MemberSource> {
  const first = await readTextMatrix(files[0]);
  const [rows, columns] = [first.length, first[0].length];
  const [x, y] = [columns, rows].map((length) => new Float64Array(length).map((_, k) => k + 1));
  const [attributes, indices] = [new Map<string, string>(), new Int32Array(rows * columns)];
  const layout = { grid: { axes: [x, y] }, levelStarts: Int32Array.of(0), places: indices.map((_, point) => point) };
  return {
    files,
    members: files.length,
    fields: [{ name, dimensions: ["y", "x"], shape: [rows, columns], attributes, indices, ...layout }],
    coordinates: Object.entries({ x, y }).map(([axis, values]) => ({
      name: axis,
      dimensions: [axis],
      shape: [values.length],
      attributes,
      values,
    })),
    attributes,
    async read(member, take) {
      const stored = Float64Array.from((await readTextMatrix(files[member], { rows, columns })).flat());
      take(0, { stored, packing: new Packing({ type: "float64", attributes: new Map() }) });
    },
    heightsOf: () => Promise.resolve(undefined),
    write(file, path, stateOf) {
      const state = stateOf(file);
      return writeTextMatrix(
        path,
        first.map((_, row) => state.subarray(row * columns, (row + 1) * columns)),
      );
    },
  };
}
