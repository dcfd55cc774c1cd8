import type { EnsembleFiles } from "../gridded/ensemble-files.ts";
import type { StateField } from "../gridded/state-layout.ts";
import type { FieldMap, MapAxis } from "./charts.ts";
import type { Snapshot } from "./snapshots.ts";

/** Draws a value for each of a field's points. */
type Canvas = (valueAt: (point: number) => number) => Pick<FieldMap, "x" | "y" | "values">;

const counted = (label: string, length: number): MapAxis => ({ label, coords: Array.from({ length }, (_, k) => k) });

/** A curvilinear grid is drawn by its rows and columns. A mesh is drawn as the means in boxes of a few points each. */
function canvasOf({ grid, placed }: StateField): Canvas | undefined {
  if (!grid || !placed) return undefined;
  const { count, points, space, axes } = placed.surface;
  const labels = space.sphere ? ["longitude", "latitude"] : ["x", "y"];
  if (axes || "x" in grid) {
    const columns = axes?.[0].coords.length ?? (grid as { columns: number }).columns;
    const [x, y] = axes?.map(({ coords }, k) => ({ label: labels[k], coords: [...coords] })) ?? [
      counted("column", columns),
      counted("row", count / columns),
    ];
    return (valueAt) => ({ x, y, values: new Float64Array(count).map((_, point) => valueAt(point)) });
  }
  const [across, down] = [0, 1].map((axis) => {
    const along = new Float64Array(count).map((_, point) =>
      axis < space.dimensions ? points.values[point * space.dimensions + axis] : 0,
    );
    const [least, most] = [Math.min, Math.max].map((end) =>
      along.reduce((a, b) => (Number.isNaN(b) ? a : end(a, b)), along.find(Number.isFinite) ?? 0),
    );
    const boxes = most > least ? Math.ceil(space.dimensions === 1 ? count : Math.sqrt(count / 3)) : 1;
    const step = (most - least) / boxes || 1;
    const coords = Array.from({ length: boxes }, (_, k) => least + (k + 0.5) * step);
    return {
      label: labels[axis],
      coords,
      boxOf: (point: number): number => Math.min(boxes - 1, Math.floor((along[point] - least) / step)),
    };
  });
  return (valueAt) => {
    const [sums, counts] = [0, 1].map(() => new Float64Array(across.coords.length * down.coords.length));
    for (let point = 0; point < count; point++) {
      const [box, value] = [down.boxOf(point) * across.coords.length + across.boxOf(point), valueAt(point)];
      if (!Number.isNaN(value + box)) [sums[box], counts[box]] = [sums[box] + value, counts[box] + 1];
    }
    return { x: across, y: down, values: sums.map((sum, box) => sum / counts[box]) };
  };
}

/** The first level of each variable. `signal` has a value for each domain. */
export function mapsOf(
  files: EnsembleFiles,
  { increment, spread }: Snapshot,
  signal?: readonly (number | null)[],
): FieldMap[] {
  const drawn = files.fields.flatMap((field) => {
    const { name, elements, levelStarts, attributes } = field;
    const [canvas, units] = [canvasOf(field), attributes.get("units")];
    const note = `${levelStarts.length > 1 ? ", first level" : ""}${typeof units === "string" ? ` (${units})` : ""}`;
    return canvas
      ? {
          name,
          note,
          draw: (state: Float64Array): ReturnType<Canvas> => canvas((point) => state[elements[point]] ?? NaN),
        }
      : [];
  });
  const maps = drawn.flatMap(({ name, note, draw }) => [
    { caption: `${name}: increment${note}`, signed: true, ...draw(increment) },
    ...(spread ? [{ caption: `${name}: analysis spread${note}`, signed: false, ...draw(spread) }] : []),
  ]);
  if (!signal || drawn.length === 0) return maps;
  const [byElement, { initDimL }] = [new Float64Array(increment.length), files.state.domainCallbacks()];
  signal.forEach((value, domain) => {
    for (const index of initDimL({ step: 0, domain, stateSize: increment.length }).indices as number[])
      byElement[index] = value ?? 0;
  });
  return [...maps, { caption: "Degrees of freedom for signal", signed: false, ...drawn[0].draw(byElement) }];
}
