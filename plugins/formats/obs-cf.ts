// Observations in NetCDF by the CF conventions: points, profiles, tracks, swaths and grids, and the ragged arrays of chapter 9.
import { InputError } from "../../core/index.ts";
import { calendarOf, clockOf } from "./calendar.ts";
import { isTime, likenessTo, listedIn } from "./netcdf/conventions.ts";
import { readValues } from "./netcdf/packing.ts";
import {
  baseName,
  isNumeric,
  type NetcdfFile,
  numericVariable,
  sizeOf,
  textOf,
  type Variable,
} from "./netcdf/variable.ts";
import { atRows, type Column, keyOf, ObsTable } from "./table.ts";

/** For each dimension, each observation's index along it. */
type Indices = Map<string, Int32Array>;

/** Follows counts and indices from the samples to their profiles, stations or tracks, and from those to other samples. */
function followRagged({ variables }: NetcdfFile, indices: Indices): void {
  const within: Indices = new Map();
  for (let known = 0; known < indices.size;) {
    known = indices.size;
    for (const variable of variables.values()) {
      const [own, sample, instance] = [
        variable.dimensions[0],
        textOf(variable, "sample_dimension"),
        textOf(variable, "instance_dimension"),
      ];
      if (instance && indices.has(own) && !indices.has(instance)) {
        const owners = readValues(variable);
        indices.set(
          instance,
          (indices.get(own) as Int32Array).map((index) => (owners[index] >= 0 ? owners[index] : -1)),
        );
      }
      if (!sample || indices.has(sample) === indices.has(own)) continue;
      const counts = readValues(variable).map((count) => count || 0);
      let total = 0;
      const starts = counts.map((count) => (total += count) - count);
      const [samples, steps] = [indices.get(sample), within.get(own)];
      if (samples) {
        const owners = new Int32Array(total);
        starts.forEach((start, owner) => owners.fill(owner, start, start + counts[owner]));
        indices.set(
          own,
          samples.map((index) => owners[index] ?? -1),
        );
        within.set(
          own,
          samples.map((index) => index - starts[owners[index]]),
        );
      } else if (steps)
        indices.set(
          sample,
          (indices.get(own) as Int32Array).map((owner, k) =>
            steps[k] < counts[owner] ? starts[owner] + steps[k] : -1,
          ),
        );
    }
  }
}

/** Where each observation lies in a variable. Undefined if that does not lie along their dimensions. */
function rowsIn(
  { dimensions, shape }: Pick<Variable, "dimensions" | "shape">,
  indices: Indices,
  count: number,
): Int32Array | undefined {
  if (dimensions.some((name, axis) => shape[axis] !== 1 && !indices.has(name))) return undefined;
  const rows = new Int32Array(count);
  dimensions.forEach((name, axis) => {
    const [along, stride] = [indices.get(name), sizeOf(shape.slice(axis + 1))];
    for (let k = 0; along && k < count; k++) rows[k] = along[k] < 0 || rows[k] < 0 ? -1 : rows[k] + stride * along[k];
  });
  return rows;
}

function numberColumn(variable: Variable, values: Float64Array): Column {
  const [units, calendar] = [textOf(variable, "units"), calendarOf(variable)];
  const clock = /standard|gregorian/.test(calendar) ? clockOf(units, calendar) : undefined;
  if (clock)
    return {
      type: "datetime",
      values: values.map((value) => Math.round(1000 * (clock.epoch + clock.unit * value)) / 1000),
    };
  const packed = variable.attributes.has("scale_factor") || variable.attributes.has("add_offset");
  const type = variable.type.includes("int") && !packed ? "int" : "float";
  return {
    type,
    values,
    single: variable.type === "float32" && !packed,
    units,
    positive: textOf(variable, "positive"),
  };
}

/** A character for each observation is a flag, and a number if it is a digit. */
function textColumn(variable: Variable, isFlag: boolean): Column {
  const values = variable.readTexts(isFlag ? 1 : undefined).map((text) => text.trim() || undefined);
  const areDigits = isFlag && values.every((text) => text === undefined || /^\d$/.test(text));
  return areDigits ? { type: "int", values: Float64Array.from(values, Number) } : { type: "string", values };
}

function observedAmong(file: NetcdfFile, names: readonly string[]): Variable[] {
  const observed = names.map(
    (name) =>
      file.variables.get(name) ?? [...file.variables.values()].find((other) => keyOf(other.name) === keyOf(name)),
  );
  const [first] = observed.filter((variable) => variable !== undefined);
  if (!first) {
    const valid = [...file.variables.values()].filter(isNumeric).map(({ name }) => name);
    throw new InputError(
      `${file.path} is not an IODA file, and has no variable ${names.join(" or ")}. It has: ${valid.join(", ")}`,
    );
  }
  const other = observed.find((variable) => variable && variable.dimensions.join() !== first.dimensions.join());
  if (other)
    throw new InputError(
      `${file.path}: ${other.name} does not lie along the dimensions of ${first.name}. Give each its own entry under observations`,
    );
  return observed.flatMap((variable) => (variable ? numericVariable(file, variable.name) : []));
}

