// True longitudes and latitudes for a grid that has only rotated ones (CF appendix F).
import { InputError } from "../../core/index.ts";
import { cross, unitVector } from "../../core/layout/surface.ts";
import { axisOf } from "../formats/netcdf/conventions.ts";
import { numbersOf, textOf, wordsOf } from "../formats/netcdf/variable.ts";
import { type Scope, spreadOver, valuesOf } from "./scope.ts";
import type { Coordinate } from "./topology.ts";

const DEGREE = Math.PI / 180;

export function rotatedPlaces(scope: Scope): Coordinate[] | undefined {
  const mapping = wordsOf(scope.variable, "grid_mapping")
    .flatMap((name) => scope.find(name.replace(/:$/, ""))?.variable ?? [])
    .find((variable) => textOf(variable, "grid_mapping_name") === "rotated_latitude_longitude");
  if (!mapping) return undefined;
  const sources = [
    ["grid_longitude", "X", /^r?lon/i],
    ["grid_latitude", "Y", /^r?lat/i],
  ] as const;
  const [x, y] = sources.map(
    ([standard, axis, name]) =>
      scope.auxiliaries.find(({ variable }) => textOf(variable, "standard_name") === standard) ??
      scope.auxiliaries.find(
        ({ variable }) => variable.shape.length === 1 && (axisOf(variable) === axis || name.test(variable.name)),
      ),
  );
  const [longitude, latitude, turn = 0] = [
    "grid_north_pole_longitude",
    "grid_north_pole_latitude",
    "north_pole_grid_longitude",
  ].map((key) => numbersOf(mapping, key).at(0));
  if (!x || !y || longitude === undefined || latitude === undefined)
    throw new InputError(
      `${scope.file.path}: ${mapping.name} needs its pole's place, and ${scope.variable.name} a grid_longitude and a grid_latitude`,
    );
  const dimensions = scope.dimensions.filter(({ name }) =>
    [...x.dimensions, ...y.dimensions].some((own) => own.name === name),
  );
  const [east, north] = [x, y].map((source) => spreadOver(valuesOf(source), source.dimensions, dimensions));
  // The rotated axes. The true pole has the rotated longitude `turn`.
  const pole = unitVector(DEGREE * longitude, DEGREE * latitude);
  const origin = unitVector(DEGREE * (longitude + 180), DEGREE * (90 - latitude));
  const side = cross(pole, origin);
  const values = [new Float64Array(east.length), new Float64Array(east.length)];
  for (let point = 0; point < east.length; point++) {
    const [a, b, c] = unitVector(DEGREE * (east[point] - turn), DEGREE * north[point]);
    const [u, v, w] = [0, 1, 2].map((axis) => a * origin[axis] + b * side[axis] + c * pole[axis]);
    [values[0][point], values[1][point]] = [Math.atan2(v, u) / DEGREE, Math.atan2(w, Math.hypot(u, v)) / DEGREE];
  }
  return [x, y].map((source, k) => ({
    name: k ? "true_latitude" : "true_longitude",
    attributes: new Map([["units", k ? "degrees_north" : "degrees_east"]]),
    dimensions,
    values: values[k],
    source,
  }));
}
