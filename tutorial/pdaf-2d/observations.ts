// The tutorial's three observation types.
import { defineObsType, gridPoint, interpolate, type ObsType } from "pdaf-ts";
import { type Inputs, NOT_OBSERVED, observationFile, readField, readScattered } from "./files.ts";

/**
 * Types A and B: a field in which most points are marked as not observed.
 *
 * @param layer - 1 to observe the second of two fields.
 */
export function griddedType(name: "A" | "B", inputs: Inputs, stdDev: number, layer = 0): ObsType {
  const { plane } = inputs;
  return defineObsType({
    name,
    async initDimObs({ step }) {
      const field = await readField(observationFile(inputs, name, step), plane);
      const observed = [...field.keys()].filter((index) => field[index] > NOT_OBSERVED);
      return {
        values: observed.map((index) => field[index]),
        coords: observed.map(plane.coordsOf),
        stdDev,
        operator: gridPoint(observed.map((index) => layer * plane.points + index)),
      };
    },
  });
}

/** Type C: observations between the grid points. */
export function scatteredType(inputs: Inputs, stdDev: number): ObsType {
  return defineObsType({
    name: "C",
    async initDimObs({ step }) {
      const { values, coords } = await readScattered(observationFile(inputs, "C", step));
      return { values, coords, stdDev, operator: interpolate(inputs.plane.grid, coords) };
    },
  });
}