/** As CF marks a standard error, or as Argo and GHRSST name one. */
function errorOf(file: NetcdfFile, variable: Variable, fitting: readonly Variable[]): Variable | undefined {
  const declared = listedIn(file, variable, "ancillary_variables").find((other) =>
    / standard_error$/.test(textOf(other, "standard_name") ?? ""),
  );
  const usual = { sea_surface_temperature: "sses_standard_deviation", analysed_sst: "analysis_error" }[variable.name];
  const names = [declared?.name, `${variable.name}_error`, usual].map((name) => name?.toLowerCase());
  return names.map((name) => fitting.find((other) => other.name.toLowerCase() === name)).find(Boolean);
}

/** Only the places where one of the variables has a value. All that lies along their dimensions becomes `MetaData`. */
export function cfTable(file: NetcdfFile, names: readonly string[]): ObsTable {
  const observed = observedAmong(file, names);
  const [first] = observed;
  const values = new Map(observed.map((variable) => [variable, readValues(variable, undefined, true)]));
  const present = new Uint8Array(sizeOf(first.shape));
  for (const own of values.values()) for (let i = 0; i < own.length; i++) if (!Number.isNaN(own[i])) present[i] = 1;
  const kept = new Int32Array(present.reduce((sum, flag) => sum + flag, 0));
  for (let i = 0, k = 0; i < present.length; i++) if (present[i]) kept[k++] = i;
  const indices: Indices = new Map(
    first.dimensions.map((name, axis) => {
      const stride = sizeOf(first.shape.slice(axis + 1));
      return [name, kept.map((i) => Math.floor(i / stride) % first.shape[axis])];
    }),
  );
  followRagged(file, indices);

  const [table, columns] = [new ObsTable(kept.length, file.path), new Map<Variable, Column>()];
  for (const variable of file.variables.values()) {
    const { type, dimensions, shape } = variable;
    const isFlag = type === "char" && indices.has(dimensions.at(-1) ?? "");
    const outer =
      type === "char" && !isFlag ? { dimensions: dimensions.slice(0, -1), shape: shape.slice(0, -1) } : variable;
    const rows = type === "other" ? undefined : rowsIn(outer, indices, kept.length);
    if (!rows) continue;
    const whole = isNumeric(variable)
      ? numberColumn(variable, values.get(variable) ?? readValues(variable))
      : textColumn(variable, isFlag);
    columns.set(variable, atRows(whole, rows));
  }
  const [fitting, listed] = [[...columns.keys()], listedIn(file, first, "coordinates")];
  const set = (name: string, variable?: Variable): void => variable && table.set(name, columns.get(variable) as Column);
  const likeliest = (score: (variable: Variable) => number): Variable | undefined =>
    fitting
      .filter((variable) => score(variable) > 0)
      .sort(
        (a, b) =>
          Number(listed.includes(b)) - Number(listed.includes(a)) ||
          score(b) - score(a) ||
          b.dimensions.length - a.dimensions.length,
      )
      .at(0);
  for (const variable of fitting) set(`MetaData/${baseName(variable.name)}`, variable);
  for (const angle of ["longitude", "latitude"] as const)
    set(
      `MetaData/${angle}`,
      likeliest((variable) => Number(isNumeric(variable)) * likenessTo(angle, variable)),
    );
  set(
    "MetaData/stationIdentification",
    likeliest((variable) =>
      /^(platform_number|station(_id|_name)?)$/i.test(variable.name) ? 2 : Number(variable.attributes.has("cf_role")),
    ),
  );
  const time = likeliest((variable) =>
    columns.get(variable)?.type === "datetime"
      ? 1 + Number(isTime(variable)) + Number(/^(time|juld)$/i.test(variable.name))
      : 0,
  );
  // A swath has one reference time, and each pixel's distance from it.
  const delay = fitting.find((variable) => /(^|_)dtime$/.test(variable.name));
  const unit = (delay && clockOf(`${textOf(delay, "units")?.split(" ")[0]} since 1970-01-01`)?.unit) ?? 0;
  const [times, delays] = [time, delay].map((variable) => variable && (columns.get(variable)?.values as Float64Array));
  if (times)
    table.set("MetaData/dateTime", {
      type: "datetime",
      values: times.map((value, k) => value + unit * (delays?.[k] || 0)),
    });
  for (const variable of observed) {
    const name = names.find((own) => keyOf(own) === keyOf(variable.name)) as string;
    table.set(`ObsValue/${name}`, { ...(columns.get(variable) as Column), type: "float" } as Column);
    set(`ObsError/${name}`, errorOf(file, variable, fitting));
  }
  return table;
}
