// Where 3D-Var's increment is a combination of the members, a global filter's one product can carry it too.
import {
  addToRows,
  type Analysis,
  blend,
  type Method,
  rowTimes,
  type Transform,
  type Workspace,
} from "../../core/index.ts";

/** The transform's perturbations, around the mean + X′ · weights. */
function steered(inner: Transform, weights: Float64Array, workspace: Workspace): Transform {
  const members = weights.length;
  const [wanted, even] = [workspace.panel(1, members), workspace.panel(1, members).fill(1 / members)];
  const [increment, own] = [workspace.panel(), workspace.panel()];
  wanted.data.set(weights);
  return {
    takesGram: inner.takesGram,
    fit: (observations) => inner.fit(observations),
    apply(perturbations) {
      rowTimes(increment, wanted, perturbations);
      inner.apply(perturbations);
      blend(increment, 1, -1, rowTimes(own, even, perturbations));
      addToRows(perturbations, increment);
    },
  };
}

/** Runs a filter of one global transform so that its mean is the forecast's plus X′ · control / √(N−1). */
export async function steer(filter: Method, analysis: Analysis, control: Float64Array): Promise<void> {
  const weights = control.map((value) => value / Math.sqrt(analysis.members - 1));
  await filter.analyze({
    ...analysis,
    transform: (create, options, settings) =>
      analysis.transform(
        (own, members, workspace) => steered(create(own, members, workspace), weights, workspace),
        options,
        settings,
      ),
  });
}
