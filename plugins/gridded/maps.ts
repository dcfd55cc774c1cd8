import type { FieldMap } from "../report/charts.ts";
import type { Snapshot } from "../report/snapshots.ts";
import type { EnsembleFiles } from "./ensemble-files.ts";

/** The first level of each variable. A curvilinear grid is drawn by its rows and columns. `signal` has a value for each domain. */
export function mapsOf(
  files: EnsembleFiles,
  { increment, spread }: Snapshot,
  signal?: readonly (number | null)[],
): FieldMap[] {
  const { rows, columns, spherical, rectilinear, x, y } = files.source.surface;
  const labels = !rectilinear ? ["column", "row"] : spherical ? ["longitude", "latitude"] : ["x", "y"];
  const axes = {
    x: { label: labels[0], coords: Array.from({ length: columns }, (_, column) => (rectilinear ? x[column] : column)) },
    y: { label: labels[1], coords: Array.from({ length: rows }, (_, row) => (rectilinear ? y[row * columns] : row)) },
  };
  const maps = files.fields.flatMap(({ name, indices, placeOf, levelStarts, attributes }) => {
    const units = attributes.get("units");
    const note = `${levelStarts.length > 1 ? ", first level" : ""}${typeof units === "string" ? ` (${units})` : ""}`;
    const surfaceOf = (state: Float64Array): Float64Array =>
      x.map((_, point) => (indices[placeOf(point)] < 0 ? NaN : state[indices[placeOf(point)]]));
    return [
      { ...axes, caption: `${name}: increment${note}`, signed: true, values: surfaceOf(increment) },
      ...(spread
        ? [{ ...axes, caption: `${name}: analysis spread${note}`, signed: false, values: surfaceOf(spread) }]
        : []),
    ];
  });
  if (!signal) return maps;
  const values = x.map(() => NaN);
  files.domainPoints.forEach((point, domain) => (values[point] = signal[domain] ?? 0));
  return [...maps, { ...axes, caption: "Degrees of freedom for signal", signed: false, values }];
}
