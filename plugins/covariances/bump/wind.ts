// PsiChiToUV:  u = ∂χ/∂x − ∂ψ/∂y,  v = ∂ψ/∂x + ∂χ/∂y
import { addScaled, InvalidOption, parseOptions, section, z } from "../../../core/index.ts";
import type { SphereLayout, SphereRoot } from "../../roots/sphere.ts";
import { checkLayout, type Layer, layersOf, stateSizeOf } from "./layout.ts";
import { WindGrid } from "./wind-grid.ts";

/** Options of {@link windTransform}, under BUMP's names. */
export interface WindOptions {
  /** The size of the global grid on which derivatives are taken. */
  wind_nlon: number;
  wind_nlat: number;
  /** A slope is fitted through this many cells on each side. @defaultValue 1 */
  wind_nsg?: number;
  /** A factor that makes up for that smoothing. @defaultValue 1 */
  wind_inflation?: number;
  /** @defaultValue "psi" */
  wind_streamfunction?: string;
  /** @defaultValue "chi" */
  wind_velocity_potential?: string;
  /** The name of what takes the streamfunction's place. @defaultValue "u" */
  wind_zonal?: string;
  /** The name of what takes the potential's place. @defaultValue "v" */
  wind_meridional?: string;
}

export const windShape = {
  wind_nlon: z.int().min(4).max(7200),
  wind_nlat: z.int().min(3).max(3600),
  wind_nsg: z.int().min(1).default(1),
  wind_inflation: z.number().min(1).default(1),
  wind_streamfunction: z.string().default("psi"),
  wind_velocity_potential: z.string().default("chi"),
  wind_zonal: z.string().default("u"),
  wind_meridional: z.string().default("v"),
};

export function renamed(layout: SphereLayout, from: readonly string[], to: readonly string[]): SphereLayout {
  const variables = layout.variables.map((variable) => ({
    ...variable,
    name: to[from.indexOf(variable.name)] ?? variable.name,
  }));
  return checkLayout({ ...layout, variables });
}

/** Turns streamfunction and velocity potential, in m²/s, into wind in m/s. Other variables pass unchanged. */
export function windTransform(layout: SphereLayout, options: WindOptions): SphereRoot {
  const checked = checkLayout(layout);
  const settings = parseOptions(section(windShape), options);
  const { wind_nlon, wind_nlat, wind_nsg, wind_inflation } = settings;
  const [psi, chi] = (["wind_streamfunction", "wind_velocity_potential"] as const).map((key): Layer[] => {
    const layers = layersOf(checked).filter(({ variable }) => variable.name === settings[key]);
    if (layers.length > 0) return layers;
    throw new InvalidOption(
      [key],
      `${settings[key]} is not one of: ${checked.variables.map(({ name }) => name).join(", ")}`,
    );
  });
  if (psi.length !== chi.length || psi[0].variable === chi[0].variable)
    throw new InvalidOption(
      ["wind_velocity_potential"],
      "it must be another variable with the streamfunction's levels",
    );
  if (2 * wind_nsg >= wind_nlon) throw new InvalidOption(["wind_nsg"], "the filter is wider than the grid");

  const { cells, fromPoints, toPoints, eastward, northward } = new WindGrid(checked, wind_nlon, wind_nlat, wind_nsg);
  const [a, b, sum, term] = Array.from({ length: 4 }, () => new Float64Array(cells));
  // The matrix [−∂y ∂x; ∂x ∂y] is symmetric, so the adjoint takes the same steps, each transposed.
  const transform =
    (mode: "apply" | "adjoint") =>
    (input: Float64Array, output: Float64Array): void => {
      const [enter, leave] = mode === "apply" ? [fromPoints, toPoints] : [toPoints, fromPoints];
      const combine = (along: Float64Array, across: Float64Array, turn: number, result: Float64Array): void => {
        sum.fill(0);
        addScaled(sum, wind_inflation, eastward[mode](along, term));
        addScaled(sum, turn * wind_inflation, northward[mode](across, term));
        leave[mode](sum, result);
      };
      output.set(input);
      psi.forEach((first, level) => {
        enter[mode](first.of(input), a);
        enter[mode](chi[level].of(input), b);
        combine(b, a, -1, first.of(output));
        combine(a, b, 1, chi[level].of(output));
      });
    };
  const size = stateSizeOf(checked);
  return {
    ...renamed(checked, [psi[0].variable.name, chi[0].variable.name], [settings.wind_zonal, settings.wind_meridional]),
    controlSize: size,
    stateSize: size,
    apply: transform("apply"),
    adjoint: transform("adjoint"),
  };
}
