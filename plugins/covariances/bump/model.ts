// A model's files, as BUMP sees them.
import { InputError } from "../../../core/index.ts";
import { type EnsembleFiles, openEnsemble } from "../../gridded/ensemble-files.ts";
import { type Correspondence, indicesIn, layoutOf, placedPoints } from "../../gridded/sphere-layout.ts";
import type { SphereLayout } from "../../roots/sphere.ts";
import { stateSizeOf } from "./layout.ts";

export interface Model {
  readonly layout: SphereLayout;
  /** The members in a layout of some of the variables, with zeros where they are masked. */
  members(layout: SphereLayout): Promise<Float64Array[]>;
  /** The same for another file that has these variables. */
  field(file: string, layout: SphereLayout): Promise<Float64Array>;
}

interface ModelSettings extends Correspondence {
  readonly folder: string;
  /** A value that counts as masked. */
  readonly missing?: number;
}

export async function readMember(files: EnsembleFiles, member: number): Promise<Float64Array> {
  const state = new Float64Array(files.forecastMean.length);
  await files.load(member, state);
  return state;
}

/** Single precision rounds the mark for missing values. */
export function isMissing(value: number, missing: number | undefined): boolean {
  return missing !== undefined && Math.fround(value) === Math.fround(missing);
}

export function spread(state: Float64Array, indices: Int32Array, layout: SphereLayout, missing?: number): Float64Array {
  const whole = new Float64Array(stateSizeOf(layout));
  for (let i = 0; i < state.length; i++)
    if (indices[i] >= 0 && !isMissing(state[i], missing)) whole[indices[i]] = state[i];
  return whole;
}

export function filesModel(files: EnsembleFiles, settings: ModelSettings): Model {
  const membersOf = async (source: EnsembleFiles, layout: SphereLayout): Promise<Float64Array[]> => {
    const indices = indicesIn(layout, source, settings);
    const members = [];
    const gaps = new Set<number>();
    for (let j = 0; j < source.setup.members; j++) {
      const state = await readMember(source, j);
      if (settings.missing !== undefined)
        state.forEach((value, i) => isMissing(value, settings.missing) && gaps.add(indices[i]));
      members.push(spread(state, indices, layout));
    }
    // What one member lacks is masked in all.
    for (const state of members) for (const index of gaps) state[index] = 0;
    return members;
  };
  return {
    layout: layoutOf(files, settings),
    members: (layout) => membersOf(files, layout),
    async field(file, layout) {
      const source = await openField(
        file,
        files,
        files.fields.map(({ name }) => name),
        settings.folder,
      );
      requireSameGrid(source, files);
      return (await membersOf(source, layout))[0];
    },
  };
}

/** One state in one file, on the grid of an ensemble. */
export async function openField(
  file: string,
  like: EnsembleFiles,
  variables: readonly string[],
  folder: string,
): Promise<EnsembleFiles> {
  const { longitude, latitude, grid, layout = {} } = like.options;
  // Such a field has no land of its own to warn of, or to find by its value.
  const places = Object.entries(layout).flatMap(([name, own]) =>
    variables.includes(name) ? [[name, { ...own, maskValue: undefined }] as const] : [],
  );
  const options = {
    files: file,
    variables,
    longitude,
    latitude,
    grid,
    layout: places.length > 0 ? Object.fromEntries(places) : undefined,
  };
  const source = await openEnsemble(options, folder, () => undefined);
  if (source.setup.members !== 1)
    throw new InputError(`${file} should hold one state, but holds ${source.setup.members}`);
  return source;
}

function requireSameGrid(source: EnsembleFiles, files: EnsembleFiles): void {
  const [found, expected] = [source, files].map((some) => placedPoints(some).x.length);
  if (found !== expected)
    throw new InputError(`${source.inputs[0]} has ${found} points, but ${files.inputs[0]} has ${expected}`);
}
