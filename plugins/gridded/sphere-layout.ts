// Between the state of an ensemble in files, and the layout of a covariance on the sphere.
import Flatbush from "flatbush";
import { type CovarianceRoot, InputError } from "../../core/index.ts";
import type { SphereLayout, SphereRoot } from "../roots/sphere.ts";
import type { EnsembleFiles } from "./ensemble-files.ts";

/** In degrees. Files often round the Gaussian latitudes. */
const SAME_PLACE = 0.01;

/** How the files' variables answer to a covariance's. */
export interface Correspondence {
  /** The covariance's name for a variable, where the files have another. */
  readonly names?: Readonly<Record<string, string>>;
  readonly reverseLevels?: boolean;
}

function nameIn({ names = {} }: Correspondence, name: string): string {
  return Object.hasOwn(names, name) ? names[name] : name;
}

/** The points that have a place, of the one grid that these covariances need. */
export function placedPoints({ fields, inputs }: EnsembleFiles): {
  points: number[];
  x: Float64Array;
  y: Float64Array;
} {
  const [{ name, grid, placed }] = fields;
  if (!placed?.surface.space.sphere)
    throw new InputError(`${inputs[0]} has no longitudes and latitudes, which this covariance needs`);
  const other = fields.find((field) => field.grid !== grid);
  if (other)
    throw new InputError(
      `${inputs[0]}: ${other.name} does not lie on the points of ${name}, but this covariance needs one grid`,
    );
  const {
    count,
    points: { values },
  } = placed.surface;
  const [x, y] = [0, 1].map((axis) => new Float64Array(count).map((_, point) => values[2 * point + axis]));
  return { points: [...x.keys()].filter((point) => !Number.isNaN(x[point] + y[point])), x, y };
}

/** All of the files' grid, masked points too. */
export function layoutOf(files: EnsembleFiles, correspondence: Correspondence = {}): SphereLayout {
  const { points, x, y } = placedPoints(files);
  return {
    longitudes: Float64Array.from(points, (point) => x[point]),
    latitudes: Float64Array.from(points, (point) => y[point]),
    variables: files.fields.map(({ name, levelStarts, levelCoords }) => ({
      name: nameIn(correspondence, name),
      levels: levelStarts.length,
      levelCoords: correspondence.reverseLevels ? levelCoords?.toReversed() : levelCoords,
    })),
  };
}

/** For each of the files' points, the layout's point in the same place. */
function matchPoints(files: EnsembleFiles, { longitudes, latitudes }: SphereLayout): number[] {
  const { points, x, y } = placedPoints(files);
  if (points.every((point, k) => x[point] === longitudes[k] && y[point] === latitudes[k])) return [...points.keys()];
  const east = (longitude: number): number => (((longitude + SAME_PLACE) % 360) + 360) % 360;
  const index = new Flatbush(longitudes.length);
  longitudes.forEach((longitude, k) => index.add(east(longitude), latitudes[k]));
  index.finish();
  return points.map((point) => {
    const [match] = index.neighbors(east(x[point]), y[point], 1, SAME_PLACE);
    if (match !== undefined) return match;
    throw new InputError(
      `${files.inputs[0]} has a point at ${x[point]}°E, ${y[point]}°N, but the covariance has none there. They need the same grid`,
    );
  });
}

/** For each element of the files' state, its index in the layout, or −1 if that lacks its variable. */
export function indicesIn(layout: SphereLayout, files: EnsembleFiles, correspondence: Correspondence = {}): Int32Array {
  const result = new Int32Array(files.forecastMean.length).fill(-1);
  const [{ points }, matches] = [placedPoints(files), matchPoints(files, layout)];
  for (const { name, levelStarts, indices, places } of files.fields) {
    const k = layout.variables.findIndex((variable) => variable.name === nameIn(correspondence, name));
    if (k < 0) continue;
    const { levels } = layout.variables[k];
    if (levels !== levelStarts.length)
      throw new InputError(
        `${files.inputs[0]}: ${name} has ${levelStarts.length} levels, but ${levels} in the covariance`,
      );
    const before = layout.variables.slice(0, k).reduce((layers, variable) => layers + variable.levels, 0);
    levelStarts.forEach((start, level) => {
      const layer = before + (correspondence.reverseLevels ? levels - 1 - level : level);
      points.forEach((point, p) => {
        const index = indices[start + places[point]];
        if (index >= 0) result[index] = layer * layout.longitudes.length + matches[p];
      });
    });
  }
  return result;
}

/** The rows of a root that belong to the files' state. */
export function rootForFiles(root: SphereRoot, files: EnsembleFiles, correspondence: Correspondence): CovarianceRoot {
  const known = root.variables.map(({ name }) => name);
  const stranger = files.fields.find(({ name }) => !known.includes(nameIn(correspondence, name)));
  if (stranger)
    throw new InputError(
      `The covariance has no variable for ${stranger.name}. With the option names, give it one of: ${known.join(", ")}`,
    );
  const indices = indicesIn(root, files, correspondence);
  const whole = new Float64Array(root.stateSize);
  return {
    controlSize: root.controlSize,
    stateSize: indices.length,
    apply(control, increment) {
      root.apply(control, whole);
      for (let i = 0; i < indices.length; i++) increment[i] = whole[indices[i]];
    },
    adjoint(increment, control) {
      whole.fill(0);
      for (let i = 0; i < indices.length; i++) whole[indices[i]] += increment[i];
      root.adjoint(whole, control);
    },
  };
}
