// JEDI's observation files, in the current naming and in the older ones.
import { InputError } from "../../core/index.ts";
import { atRows, type Column, isMissing, ObsTable } from "./table.ts";
import { withNetcdf } from "./netcdf/open.ts";
import { readValues } from "./netcdf/packing.ts";
import { baseName, isNumeric, type NetcdfFile, textOf, type Variable } from "./netcdf/variable.ts";
import { parseTime } from "./numbers.ts";

const LOCATIONS = ["Location", "nlocs"];
const CHANNELS = ["Channel", "nchans"];

/** JEDI's own marks for a missing float, double, int32 and int64, which may stand without a _FillValue. */
const MISSING_NUMBERS = [
  Math.fround(-3.36879526214505e38),
  -3.3347670579048116e38,
  -2147483643,
  Number(-9223372036854775801n),
];
const MISSING_TEXTS = ["", "MISSING*", "*** MISSING ***", "9996-02-29T23:58:57Z"];
const MISSING_TIME = parseTime("9996-02-29T23:58:57Z");

function readNumbers(variable: Variable): Float64Array {
  return readValues(variable).map((value) => (MISSING_NUMBERS.includes(value) ? NaN : value));
}

function readColumn(path: string, variable: Variable): Column {
  const isTime = /^(MetaData\/datetime|datetime@MetaData)$/i.test(variable.name);
  if (!isNumeric(variable)) {
    const fill = textOf(variable, "_FillValue");
    const texts = variable
      .readTexts()
      .map((text) => (text === fill || MISSING_TEXTS.includes(text.trim()) ? undefined : text.trimEnd()));
    if (!isTime) return { type: "string", values: texts };
    const values = Float64Array.from(texts, (text) => (text === undefined ? NaN : parseTime(text)));
    const index = values.findIndex((value, k) => Number.isNaN(value) && texts[k] !== undefined);
    if (index >= 0)
      throw new InputError(
        `${path}: ${variable.name}[${index}] is ${JSON.stringify(texts[index])}, not an ISO 8601 time`,
        { index },
      );
    return { type: "datetime", values };
  }
  const values = readNumbers(variable);
  const units = textOf(variable, "units") ?? "";
  const epoch = parseTime(/^seconds since (.*)/.exec(units)?.[1] ?? "");
  if (isTime && Number.isNaN(epoch))
    throw new InputError(
      `${path}: ${variable.name} has the units ${JSON.stringify(units)}, not "seconds since" an ISO 8601 time`,
    );
  if (!Number.isNaN(epoch))
    return { type: "datetime", values: values.map((value) => (value + epoch === MISSING_TIME ? NaN : value + epoch)) };
  const packed = variable.attributes.has("scale_factor") || variable.attributes.has("add_offset");
  return {
    type: variable.type.includes("int") && !packed ? "int" : "float",
    values,
    single: variable.type === "float32",
    units: textOf(variable, "units"),
    positive: textOf(variable, "positive"),
  };
}

function alongLocations({ variables }: NetcdfFile): Variable[] {
  return [...variables.values()].filter(
    ({ name, type, dimensions }) =>
      /[/@]/.test(name) && type !== "other" && LOCATIONS.includes(baseName(dimensions[0] ?? "")),
  );
}

export function isIoda(file: NetcdfFile): boolean {
  return alongLocations(file).length > 0;
}

export function iodaTable(file: NetcdfFile): ObsTable {
  const [{ path, variables }, data] = [file, alongLocations(file)];
  if (data.length === 0)
    throw new InputError(`${path} is not an IODA file: no group has a variable along "Location" or "nlocs"`);
  const table = new ObsTable(data[0].shape[0], path);
  const labels = CHANNELS.map((name) => variables.get(name)).find(Boolean);
  // A converted file may have a variable under its old name too, left empty.
  const add = (name: string, column: Column): void => {
    if (!table.holds(name) || !column.values.every(isMissing)) table.set(name, column);
  };
  for (const variable of data) {
    const { name, type, dimensions, shape } = variable;
    const axes = type === "char" ? dimensions.length - 1 : dimensions.length;
    if (axes === 1) add(name, readColumn(path, variable));
    if (axes !== 2 || !CHANNELS.includes(baseName(dimensions[1]))) continue;
    const channels = labels ? [...readValues(labels)] : [];
    if (new Set(channels).size !== shape[1])
      throw new InputError(
        `${path}: ${name} has ${shape[1]} channels, but "${dimensions[1]}" does not give each a number of its own`,
      );
    const column = readColumn(path, variable);
    channels.forEach((channel, k) => {
      const rows = new Int32Array(shape[0]).map((_, location) => location * channels.length + k);
      add(name.replace(/(@.*)?$/, `_${channel}$1`), atRows(column, rows));
    });
  }
  return table;
}

/** Reads every variable along the locations. Channel 7 of `x` becomes `x_7`, and trailing blanks are taken off texts. */
export function readIoda(file: string): Promise<ObsTable> {
  return withNetcdf(file, iodaTable);
}
