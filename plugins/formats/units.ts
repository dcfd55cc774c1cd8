// The few units that have to be understood: those of a vertical coordinate, and the spellings of one unit.

/** What a vertical coordinate measures, and one of its units in metres or pascals. */
export interface Measure {
  readonly kind: "length" | "pressure";
  readonly factor: number;
}

const MEASURES: readonly (readonly [RegExp, Measure["kind"], number])[] = [
  [/^(m|met(er|re)s?|gpm)$/, "length", 1],
  [/^(cm|centimet(er|re)s?)$/, "length", 0.01],
  [/^(km|kilomet(er|re)s?)$/, "length", 1000],
  [/^(ft|feet|foot)$/, "length", 0.3048],
  [/^(pa|pascals?)$/, "pressure", 1],
  [/^(hpa|hectopascals?|mb|mbar|millibars?)$/, "pressure", 100],
  [/^kpa$/, "pressure", 1000],
  [/^(db|dbar|decibars?)$/, "pressure", 1e4],
  [/^bars?$/, "pressure", 1e5],
];

export function measureOf(units: string | undefined): Measure | undefined {
  const [, kind, factor] = MEASURES.find(([pattern]) => pattern.test(units?.trim().toLowerCase() ?? "")) ?? [];
  return kind && factor ? { kind, factor } : undefined;
}

/** Equal for the usual spellings of one unit, such as "m/s" and "meter second-1". */
export function spellingOf(units: string): string {
  const measure = measureOf(units);
  if (measure) return `${measure.factor} ${measure.kind}`;
  return units
    .trim()
    .toLowerCase()
    .replace(/^(°|deg(rees?)?)?[ _]?(c|celsius|centigrade)$/, "degc")
    .replace(/^(°|deg(rees?)?)?[ _]?(k|kelvins?)$/, "k")
    .replace(/^(psu|pss-?78|ppt|0\.001)$/, "1e-3")
    .replace(/met(er|re)s?/g, "m")
    .replace(/sec(ond)?s?/g, "s")
    .replace(/\/\s*([a-z]+)[\^*]*(\d?)/g, (_, name: string, power: string) => `${name}-${power || 1}`)
    .replace(/[\s^*{}.]/g, "");
}

/** The depth in metres at a sea pressure in pascals (Saunders 1981, J. Phys. Oceanogr. 11). */
export function depthAt(pressure: number, latitude: number): number {
  const decibars = pressure / 1e4;
  return (1 - (5.92 + 5.25 * Math.sin((latitude * Math.PI) / 180) ** 2) * 1e-3) * decibars - 2.21e-6 * decibars ** 2;
}

/** The way back. */
export function pressureAt(depth: number, latitude: number): number {
  const slope = 1 - (5.92 + 5.25 * Math.sin((latitude * Math.PI) / 180) ** 2) * 1e-3;
  return (1e4 * (slope - Math.sqrt(slope ** 2 - 8.84e-6 * depth))) / 4.42e-6;
}
