// A variable's vertical coordinate: as its file has it, or by the formulas of CF's appendix D.
import { InputError } from "../../core/index.ts";
import { axisOf, directionOf, pairsIn } from "../formats/netcdf/conventions.ts";
import { sizeOf, textOf, wordsOf } from "../formats/netcdf/variable.ts";
import { measureOf } from "../formats/units.ts";
import type { VariableLayout } from "./ensemble-options.ts";
import { type Auxiliary, type Dimension, offsetsOf, type Scope, spreadOver } from "./scope.ts";
import type { Heights } from "./source.ts";

/** A term that the file leaves out is 0. */
type Terms = (name: string) => number;

const stretching = (t: Terms): number =>
  ((1 - t("b")) * Math.sinh(t("a") * t("s"))) / Math.sinh(t("a")) +
  t("b") * (Math.tanh(t("a") * (t("s") + 0.5)) / (2 * Math.tanh(t("a") / 2)) - 0.5);

/** Each gives z, upwards, or the pressure. */
const FORMULAS: Readonly<Record<string, (t: Terms) => number>> = {
  atmosphere_ln_pressure_coordinate: (t) => t("p0") * Math.exp(-t("lev")),
  atmosphere_sigma_coordinate: (t) => t("ptop") + t("sigma") * (t("ps") - t("ptop")),
  atmosphere_hybrid_sigma_pressure_coordinate: (t) => t("ap") + t("a") * t("p0") + t("b") * t("ps"),
  atmosphere_hybrid_sigma_ln_pressure_coordinate: (t) => t("p0") * t("eta") * (t("ps") / t("p0")) ** t("b"),
  atmosphere_hybrid_height_coordinate: (t) => t("a") + t("b") * t("orog"),
  atmosphere_sleve_coordinate: (t) => t("a") * t("ztop") + t("b1") * t("zsurf1") + t("b2") * t("zsurf2"),
  ocean_sigma_coordinate: (t) => t("eta") + t("sigma") * (t("depth") + t("eta")),
  ocean_s_coordinate: (t) =>
    t("eta") * (1 + t("s")) + t("depth_c") * t("s") + (t("depth") - t("depth_c")) * stretching(t),
  ocean_s_coordinate_g1(t) {
    const S = t("depth_c") * t("s") + (t("depth") - t("depth_c")) * t("C");
    return S + t("eta") * (1 + S / t("depth"));
  },
  ocean_s_coordinate_g2: (t) =>
    t("eta") + ((t("eta") + t("depth")) * (t("depth_c") * t("s") + t("depth") * t("C"))) / (t("depth_c") + t("depth")),
  ocean_sigma_z_coordinate: (t) =>
    t("level") < t("nsigma") || Number.isNaN(t("zlev"))
      ? t("eta") + t("sigma") * (Math.min(t("depth_c"), t("depth")) + t("eta"))
      : t("zlev"),
};

/** Some models misspell the standard name. These sets of terms belong to one formula only. */
const BY_TERMS: Readonly<Record<string, string>> = {
  "depth eta sigma": "ocean_sigma_coordinate",
  "ps ptop sigma": "atmosphere_sigma_coordinate",
  "a b p0 ps": "atmosphere_hybrid_sigma_pressure_coordinate",
  "ap b ps": "atmosphere_hybrid_sigma_pressure_coordinate",
  "a b orog": "atmosphere_hybrid_height_coordinate",
};

/** The terms that carry the result's unit. */
const DIMENSIONAL = ["ps", "p0", "ap", "ptop", "depth", "eta", "orog", "ztop", "zsurf1"];

/** How to work out the heights, which waits until an observation needs them. */
export interface VerticalPlan {
  /** One value for each level, if the file has that. */
  readonly coordinate?: Auxiliary;
  /** @param mean - Of a term, over the members. */
  heights(mean: (term: Auxiliary) => Promise<Float64Array>): Promise<Heights | undefined>;
}

function isVertical({ variable }: Auxiliary): boolean {
  const standard = textOf(variable, "standard_name") ?? "";
  return (
    variable.attributes.has("positive") ||
    axisOf(variable) === "Z" ||
    /^(depth|height|altitude|air_pressure|sea_water_pressure)$|_coordinate(_g\d)?$/.test(standard)
  );
}

