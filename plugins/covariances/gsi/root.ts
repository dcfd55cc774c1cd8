import { InputError } from "../../../core/index.ts";
import { gridPoints, type SphereRoot } from "../../roots/sphere.ts";
import { regress, type Regression, regressionsOf } from "./balance.ts";
import { type GsiOptions, settingsOf } from "./options.ts";
import { type BerrorStatistics, checkStatistics, latitudesOf, levelsOf, longitudesOf } from "./statistics.ts";
import { univariateRoot } from "./univariate.ts";

const LARGEST_STATE = 2 ** 31;

/** A root of B = G Σ C Σ Gᵀ on the statistics' grid: balance, standard deviations, and correlations of unit diagonal. */
export function gsiRoot(statistics: BerrorStatistics, options: GsiOptions = {}): SphereRoot {
  checkStatistics(statistics);
  const settings = settingsOf(statistics, options);
  const { nlev, nlat, nlon } = statistics;
  const points = nlat * nlon;
  const variables = settings.variables.map((name) => ({ name, levels: levelsOf(statistics, name) }));
  const stateSize = variables.reduce((size, { levels }) => size + levels * points, 0);
  if (stateSize > LARGEST_STATE)
    throw new InputError(
      `A grid of ${nlev} × ${nlat} × ${nlon} makes a state of ${stateSize} values, which is too large`,
    );

  // Variables that the state lacks but its balance draws on stand behind it in `fields`.
  const regressions = settings.balance ? regressionsOf(statistics, settings.variables, settings) : [];
  const needed = new Set([...settings.variables, ...regressions.map(({ from }) => from[0])]);
  let [controlSize, fieldsSize] = [0, 0];
  const blocks = [...needed].map((name) => {
    const root = univariateRoot(statistics, name, settings);
    const inControl = [controlSize, (controlSize += root.controlSize)];
    return { name, root, inControl, inFields: [fieldsSize, (fieldsSize += root.stateSize)] };
  });
  const fields = new Float64Array(fieldsSize);
  const layerOf = ([variable, level]: Regression["to"]): Float64Array => {
    const start = blocks.find(({ name }) => name === variable)!.inFields[0] + level * points;
    return fields.subarray(start, start + points);
  };
  const terms = regressions.map(({ to, from, coefficients }) => ({
    to: layerOf(to),
    from: layerOf(from),
    coefficients,
  }));

  return {
    ...gridPoints(longitudesOf(statistics), latitudesOf(statistics)),
    variables,
    controlSize,
    stateSize,
    apply(control, increment) {
      for (const { root, inControl, inFields } of blocks)
        root.apply(control.subarray(...inControl), fields.subarray(...inFields));
      for (const { coefficients, from, to } of terms) regress(statistics, coefficients, from, to);
      increment.set(fields.subarray(0, stateSize));
    },
    adjoint(increment, control) {
      fields.fill(0, stateSize).set(increment);
      for (const { coefficients, from, to } of terms.toReversed()) regress(statistics, coefficients, to, from);
      for (const { root, inControl, inFields } of blocks)
        root.adjoint(fields.subarray(...inFields), control.subarray(...inControl));
    },
  };
}
