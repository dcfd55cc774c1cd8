// The flags that choose a method, by our names or by PDAF's.
import { type Command, InvalidArgumentError } from "commander";
import { parse } from "yaml";
import { Container } from "../../core/cycle/container.ts";
import { type MethodTraits, OptionError, provide, TOKENS } from "../../core/index.ts";
import { namedMethod } from "../../core/options/method-choice.ts";
import type { IauOptions, InflationOptions } from "../../index.ts";
import { builtIn, builtInMethods } from "../../plugins/index.ts";
import { nameOrCode, number, threadCount, wholeFrom } from "./flags.ts";
import { warn } from "./output.ts";

/** PDAF's flags, each with the options that it may stand for. Which one it does depends on the method. */
const PDAF_FLAGS = {
  type_forget: ["adaptiveForget", "inflate"],
  type_trans: ["rotation"],
  type_sqrt: ["squareRoot"],
  observe_ens: ["innovation"],
  dim_lag: ["lag"],
  rank_ana_enkf: ["rank"],
  limit_winf: ["minEffectiveFraction"],
  type_hyb: ["hybridRule"],
  hyb_gamma: ["gamma"],
  hyb_kappa: ["kappa"],
  pf_res_type: ["resampling"],
  pf_noise_type: ["noise"],
  pf_noise_amp: ["noiseAmplitude"],
  type_opt: ["minimizer"],
  beta_3dvar: ["beta"],
} as const;

export type MethodFlags = Partial<
  Record<keyof typeof PDAF_FLAGS | "filtertype" | "subtype" | "forget" | "type_winf" | "type_iau" | "steps_iau", number>
> & {
  method?: string;
  rotation?: string | number;
  set?: Record<string, unknown>;
  inflation?: InflationOptions;
  threads?: number | "auto";
  seed: number;
};

export const USUAL_SEED = 1;

function setting(text: string, earlier: Record<string, unknown> = {}): Record<string, unknown> {
  const [, key, value] = /^(\w+)=(.+)$/s.exec(text) ?? [];
  try {
    if (key) return { ...earlier, [key]: parse(value, { logLevel: "error" }) as unknown };
  } catch {
    // Reported below, as a missing key is.
  }
  throw new InvalidArgumentError("Expected KEY=VALUE, with the value in YAML.");
}

export function addMethodFlags(command: Command): Command {
  command
    .optionsGroup("The method:")
    .option("--method <name>", builtInMethods.map(({ name }) => name).join(", "))
    .option("--forget <factor>", "the forgetting factor; under 1 it inflates", number)
    .option("--rotation <kind>", "none or random", nameOrCode)
    .option("--set <key=value>", "any other option of the method; may be repeated", setting)
    .option(
      "--inflation <key=value>",
      "rtps, rtpp, factor or adaptive, after any ensemble method; may be repeated",
      setting,
    )
    .option("--seed <n>", "keys all random numbers", wholeFrom(0), USUAL_SEED)
    .option("--threads <n>", 'a number, or "auto" to start them only where they pay', threadCount)
    .optionsGroup("PDAF's flags for the method, with one dash or two:")
    .option("--filtertype <code>", "in place of --method", number)
    .option("--subtype <code>", "goes with filtertype", number);
  for (const [flag, options] of Object.entries(PDAF_FLAGS))
    command.option(`--${flag} <value>`, `sets ${options.join(" or ")}`, number);
  return command
    .option("--type_winf <code>", "1 switches limit_winf on", number)
    .option("--type_iau <code>", "incremental update: 0 none, 1 constant, 2 triangular", number)
    .option("--steps_iau <n>", "the steps that get a share of the increment", number);
}

/** A method as the flags chose it. */
export interface ChosenMethod {
  readonly options: { readonly name: string; readonly [option: string]: unknown };
  readonly traits: MethodTraits;
  /** Whether it has an option of this name. */
  takes(option: string): boolean;
}

/** PDAF's scripts pass one set of flags to every filter, so one that does not apply is reported, but not refused. */
export function noEffect(flag: string, reason: string): void {
  warn(`-${flag} has no effect ${reason}`);
}

export function chooseMethod(flags: MethodFlags, fallback: string): ChosenMethod {
  const { method, filtertype, subtype, forget, rotation } = flags;
  if (method !== undefined && (filtertype ?? subtype) !== undefined)
    throw new OptionError("Give --method or else -filtertype and -subtype, not both");
  const fallbackType = builtInMethods.find(({ name }) => name === fallback)?.pdaf?.filtertype;
  const named = namedMethod(method ?? { filtertype: filtertype ?? fallbackType, subtype }, builtInMethods) as {
    name: string;
  };
  const traits = Container.create([provide(TOKENS.callbacks, () => ({}))], [builtIn]).select(TOKENS.methods, named, [
    "method",
  ]);
  const takes = (option: string): boolean =>
    builtInMethods.some(({ name, options }) => name === named.name && option in options);

  const options: Record<string, unknown> = { ...(rotation !== undefined && { rotation }) };
  if (forget !== undefined && (takes("forget") || method !== undefined)) options.forget = forget;
  else if (forget !== undefined) noEffect("forget", `on ${named.name}`);
  for (const [flag, candidates] of Object.entries(PDAF_FLAGS)) {
    const [value, option] = [flags[flag as keyof typeof PDAF_FLAGS], candidates.find(takes)];
    if (value === undefined) continue;
    if (flag === "type_forget" && value !== 0 && named.name === "lknetf")
      throw new OptionError(
        "lknetf always inflates the whole forecast, which is -type_forget 0. Leave the flag out, or take --inflation factor=F in place of -forget to inflate the analysis",
      );
    if (!option) noEffect(flag, `on ${named.name}`);
    else if (flag === "limit_winf" && flags.type_winf !== 1) noEffect(flag, "without -type_winf 1");
    else if (flag === "hyb_kappa" && (flags.type_hyb ?? 0) < 3) noEffect(flag, "without -type_hyb 3 or 4");
    else if (flag === "pf_noise_amp" && !flags.pf_noise_type) noEffect(flag, "without -pf_noise_type 1 or 2");
    else options[option] = value;
  }
  if (flags.type_winf && flags.type_winf !== 1) throw new OptionError("-type_winf is 0 or 1");
  if (flags.type_winf && flags.limit_winf === undefined) noEffect("type_winf", "without -limit_winf");
  return { options: { ...named, ...options, ...flags.set }, traits, takes };
}

export function iauOf({ type_iau, steps_iau }: MethodFlags): IauOptions | undefined {
  if (type_iau) return { weights: type_iau, steps: steps_iau };
  if (steps_iau !== undefined) noEffect("steps_iau", "without -type_iau 1 or 2");
  return undefined;
}
