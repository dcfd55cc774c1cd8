// Degrees of freedom for signal, trace(H K): Cardinali, Pezzulli and Andersson (2004), Q. J. R. Meteorol. Soc. 130.
import {
  Precision,
  runsInThreads,
  type Transform,
  transpose,
  type Workspace,
  type Wrapper,
  type WrapperContext,
} from "../../core/index.ts";

interface SignalOptions {
  readonly forget: number;
  /** NaN unless the method has adapted it. */
  readonly forgets: Float64Array;
  readonly total: Float64Array;
  /** One for each of the observed ensemble's types. Those of one name are the same array. */
  readonly byType: readonly Float64Array[];
}

/** A whitened row s adds s A⁻¹ sᵀ, with A = ρ (N−1) I + SᵀS. */
export function countSignal(
  { forget, forgets, total, byType }: SignalOptions,
  members: number,
  workspace: Workspace,
): Transform {
  const precision = new Precision(workspace);
  const columns = workspace.panel();
  return {
    fit({ domain, whitened, typeEnds }) {
      precision.fit(whitened, (forgets[domain] || forget) * (members - 1), 1);
      precision.applyInverseRoot(transpose(columns, whitened, members));
      total[domain] = 0;
      for (const figure of byType) figure[domain] = 0;
      for (let t = 0, row = 0; t < byType.length; t++) {
        let signal = 0;
        for (; row < typeEnds[t]; row++) for (let j = 0; j < members; j++) signal += columns.get(j, row) ** 2;
        byType[t][domain] += signal;
        total[domain] += signal;
      }
    },
    apply: () => undefined,
  };
}

runsInThreads(import.meta.url, { countSignal });

/** With full diagnostics, for the methods whose update is a Kalman transform. */
export function observationImpact({ options, method, methodOptions: { forget } }: WrapperContext): Wrapper | undefined {
  const isKalman =
    (method.errors ?? "precision") === "precision" && !method.linearizes && method.localization !== "covariances";
  if (options.diagnostics !== "full" || !isKalman || typeof forget !== "number") return undefined;
  return {
    async analyze(analysis, update) {
      await update(analysis);
      const signal = {
        // A forecast that the core has inflated was observed like that.
        forget: method.forecastInflation ? 1 : forget,
        forgets: analysis.figure("forget"),
        total: analysis.figure("dfs"),
        byType: analysis.observed.types.map(({ name }) => analysis.figure(`dfs/${name}`)),
      };
      await analysis.transform(countSignal, signal, { targets: "none" });
    },
  };
}
