import { resolve } from "node:path";
import type { Dataset, Group } from "h5wasm/node";
import { AssimilationError } from "../../../core/toolbox.ts";
import { FLOAT_FILL, STORAGE_ATTRIBUTES } from "./packing.ts";
import type { Attributes } from "./variable.ts";

/** A variable to write, in double precision. NaN becomes its fill value. */
export interface NewVariable {
  readonly name: string;
  readonly dimensions: readonly string[];
  readonly shape: readonly number[];
  readonly attributes: Attributes;
  readonly values: Float64Array;
}

/** Writes a new NetCDF-4 file. A variable named as its only dimension is that dimension's coordinate. */
export async function writeNetcdf(path: string, variables: readonly NewVariable[], globals: Attributes): Promise<void> {
  const { BARE_DIMENSION, hdf5Cause, readyHdf5, typedArray } = await import("./hdf5.ts");
  const annotate = (owner: Dataset | Group, attributes: Attributes): void => {
    for (const [name, value] of attributes) {
      // Text of a fixed length is what NetCDF calls char, which every tool reads.
      if (typeof value === "string")
        owner.create_attribute(name, value, [], `S${Math.max(1, Buffer.byteLength(value))}`);
      else if (value.values.length > 0) owner.create_attribute(name, typedArray(value.type, value.values));
    }
  };
  const file = new (await readyHdf5()).File(resolve(path), "w", { track_order: true });
  const create = ({ name, shape, values, attributes }: NewVariable): Dataset => {
    const dataset = file.create_dataset({
      name,
      shape: [...shape],
      data: values.map((value) => (Number.isNaN(value) ? FLOAT_FILL : value)),
      track_order: true,
    });
    if (values.some(Number.isNaN)) dataset.create_attribute("_FillValue", Float64Array.of(FLOAT_FILL));
    annotate(dataset, new Map([...attributes].filter(([key]) => !STORAGE_ATTRIBUTES.includes(key))));
    return dataset;
  };
  const isCoordinate = ({ name, dimensions }: NewVariable): boolean =>
    dimensions.length === 1 && dimensions[0] === name;
  try {
    annotate(file, globals);
    for (const [name, length] of new Map(
      variables.flatMap(({ dimensions, shape }) => dimensions.map((name, axis) => [name, shape[axis]] as const)),
    )) {
      const coordinate = variables.find((variable) => variable.name === name && isCoordinate(variable));
      if (coordinate) create(coordinate).make_scale(name);
      else
        file
          .create_dataset({ name, data: new Float32Array(length) })
          .make_scale(BARE_DIMENSION + String(length).padStart(10));
    }
    for (const variable of variables.filter((candidate) => !isCoordinate(candidate))) {
      const clashes = variables.some(({ dimensions }) => dimensions.includes(variable.name));
      const dataset = create({ ...variable, name: (clashes ? "_nc4_non_coord_" : "") + variable.name });
      variable.dimensions.forEach((dimension, axis) => dataset.attach_scale(axis, `/${dimension}`));
    }
  } catch (cause) {
    throw new AssimilationError(`Cannot write ${path}: ${hdf5Cause(cause)}`, {}, { cause });
  } finally {
    file.close();
  }
}
