// An ensemble in NetCDF files.
import { isDeepStrictEqual } from "node:util";
import { InputError, InvalidOption } from "../../core/index.ts";
import { withNetcdf } from "../formats/netcdf/open.ts";
import { Packing, readValues } from "../formats/netcdf/packing.ts";
import {
  asNumbers,
  baseName,
  type NetcdfFile,
  type Room,
  numericVariable,
  type Variable,
} from "../formats/netcdf/variable.ts";
import { copyUnpacked } from "../formats/netcdf/write.ts";
import { type EnsembleOptions, layoutOption } from "./ensemble-options.ts";
import { chooseMask, unmarkedLand } from "./masks.ts";
import { NetcdfField, slabOf } from "./netcdf-field.ts";
import { copyAsNew, update } from "./netcdf-update.ts";
import { type Auxiliary, valuesOf } from "./scope.ts";
import { type GriddedField, type Heights, LAND, type Limits, type MemberSource, MISSING } from "./source.ts";

const MEMBER_NAMES = /^(members?|mem|ens|ensemble|ensemble_member|realization|number)$/i;

function memberDimensionOf(
  { path }: NetcdfFile,
  { name, dimensions }: Variable,
  files: number,
  given: string | undefined,
): string | undefined {
  if (given === undefined)
    return files === 1 ? dimensions.find((dimension) => MEMBER_NAMES.test(baseName(dimension))) : undefined;
  if (files > 1)
    throw new InputError(`memberDimension is for one file that holds all members, but there are ${files} files`);
  const found = dimensions.find((dimension) => dimension === given || baseName(dimension) === given);
  if (found === undefined)
    throw new InputError(`${path}: ${name} has no dimension "${given}". It has: ${dimensions.join(", ")}`);
  return found;
}

function requireRecordsUsed(
  path: string,
  fields: readonly NetcdfField[],
  { record, memberDimension }: EnsembleOptions,
): void {
  const chosen = new Set(fields.flatMap(({ slab }) => [...slab.keys()]).filter((name) => name !== memberDimension));
  const valid = [...new Set(fields.flatMap(({ variable }) => variable.dimensions))].join(", ");
  const idle = typeof record === "object" ? Object.keys(record).find((name) => !chosen.has(name)) : undefined;
  if (idle !== undefined)
    throw new InvalidOption(["ensemble", "record", idle], `no such dimension. Valid dimensions: ${valid}`);
  if (record !== undefined && chosen.size === 0)
    throw new InvalidOption(
      ["ensemble", "record"],
      `none of the dimensions ${valid} in ${path} looks like a time. Leave record out, or name the dimension, as in record: { step: last }`,
    );
}

class NetcdfSource implements MemberSource {
  readonly members: number;
  readonly fields: GriddedField[] = [];
  readonly coordinates: MemberSource["coordinates"];
  readonly attributes: MemberSource["attributes"];
  readonly #described: readonly NetcdfField[];
  readonly #options: EnsembleOptions;
  readonly #agreeing = new Set<string>();
  readonly #room: Room = {};
  readonly #prepared = new Set<string>();
  readonly #clipped = new Set<string>();

