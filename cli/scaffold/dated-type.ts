// Fits an observation type to the header of a CSV file of dated rows, and to the fields of the project's set-up.
import { join, relative, sep } from "node:path";
import { Layout } from "../../core/layout/layout.ts";
import { OptionError } from "../../index.ts";
import { type DatedTable, isNamed, readDatedCsv } from "../../plugins/formats/dated-csv.ts";
import { chooseField, reachOver, readSetup } from "./obs-type.ts";
import { addPart, identifierOf } from "./parts.ts";
import { render } from "./render.ts";

const AXES = [
  /^(x|lon|long|lng|longitude|easting)$/i,
  /^(y|lat|latitude|northing)$/i,
  /^(z|depth|height|altitude|level|pressure)$/i,
];
const ERROR = /(^|[ _])(error|err|std|sd|std ?dev|sigma|uncertainty)$/i;
const LABEL = /(^|[ _])(id|no|number|station|site|flag|quality|qc)$/i;

/** What fills the template, as code. */
function fillingsFor(
  table: DatedTable,
  file: string,
  name: string,
  layout: Layout,
  asked?: string,
): { words: Record<string, string>; isPlaced: boolean } {
  const numeric = [...table.columns].flatMap(([column, { type }]) =>
    type === "float" || type === "int" ? column : [],
  );
  const namesake = Object.keys(layout.ranges).find((field) => numeric.some((column) => isNamed(column, field)));
  const fieldName = chooseField(layout, asked ?? namesake);
  const field = layout.placed.get(fieldName ?? "");
  const wanted = field ? field.surface.space.dimensions + Number(field.layers > 1) : 0;
  const axes = field?.layers === 1 || wanted === 3 ? AXES : [AXES[0], AXES[2]];
  const coords = axes.slice(0, wanted).flatMap((axis) => numeric.find((column) => axis.test(column)) ?? []);
  const isPlaced = field !== undefined && coords.length === wanted;

  const candidates = numeric.filter(
    (column) => ![ERROR, LABEL].some((other) => other.test(column)) && !coords.includes(column),
  );
  const value =
    ["value", name, fieldName ?? ""].map((own) => candidates.find((column) => isNamed(column, own))).find(Boolean) ??
    candidates.find((column) => !AXES.slice(0, 2).some((axis) => axis.test(column)));
  if (value === undefined)
    throw new OptionError(
      `${file} has no column of numbers to assimilate. Besides the time, it has: ${[...table.columns.keys()].join(", ")}`,
    );
  const errors = numeric.filter((column) => ERROR.test(column));
  const error =
    errors.find((column) => column.startsWith(value)) ?? errors.find((column) => column.replace(ERROR, "") === "");
  if (error === undefined)
    console.log(`${file} has no column of errors, so stdDev is 1. Set it to that of "${value}".`);

  const { size } = fieldName === undefined ? layout : layout.ranges[fieldName];
  const observes = isPlaced || (fieldName !== undefined && !field && size === 1);
  const element = Array.from({ length: size }, (_, k) => k).find((k) => field?.isActive(k) ?? true);
  if (!observes && size > 1)
    console.log(`The rows do not say which element they see, so the operator takes element ${element}. Change it.`);
  const within = fieldName === undefined ? "" : `, { field: ${JSON.stringify(fieldName)} }`;
  const places = Array.from({ length: Math.min(table.times.length, 1000) }, (_, row) =>
    coords.map((axis) => table.columns.get(axis)?.values[row] as number),
  );
  const words = {
    '"THE_VALUE"': JSON.stringify(value),
    '"THE_ERROR"': JSON.stringify(error ?? 1),
    '"THE_COORDS"': coords.map((column) => JSON.stringify(column)).join(", "),
    "cutoff: 20": `cutoff: ${
      isPlaced
        ? reachOver(
            places.filter((place) => place.every(Number.isFinite)),
            field,
          )
        : 0
    }`,
    "import { observe }": `import { ${observes ? "observe" : "gridPoint"} }`,
    'observe("THE_FIELD")': observes ? `observe(${JSON.stringify(fieldName)})` : `gridPoint([${element}]${within})`,
  };
  return { words, isPlaced };
}

export async function addDatedType(
  name: string,
  file: string,
  field: string | undefined,
  project: string,
  force?: boolean,
): Promise<void> {
  const identifier = identifierOf("obs", name);
  const table = await readDatedCsv(file, { numbers: [] });
  const setup = (await readSetup(join(project, "src/setup.ts")))?.setup;
  const layout = setup
    ? new Layout(setup.fields, setup.stateSize)
    : new Layout(field === undefined ? undefined : { [field]: 1 }, 1);
  const { words, isPlaced } = fillingsFor(table, file, name, layout, field);
  const address = relative(join(project, "src/observations"), file).split(sep).map(encodeURIComponent).join("/");
  const source = render("src/observations/DATED.ts", isPlaced ? ["placed"] : [], {
    obsOBSTYPE: identifier,
    OBSTYPE: name,
    '"THE_FILE"': JSON.stringify(address),
    ...words,
  });
  const part = {
    files: { [`src/observations/${name}.ts`]: source },
    line: `export { ${identifier} } from "./observations/${name}.ts";\n`,
  };
  await addPart("obs", name, part, project, force);
  console.log(
    `It has ${table.times.length} rows. In src/setup.ts, import { schedule } from "./observations/${name}.ts", ` +
      "and set startTime: schedule.startTime and the callback nextObservation: schedule.nextObservation." +
      (setup?.syntheticObservations ? " Delete syntheticObservations, or it will replace the file's values." : ""),
  );
}
