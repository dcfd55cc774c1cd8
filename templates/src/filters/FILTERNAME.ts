// The method FILTERNAME. Choose it in the set-up with method: { name: "FILTERNAME" }.
import {
  addToRows,
  blend,
  copy,
  defineMethod,
  Precision,
  runsInThreads,
  type Transform,
  type Workspace,
  z,
} from "pdaf-ts/plugin";

// YOURS: the method's options. They are checked for you, from code and from YAML.
const options = { forget: z.number().positive().default(1), relaxation: z.number().min(0).max(1).default(0) };

// YOURS: the mathematics. This is the LETKF, with its perturbations relaxed towards the forecast's.
export function transform(
  settings: { forget: number; relaxation: number },
  members: number,
  workspace: Workspace,
): Transform {
  const precision = new Precision(workspace);
  const [increment, forecast] = [workspace.panel(), workspace.panel()];
  return {
    // Once for each domain: A = forget (N−1) I + SᵀS, and the weights A⁻¹Sᵀδ.
    fit: ({ whitened }) => precision.fit(whitened, settings.forget * (members - 1), Math.sqrt(members - 1)),
    // Each column holds one state element's perturbations, and becomes its analysis minus its forecast mean.
    apply(perturbations) {
      copy(forecast, perturbations);
      precision.applyInverseRoot(perturbations, increment);
      blend(perturbations, 1 - settings.relaxation, settings.relaxation, forecast);
      addToRows(perturbations, increment);
    },
  };
}

runsInThreads(import.meta.url, { transform });

const method = defineMethod({
  name: "FILTERNAME",
  options,
  create: (settings) => ({ localization: "domains", analyze: (analysis) => analysis.transform(transform, settings) }),
});

export const filterFILTERNAME = { name: "FILTERNAME", methods: [method] };
