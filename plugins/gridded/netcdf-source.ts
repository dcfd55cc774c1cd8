import { chmod, copyFile } from "node:fs/promises";
import { InputError } from "../../core/toolbox.ts";
import { openNetcdf, withNetcdf } from "../formats/netcdf/open.ts";
import { packingOf, readValues } from "../formats/netcdf/packing.ts";
import { isNumeric, type NetcdfFile, type Slab, type Variable } from "../formats/netcdf/variable.ts";
import { type NewVariable, writeNetcdf } from "../formats/netcdf/write.ts";
import { describeField, numericVariable, readGrid } from "./netcdf-grid.ts";
import type { MemberFields, MemberSource } from "./source.ts";

export interface NetcdfOptions {
  readonly variables: readonly string[];
  readonly memberDimension?: string;
  readonly longitude?: string;
  readonly latitude?: string;
  readonly unpack?: boolean;
}

const MEMBER_NAMES = /^(members?|mem|ens|ensemble|ensemble_member|realization|number)$/i;

function copyOf(variable: Variable): NewVariable {
  const { name, dimensions, shape, attributes } = variable;
  return { name: name.replace(/.*\//, ""), dimensions, shape, attributes, values: readValues(variable) };
}

function memberDimensionOf(
  { path }: NetcdfFile,
  { name, dimensions }: Variable,
  files: number,
  given: string | undefined,
): string | undefined {
  if (given === undefined)
    return files === 1 ? dimensions.find((dimension) => MEMBER_NAMES.test(dimension)) : undefined;
  if (files > 1)
    throw new InputError(`memberDimension is for one file that holds all members, but there are ${files} files`);
  if (!dimensions.includes(given))
    throw new InputError(`${path}: ${name} has no dimension "${given}". It has: ${dimensions.join(", ")}`);
  return given;
}

/** Stores the values that are not masked, and leaves the rest as the file has them. */
function patch(path: string, variable: Variable, values: Float64Array, slab?: Slab): void {
  const { pack } = packingOf(variable);
  const stored = variable.read(slab);
  values.forEach((value, index) => {
    if (Number.isNaN(value) || !Number.isNaN((stored[index] = pack(value)))) return;
    throw new InputError(
      `${path}: the analysis of ${variable.name} reaches ${value}, which its ${variable.type} numbers cannot hold. Set the ensemble's option unpack: true`,
      { index },
    );
  });
  variable.write(stored, slab);
}

export function openNetcdfSource(files: readonly string[], options: NetcdfOptions): Promise<MemberSource> {
  return withNetcdf(files[0], (first): MemberSource => {
    const variables = options.variables.map((name) => numericVariable(first, name));
    const grid = readGrid(first, variables[0], options);
    const memberDimension = memberDimensionOf(first, variables[0], files.length, options.memberDimension);
    const fields = variables.map((variable) => describeField(first, variable, grid, memberDimension));
    const members =
      memberDimension === undefined
        ? files.length
        : variables[0].shape[variables[0].dimensions.indexOf(memberDimension)];
    const slabOf = ({ dimensions }: Variable, index: number): Slab | undefined =>
      memberDimension === undefined ? undefined : { axis: dimensions.indexOf(memberDimension), index };
    const axes = [...new Set(fields.flatMap(({ dimensions }) => dimensions))].map((name) => first.variables.get(name));
    const coordinates = [...new Set([...grid.coordinates, ...axes])].flatMap((variable) =>
      variable && isNumeric(variable) ? [copyOf(variable)] : [],
    );

    const requireSameGrid = (file: NetcdfFile): void => {
      const outline = ({ dimensions, shape }: Variable): string =>
        dimensions.map((dimension, axis) => `${dimension} = ${shape[axis]}`).join(", ");
      for (const expected of [...variables, ...grid.coordinates]) {
        const found = outline(numericVariable(file, expected.name));
        if (found !== outline(expected))
          throw new InputError(
            `${file.path}: ${expected.name} has the dimensions (${found}), but (${outline(expected)}) in ${first.path}`,
          );
      }
      grid.coordinates.forEach(({ name }, k) => {
        const index = readValues(numericVariable(file, name)).findIndex(
          (value, i) => Math.abs(value - coordinates[k].values[i]) > 1e-4,
        );
        if (index >= 0)
          throw new InputError(`${file.path}: ${name}[${index}] differs from that in ${first.path}`, { index });
      });
    };

    const writeUnpacked = (
      path: string,
      memberAt: (member: number) => MemberFields,
      chosen: readonly number[],
    ): Promise<void> => {
      const all = chosen.map(memberAt);
      const stacked = fields.map((field, k): NewVariable => {
        if (memberDimension === undefined) return { ...field, values: all[0][k] };
        const values = new Float64Array(members * all[0][k].length);
        all.forEach((member, j) => values.set(member[k], j * member[k].length));
        return {
          ...field,
          dimensions: [memberDimension, ...field.dimensions],
          shape: [members, ...field.shape],
          values,
        };
      });
      return writeNetcdf(
        path,
        [...coordinates, ...stacked.map((variable) => ({ ...variable, name: variable.name.replaceAll("/", "_") }))],
        first.attributes,
      );
    };

    let open: NetcdfFile | undefined;
    const close = async (): Promise<void> => {
      await open?.close();
      open = undefined;
    };
    return {
      files,
      members,
      surface: grid.surface,
      fields,
      coordinates,
      attributes: first.attributes,
      close,
      async read(member) {
        const path = files[memberDimension === undefined ? member : 0];
        if (open?.path !== path) {
          await close();
          requireSameGrid((open = await openNetcdf(path)));
        }
        return variables.map((variable) =>
          readValues(numericVariable(open as NetcdfFile, variable.name), slabOf(variable, member)),
        );
      },
      async write(file, path, memberAt) {
        const chosen = memberDimension === undefined ? [file] : Array.from({ length: members }, (_, member) => member);
        if (options.unpack) return writeUnpacked(path, memberAt, chosen);
        // A patched copy keeps the format and all else that the model needs to restart.
        await copyFile(files[file], path);
        await chmod(path, 0o644);
        const patchAll = (copy: NetcdfFile): void => {
          for (const member of chosen)
            memberAt(member).forEach((values, k) =>
              patch(files[file], numericVariable(copy, variables[k].name), values, slabOf(variables[k], member)),
            );
        };
        await withNetcdf(path, patchAll, { update: true });
      },
    };
  });
}