  constructor(
    readonly files: readonly string[],
    given: EnsembleOptions,
    first: NetcdfFile,
    grid: NetcdfFile | undefined,
    readonly warn: (message: string) => void,
  ) {
    const leading = numericVariable(first, given.variables[0]);
    const memberDimension = memberDimensionOf(first, leading, files.length, given.memberDimension);
    const options = (this.#options = { ...given, memberDimension });
    this.members =
      memberDimension === undefined ? files.length : leading.shape[leading.dimensions.indexOf(memberDimension)];
    this.#described = options.variables.map((name) => new NetcdfField(first, name, options, grid));
    requireRecordsUsed(first.path, this.#described, options);
    this.coordinates = [
      ...new Map(this.#described.flatMap(({ coordinates }) => coordinates.map((own) => [own.name, own]))).values(),
    ];
    this.attributes = first.attributes;
    this.#agreeing.add(first.path);
  }

  /** Opens a member's file, which must agree with the first. */
  #withMember<Result>(member: number, work: (file: NetcdfFile) => Result): Promise<Result> {
    return withNetcdf(this.files[member] ?? this.files[0], (file) => {
      const seen = new Set<string>();
      if (!this.#agreeing.has(file.path)) for (const field of this.#described) field.requireAgreement(file, seen);
      this.#agreeing.add(file.path);
      return work(file);
    });
  }

  #valuesOf(name: string, member: number): Promise<{ values: Float64Array; step: number }> {
    return this.#withMember(member, (file) => {
      const variable = numericVariable(file, name);
      const step = variable.type.includes("int") ? Math.abs(new Packing(variable).scale) : 0;
      return { values: readValues(variable, slabOf(file, variable, this.#options, member), true), step };
    });
  }

  /** Land has the value in every member. Water may have it in some. */
  async #landByValue(name: string, mark: number): Promise<Uint8Array> {
    let land: Uint8Array | undefined;
    for (let member = 0; member < this.members; member++) {
      const { values, step } = await this.#valuesOf(name, member);
      const slack = Math.max(step / 2, 1e-7 * Math.abs(mark));
      land ??= new Uint8Array(values.length).fill(1);
      for (let i = 0; i < values.length; i++) if (Math.abs(values[i] - mark) > slack) land[i] = 0;
    }
    return land as Uint8Array;
  }

  /** Which of a variable's values are MISSING or LAND, which the metadata do not show. */
  async #indicesOf(name: string, masks: NetcdfField["masks"]): Promise<Int32Array> {
    const { mask, maskValue } = layoutOption(this.#options, name);
    const { values: first } = await this.#valuesOf(name, 0);
    const last = this.members > 1 ? (await this.#valuesOf(name, this.members - 1)).values : first;
    const indices = new Int32Array(first.length);
    const hide = (land?: Uint8Array): void => land?.forEach((isLand, i) => isLand && (indices[i] = LAND));
    for (let i = 0; i < indices.length; i++) if (Number.isNaN(first[i])) indices[i] = MISSING;
    for (let member = 0; this.#options.sameMask === false && member < this.members; member++)
      (await this.#valuesOf(name, member)).values.forEach((value, i) => Number.isNaN(value) && (indices[i] = LAND));
    const land = chooseMask(masks, [first, last])?.land;
    hide(land);
    if (maskValue !== undefined) hide(await this.#landByValue(name, maskValue));
    const fill =
      mask === false || maskValue !== undefined ? undefined : unmarkedLand(first, last, (i) => indices[i] === 0);
    // A mask of the surface shows which value the land has, but not where the sea floor is.
    if (fill !== undefined && land?.some((isLand, i) => isLand && first[i] === fill))
      hide(await this.#landByValue(name, fill));
    else if (fill !== undefined && !land)
      this.warn(
        `${name} is ${fill} in the same places in the members, far from its values beside them. If that is land, set the ensemble's layout: { ${name}: { maskValue: ${fill} } }, or name its mask variable there. If not, set layout: { ${name}: { mask: false } }`,
      );
    return indices;
  }

  async findLand(): Promise<void> {
    for (const { description, masks } of this.#described) {
      const indices = await this.#indicesOf(description.name, masks);
      const grid =
        this.fields.find((other) => isDeepStrictEqual(other.grid, description.grid))?.grid ?? description.grid;
      this.fields.push({ ...description, grid, indices });
    }
  }

  read(member: number, take: Parameters<MemberSource["read"]>[1]): Promise<void> {
    return this.#withMember(member, (file) =>
      this.fields.forEach(({ name }, k) => {
        const variable = numericVariable(file, name);
        take(k, {
          stored: asNumbers(variable.read(slabOf(file, variable, this.#options, member), this.#room)),
          packing: new Packing(variable, true),
        });
      }),
    );
  }

  heightsOf(field: number): Promise<Heights | undefined> {
    const { vertical, variable } = this.#described[field];
    const read = (file: NetcdfFile, term: Auxiliary, member?: number): Float64Array => {
      const own = member === undefined ? [] : slabOf(file, numericVariable(file, variable.name), this.#options, member);
      return valuesOf({
        ...term,
        variable: numericVariable(file, term.variable.name),
        slab: new Map([...term.slab, ...own]),
      });
    };
    return vertical.heights(async (term) => {
      const isOwn = term.file.path === this.files[0];
      const mean = await withNetcdf(term.file.path, (file) => read(file, term));
      const sums = new Float64Array(mean.length);
      // Only what varies from place to place, as the sea's surface does, may differ between members.
      const varies =
        isOwn &&
        term.dimensions.some(({ name }) =>
          this.#described[field].horizontal.dimensions.some((own) => own.name === name),
        );
      for (let member = 1; varies && member < this.members; member++)
        (await this.#withMember(member, (file) => read(file, term, member))).forEach(
          (value, i) => (sums[i] += value - mean[i]),
        );
      return mean.map((value, i) => value + sums[i] / this.members);
    });
  }

  async prepare(file: number, path: string): Promise<void> {
    const { variables, unpack } = this.#options;
    const from = this.files[file];
    await (unpack ? withNetcdf(from, (original) => copyUnpacked(original, path, variables)) : copyAsNew(from, path));
    this.#prepared.add(path);
  }

  async write(file: number, path: string, stateOf: (member: number) => Float64Array, limits: Limits): Promise<void> {
    const { memberDimension } = this.#options;
    const from = this.files[file];
    if (!this.#prepared.has(path)) await this.prepare(file, path);
    this.#prepared.delete(path);
    const updateAll = (copy: NetcdfFile): void => {
      for (let member = file; member < (memberDimension === undefined ? file + 1 : this.members); member++) {
        const state = stateOf(member);
        for (const field of this.fields) {
          const variable = numericVariable(copy, field.name);
          const clipped = update(
            from,
            variable,
            slabOf(copy, variable, this.#options, member),
            field,
            state,
            limits,
            this.#room,
          );
          if (clipped === 0 || this.#clipped.has(field.name)) continue;
          this.#clipped.add(field.name);
          this.warn(
            `The analysis of ${field.name} leaves its valid_range at ${clipped} values of ${from}. In all members, such values are written as its nearest end. The option bounds keeps the analysis itself inside`,
          );
        }
      }
    };
    await withNetcdf(path, updateAll, { update: true });
  }
}

export async function openNetcdfSource(
  files: readonly string[],
  options: EnsembleOptions,
  warn: (message: string) => void,
): Promise<MemberSource> {
  const open = (grid?: NetcdfFile): Promise<NetcdfSource> =>
    withNetcdf(files[0], (first) => new NetcdfSource(files, options, first, grid, warn));
  const source = await (options.grid === undefined ? open() : withNetcdf(options.grid, open));
  await source.findLand();
  return source;
}
