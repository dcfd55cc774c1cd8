// A small sea with levels, land and a parameter, which can be run whole or split along x into subdomains.
import { type Communicator, createAssimilation, type ObsType, observe, type Setup } from "pdaf-ts";
import { provide, TOKENS } from "pdaf-ts/plugin";
import { normal, outcomeOf } from "../../support/ring.ts";

const range = (length: number) => Array.from({ length }, (_, i) => i);

export interface Sea {
  setup?: object;
  /** What the land holds in each member. */
  land?: (member: number) => number;
  split?: boolean;
  online?: boolean;
  types?: Record<string, Partial<ObsType>>;
}

export function seaOf({ setup, land = () => NaN, split, types = {} }: Sea, communicator?: Communicator) {
  const xs = split && communicator ? range(4).map((i) => i + 4 * communicator.rank) : range(8);
  const points = range(3).flatMap((y) => xs.map((x) => [x, y]));
  const depthAt = ([x, y]: number[]) => (x === 2 && y === 2 ? 0 : x === 6 ? 1 : 2);
  const grid = { axes: [xs, 3] };
  const fields = {
    salt: { grid, levels: [0, 10], mask: [0, 1].flatMap((level) => points.map((point) => depthAt(point) > level)) },
    h: { grid, mask: points.map(depthAt) },
    drag: 1,
  };
  /** Of each element: a name that does not depend on the split, or undefined on land. */
  const keys = [
    ...[0, 1].flatMap((level) =>
      points.map((point) => (depthAt(point) > level ? `salt ${point} ${level}` : undefined)),
    ),
    ...points.map((point) => (depthAt(point) > 0 ? `h ${point}` : undefined)),
    "drag",
  ];
  const typeOf = (name: string, field: string, places: number[][], cutoff: number | number[]): ObsType => ({
    name,
    localization: { cutoff },
    initDimObs({ step }) {
      const coords = places.filter(([x]) => x >= xs[0] && x <= xs.at(-1)!);
      return {
        values: coords.map((place) => 5 + normal(`${place}`, step, 0)),
        coords,
        stdDev: 1,
        operator: observe(field),
      };
    },
    ...types[name],
  });
  const model = new Float64Array(keys.length);
  const warnings: string[] = [];
  return {
    keys,
    warnings,
    advance: () => keys.forEach((key, i) => key && (model[i] += 0.1 * Math.sin(model[i] + model.at(-1)!))),
    setup: {
      method: "lestkf",
      members: 6,
      fields,
      communicator,
      subdomains: split,
      observations: [
        typeOf("floats", "salt", [[0.5, 1, 4], [2.5, 0.5, 10], [5.2, 1.5, 7], [6, 1, 10]], [3, 3, 15]), // prettier-ignore
        typeOf("gauges", "h", [[1.7, 1.3], [2, 2], [6.5, 0]], 4), // prettier-ignore
      ],
      plugins: [
        { name: "quiet", providers: [provide(TOKENS.logger, () => ({ warn: (text) => warnings.push(text) }))] },
      ],
      ...setup,
      callbacks: {
        initEnsemble: ({ member, state }) =>
          state.set(keys.map((key) => (key ? 5 + normal(key, 0, member) : land(member)))),
        collectState: ({ state }) => state.set(model),
        distributeState: ({ state }) => model.set(state),
        nextObservation: ({ step }) => (step < 4 ? { steps: 2 } : null),
        trueState: ({ state }) => state.set(keys.map((key) => (key ? 5 : NaN))),
      },
    } as Setup,
  };
}

export async function runSea(communicator: Communicator | undefined, sea: Sea) {
  const { setup, advance, keys, warnings } = seaOf(sea, communicator);
  const assimilation = await createAssimilation(setup);
  await (sea.online ? assimilation.run(advance) : assimilation.analyze());
  await assimilation.close();
  const { states, results } = outcomeOf(assimilation);
  const all = (sea.split && communicator?.allGather(keys, "keys").flat()) || keys;
  const pick = (wanted: (key?: string) => unknown) =>
    states.map((members) => members.map((s) => s.filter((_, i) => wanted(all[i]))));
  const sorted = range(all.length).filter((i) => all[i]).sort((a, b) => all[a]!.localeCompare(all[b]!)); // prettier-ignore
  const field = (name: string) =>
    states.map((members) => members.map((s) => sorted.flatMap((i) => (all[i]!.startsWith(name) ? s[i] : []))));
  return { salt: field("salt"), h: field("h"), drag: field("drag"), land: pick((key) => !key), results, warnings };
}
