// G adds to each variable its regression on unbalanced ones in the same column.
import { InputError, InvalidOption } from "../../../core/index.ts";
import { type BerrorArray, type BerrorStatistics, innerRow, levelsOf, type Sizes } from "./statistics.ts";

type Layer = readonly [variable: string, level: number];

/** to += coefficients[row] · from */
export interface Regression {
  readonly to: Layer;
  readonly from: Layer;
  readonly coefficients: Float32Array;
}

/** The terms that reach these variables. Those of `ps` come first, while `t` and `vp` are still unbalanced. */
export function regressionsOf(
  statistics: BerrorStatistics,
  variables: readonly string[],
  { fpsproj, fut2ps }: { fpsproj: boolean; fut2ps: boolean },
): Regression[] {
  const {
    nlev,
    nlat,
    balprojs: { agvin, bgvin, wgvin, pput },
  } = statistics;
  if (fut2ps && !pput) throw new InvalidOption(["fut2ps"], "needs pput, which these statistics do not have");
  const levels = Array.from({ length: nlev }, (_, level) => level);
  const term = (to: Layer, from: Layer, { values }: BerrorArray, column: number): Regression => ({
    to,
    from,
    coefficients: values.slice(column * nlat, (column + 1) * nlat),
  });
  const terms = [
    ...levels.map((k) => term(["ps", 0], fpsproj || k < nlev - 1 ? ["sf", k] : ["vp", 0], wgvin, k)),
    ...(fut2ps && pput ? levels.map((k) => term(["ps", 0], ["t", k], pput, k)) : []),
    ...levels.flatMap((k) => levels.map((l) => term(["t", k], ["sf", l], agvin, k + nlev * l))),
    ...levels.map((k) => term(["vp", k], ["sf", k], bgvin, k)),
  ].filter(({ to }) => variables.includes(to[0]));

  for (const variable of new Set(terms.flatMap(({ to, from }) => [to[0], from[0]]))) {
    const needed = variable === "ps" ? 1 : nlev;
    if (!Object.hasOwn(statistics.hscales, variable) || levelsOf(statistics, variable) !== needed)
      throw new InputError(`The balance needs statistics of ${variable} on ${needed} levels. Or set balance to false`);
  }
  return terms.filter(({ coefficients }) => coefficients.some((value) => value !== 0));
}

/** Adds one term in place, or its transpose. */
export function regress(sizes: Sizes, coefficients: Float32Array, from: Float64Array, to: Float64Array): void {
  for (let row = 0, point = 0; row < sizes.nlat; row++) {
    const coefficient = coefficients[innerRow(sizes, row)];
    for (const end = point + sizes.nlon; point < end; point++) to[point] += coefficient * from[point];
  }
}
