// One instance of BUMP: its operators, trained or loaded.
import { writeFile } from "node:fs/promises";
import { resolve } from "node:path";
import { InputError, InvalidOption, parseOptions, requireArray, section } from "../../../core/index.ts";
import type { Outputs } from "../../formats/atomic-write.ts";
import type { SphereLayout, SphereRoot } from "../../roots/sphere.ts";
import { byBlock, byStoredName } from "./aliases.ts";
import { type Balance, balanceNodes, balanceOperator } from "./balance.ts";
import { diagnoseRadii, type Diagnosis, hdiagShape } from "./hdiag.ts";
import { type Driver, DRIVERS, type InstanceKeys, isLoaded, isNew, isWritten, pick } from "./keys.ts";
import { type Profiles, stateSizeOf } from "./layout.ts";
import type { Model } from "./model.ts";
import { nicasRoot, nicasShape } from "./nicas.ts";
import { type Radii, resolveRadii } from "./radii.ts";
import { activePairs, type BalanceOptions, balanceShape, trainBlocks } from "./regression.ts";
import { readOperator, requireSameLayout, requireSameLevels, type Stored, writeOperator } from "./store.ts";
import { blocksOf, strategyShape } from "./strategy.ts";
import { estimateVariance, varianceShape } from "./variance.ts";
import { renamed, windShape, windTransform } from "./wind.ts";

export interface Surroundings {
  readonly folder: string;
  /** Without one, the layout is that of the stored operators. */
  readonly model?: Model;
  readonly warn: (message: string) => void;
}

export class Instance {
  /** With streamfunction and potential, where the model has the wind. */
  layout!: SphereLayout;
  balance?: Balance;
  stdDev?: Float64Array;
  diagnosis?: Diagnosis;
  nicas?: SphereRoot;
  wind?: SphereRoot;
  readonly keys: InstanceKeys;
  /** The files that would store what was trained. */
  readonly outputs: Outputs[number][] = [];
  /** The files that were read. */
  readonly loaded: string[] = [];
  readonly #surroundings: Surroundings;
  readonly #stored: Partial<Record<Driver, Stored>> = {};
  #members?: Float64Array[];

  constructor(keys: InstanceKeys, surroundings: Surroundings) {
    this.keys = keys;
    this.#surroundings = surroundings;
  }