export function verticalOf(
  scope: Scope,
  down: readonly Dimension[],
  across: readonly Dimension[],
  layout: VariableLayout,
): VerticalPlan {
  const { file, variable } = scope;
  if (down.length === 0 && (layout.levels ?? layout.positive) !== undefined)
    throw new InputError(
      `${file.path}: ${variable.name} has no levels, so its layout takes neither levels nor positive`,
    );
  const runsDown = ({ dimensions }: Auxiliary): boolean =>
    down.length === 1 && dimensions.some(({ name }) => name === down[0].name);
  const listed = scope.listed(wordsOf(variable, "coordinates")).filter(runsDown);
  const own = down.length === 1 ? scope.coordinateOf(down[0].name) : undefined;
  const coordinate = [own ?? [], listed].flat().find(({ dimensions }) => dimensions.length === 1);
  const declared = scope.auxiliaries.filter((other) => runsDown(other) && isVertical(other));
  const likely = scope.auxiliaries.filter(
    (other) =>
      other.file === file &&
      runsDown(other) &&
      other.dimensions.length === 1 &&
      /lev|dept|height/i.test(other.variable.name),
  );
  const given = [layout.levels ?? []].flat().map((name) => scope.require(name, [...down, ...across]));
  const parametric =
    given.length > 1
      ? undefined
      : (given.length > 0 ? given : [own ?? [], listed, declared].flat()).find((other) =>
          other.variable.attributes.has("formula_terms"),
        );
  const plain =
    listed.find((other) => other.dimensions.length > 1 && isVertical(other)) ??
    coordinate ??
    [declared, likely].find(({ length }) => length === 1)?.[0];

  /** A function of some terms, at every level or at every element. */
  async function evaluate(
    terms: ReadonlyMap<string, Auxiliary>,
    formula: (t: Terms) => number,
    mean: Parameters<VerticalPlan["heights"]>[0],
  ): Promise<Float64Array> {
    const isColumn = [...terms.values()].every(({ dimensions }) =>
      dimensions.every(({ name }) => !across.some((other) => other.name === name)),
    );
    const onto = isColumn ? down : [...down, ...across];
    const [levels, points] = [down, isColumn ? [] : across].map((some) => sizeOf(some.map(({ length }) => length)));
    const arrays = new Map<string, { values: Float64Array; byLevel: Int32Array; byPoint: Int32Array }>();
    for (const [name, term] of terms) {
      const within = onto.filter((dimension) => term.dimensions.some((other) => other.name === dimension.name));
      const values = spreadOver(await mean(term), term.dimensions, within);
      arrays.set(name, { values, byLevel: offsetsOf(down, within), byPoint: offsetsOf(across, within) });
    }
    let [level, point] = [0, 0];
    const t: Terms = (name) => {
      const array = arrays.get(name);
      return array ? array.values[array.byLevel[level] + array.byPoint[point]] : name === "level" ? level : 0;
    };
    const values = new Float64Array(levels * points);
    for (level = 0; level < levels; level++)
      for (point = 0; point < points; point++) values[level * points + point] = formula(t);
    return values;
  }

  async function byFormula(source: Auxiliary, mean: Parameters<VerticalPlan["heights"]>[0]): Promise<Heights> {
    const named = textOf(source.variable, "standard_name") ?? "";
    const signature = [...pairsIn(source.variable, "formula_terms").keys()].sort().join(" ");
    const standard =
      Object.hasOwn(FORMULAS, named) || !Object.hasOwn(BY_TERMS, signature) ? named : BY_TERMS[signature];
    if (!Object.hasOwn(FORMULAS, standard))
      throw new InputError(
        `${file.path}: ${source.variable.name} has formula_terms for "${standard}", which is not read. Name a variable of depths or pressures with layout: { ${variable.name}: { levels: … } }`,
      );
    const terms = new Map(
      [...pairsIn(source.variable, "formula_terms")].map(([key, name]) => [
        key,
        scope.require(name, across, source.variable.name),
      ]),
    );
    const isOcean = standard.startsWith("ocean");
    const measures = new Map(
      [...terms].flatMap(([key, term]) =>
        DIMENSIONAL.includes(key) ? [[key, measureOf(textOf(term.variable, "units"))] as const] : [],
      ),
    );
    const kind = /pressure|atmosphere_sigma/.test(standard) ? "pressure" : "length";
    const isStated = [...measures.values()].some(Boolean);
    // Observers in the sea measure depth from its surface. A pressure keeps the unit of the nominal levels.
    const nominal = measureOf(textOf(source.variable, "units"));
    const units =
      nominal?.kind === kind && isStated
        ? textOf(source.variable, "units")
        : kind === "length"
          ? "m"
          : isStated
            ? "Pa"
            : undefined;
    const factor = measureOf(units)?.factor ?? 1;
    const inSI = async (term: Auxiliary): Promise<Float64Array> => {
      const scale = measureOf(textOf(term.variable, "units"))?.factor ?? 1;
      return (await mean(term)).map((value) => value * scale);
    };
    const formula = FORMULAS[standard];
    const values = await evaluate(terms, (t) => (isOcean ? t("eta") - formula(t) : formula(t)) / factor, inSI);
    return { name: source.variable.name, values, units, positive: isOcean || kind === "pressure" ? "down" : "up" };
  }

  return {
    coordinate,
    async heights(mean) {
      if (parametric) return byFormula(parametric, mean);
      const parts = given.length > 0 ? given : [plain ?? []].flat();
      if (parts.length === 0) return undefined;
      const [{ variable: first }, keys] = [parts[0], parts.map((_, k) => String(k))];
      const values = await evaluate(
        new Map(parts.map((part, k) => [keys[k], part])),
        (t) => keys.reduce((sum, key) => sum + t(key), 0),
        mean,
      );
      const positive = layout.positive ?? directionOf(first.name, textOf(first, "positive"));
      return { name: first.name, values, units: textOf(first, "units"), positive };
    },
  };
}