  /** The balance comes first, as the later estimates are of the unbalanced variables. */
  async open(): Promise<this> {
    for (const driver of DRIVERS.filter((candidate) => isLoaded(this.keys, candidate))) {
      this.#stored[driver] = await readOperator(this.#path(driver), driver);
      this.loaded.push(this.#path(driver));
      const { model } = this.#surroundings;
      if (model && driver !== "wind") requireSameLevels(this.#path(driver), this.#stored[driver].layout, model.layout);
    }
    this.#openLayoutAndWind();
    if (this.#has("vbal")) this.balance = await this.#openBalance();
    if (this.#has("var") || this.keys.input) this.stdDev = await this.#openStdDev();
    if (isNew(this.keys, "hdiag")) this.diagnosis = await this.#diagnose();
    if (this.#has("nicas")) this.nicas = this.#openNicas();
    this.#members = undefined;
    return this;
  }

  #has(driver: Driver): boolean {
    return isNew(this.keys, driver) || isLoaded(this.keys, driver);
  }

  #path(name: string, extension = "nc"): string {
    return resolve(this.#surroundings.folder, this.keys.datadir ?? ".", `${this.keys.prefix}_${name}.${extension}`);
  }

  #keep(driver: Driver, settings: object, arrays: Stored["arrays"] = {}): Stored {
    const stored = { layout: this.layout, settings: { ...settings }, arrays };
    if (isWritten(this.keys, driver))
      this.outputs.push({ name: this.#path(driver), write: (path) => writeOperator(path, driver, stored) });
    return stored;
  }

  #load(driver: Driver): Stored | undefined {
    const stored = this.#stored[driver];
    if (stored) requireSameLayout(this.#path(driver), stored.layout, this.layout);
    return stored;
  }

  #model(): Model {
    const { model } = this.#surroundings;
    if (!model) throw new InvalidOption([], "there is no ensemble here, so operators can only be loaded");
    const absent = this.layout?.variables.find(
      ({ name }) => !model.layout.variables.some((other) => other.name === name),
    );
    if (absent) throw new InputError(`Training needs ${absent.name}, which is not among the ensemble's variables`);
    return model;
  }

  async #unbalancedMembers(): Promise<Float64Array[]> {
    if (this.#members) return this.#members;
    this.#members = await this.#model().members(this.layout);
    for (const state of this.#members) this.balance?.inverse.apply(state, state);
    return this.#members;
  }

  /** Profiles that all instances inherit may name the variables of the others. */
  #own(given: Profiles | undefined): Profiles | undefined {
    const has = (layout: SphereLayout | undefined, key: string): unknown =>
      layout?.variables.some(({ name }) => name === key);
    const foreign = (key: string): unknown => has(this.#surroundings.model?.layout, key) && !has(this.layout, key);
    return typeof given === "object"
      ? Object.fromEntries(Object.entries(given).filter(([key]) => !foreign(key)))
      : given;
  }

  #openLayoutAndWind(): void {
    const { model } = this.#surroundings;
    // Variances and balances keep their own layout, which the model's files are then matched to.
    const trained = this.keys.variables ? undefined : (this.#stored.vbal ?? this.#stored.var);
    const whole = trained?.layout ?? model?.layout ?? Object.values(this.#stored)[0]?.layout ?? this.#model().layout;
    const names = whole.variables.map(({ name }) => name);
    const variables = (this.keys.variables ?? names).map((name, k) => {
      if (names.includes(name)) return whole.variables[names.indexOf(name)];
      throw new InvalidOption(["variables", k], `${name} is not one of: ${names.join(", ")}`);
    });
    this.layout = { ...whole, variables };
    if (!this.#has("wind")) return;
    const settings = parseOptions(section(windShape), {
      ...this.#stored.wind?.settings,
      ...pick(this.keys, windShape),
    });
    if (!names.includes(settings.wind_streamfunction))
      this.layout = renamed(
        this.layout,
        [settings.wind_zonal, settings.wind_meridional],
        [settings.wind_streamfunction, settings.wind_velocity_potential],
      );
    this.wind = windTransform(this.layout, settings);
    this.#keep("wind", settings);
  }

  async #openBalance(): Promise<Balance> {
    const given = pick(this.keys, balanceShape);
    const arrayName = ({ target, source }: { target: number; source: number }): string =>
      `K_${target + 1}_${source + 1}`;
    const maskName = ({ target }: { target: number }): string => `unmasked_${target + 1}`;
    const train = async (): Promise<Stored> => {
      const blocks = trainBlocks(this.layout, await this.#model().members(this.layout), given);
      const vbal_block = given.vbal_block ?? blocks.map(() => true);
      return this.#keep(
        "vbal",
        { ...given, vbal_block },
        Object.fromEntries(
          blocks.flatMap((block) => [
            [arrayName(block), block.coefficients] as const,
            ...(block.unmasked ? [[maskName(block), block.unmasked] as const] : []),
          ]),
        ),
      );
    };
    const { layout, settings, arrays } = this.#load("vbal") ?? (await train());
    const [changed] = Object.entries(given).filter(([key, value]) => String(value) !== String(settings[key]));
    if (changed)
      throw new InvalidOption(
        [changed[0]],
        `the stored balance was trained with ${JSON.stringify(settings[changed[0]]) ?? "none"}`,
      );
    const { vbal_block, vbal_rad }: BalanceOptions = parseOptions(section(balanceShape), settings);
    const blocks = activePairs(layout, vbal_block).map((pair) => ({
      ...pair,
      coefficients: arrays[arrayName(pair)] ?? [],
      unmasked: arrays[maskName(pair)],
    }));
    return balanceOperator(this.layout, balanceNodes(layout, vbal_rad), blocks);
  }

  async #openStdDev(): Promise<Float64Array> {
    const { input, var_filter, var_rhflt } = this.keys;
    const train = async (): Promise<Stored> => {
      const options = var_filter ? { ...pick(this.keys, varianceShape), var_rhflt: this.#own(var_rhflt) } : {};
      return this.#keep("var", options, {
        stddev: estimateVariance(this.layout, await this.#unbalancedMembers(), options).map(Math.sqrt),
      });
    };
    if (input?.[0]) this.loaded.push(resolve(this.#surroundings.folder, input[0].file));
    const stdDev = input?.[0]
      ? await this.#model().field(input[0].file, this.layout)
      : (this.#load("var") ?? (await train())).arrays.stddev;
    requireArray(stdDev, `stddev in ${this.#path("var")}`, stateSizeOf(this.layout));
    if (stdDev.some((value) => value < 0))
      throw new InputError(`${input?.[0].file ?? this.#path("var")} has a negative standard deviation`);
    return stdDev;
  }

  async #diagnose(): Promise<Diagnosis> {
    const { ne, gau_approx, ...options } = pick(this.keys, hdiagShape);
    const settings = parseOptions(
      section(hdiagShape),
      options.method === "loc" ? { ...options, ne, gau_approx } : options,
    );
    const diagnosis = diagnoseRadii(this.layout, await this.#unbalancedMembers(), settings);
    if (
      Object.values(diagnosis.rh)
        .flat()
        .some((radius) => radius < 2 * settings.dc)
    )
      this.#surroundings.warn("HDIAG found a radius under 2 · dc, which its classes cannot resolve. Use a smaller dc");
    const write = (path: string): Promise<void> =>
      writeFile(path, JSON.stringify({ version: 1, settings, ...diagnosis }));
    if (isWritten(this.keys, "hdiag")) this.outputs.push({ name: this.#path("hdiag", "json"), write });
    return diagnosis;
  }

  /** Only radii and settings are stored, so the operator fits any points on these levels. */
  #openNicas(): SphereRoot {
    const { rh, rv, ...given } = pick(this.keys, nicasShape);
    const { layout, keys } = this;
    const train = (): Stored => {
      if (keys.forced_radii && rh === undefined) throw new InvalidOption(["forced_radii"], "it needs rh");
      const { strategy } = parseOptions(section(strategyShape), pick(keys, strategyShape));
      const radii = keys.forced_radii
        ? resolveRadii(layout, strategy, this.#own(rh) as Profiles, this.#own(rv))
        : (this.diagnosis as Radii);
      return this.#keep(
        "nicas",
        parseOptions(section(nicasShape), {
          ...given,
          rh: byStoredName(radii.rh, keys),
          rv: byStoredName(radii.rv, keys),
        }),
      );
    };
    const options = parseOptions(section(nicasShape), { ...(this.#stored.nicas ?? train()).settings, ...given });
    const [horizontal, vertical] = [options.rh, options.rv].map((stored) =>
      byBlock(stored, blocksOf(layout, options), keys, this.#path("nicas")),
    );
    const bare = layout.variables.find(({ levels, levelCoords }) => levels > 1 && !levelCoords);
    if (bare && keys.forced_radii && Object.values(vertical).flat().some(Boolean))
      this.#surroundings.warn(`${bare.name} has no single vertical coordinate, so rv is counted in levels`);
    return nicasRoot(layout, { ...options, rh: horizontal, rv: vertical }, this.#surroundings.warn);
  }
}
