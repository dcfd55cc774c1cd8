import { InvalidOption, type Numbers, parseOptions, section, z } from "../../../core/index.ts";
import type { BerrorStatistics } from "./statistics.ts";

/** Options of {@link gsiRoot}. Most have the names of GSI's namelists. */
export interface GsiOptions {
  /** The state's variables, in its order. They keep the balanced parts that come from others. @defaultValue all */
  variables?: readonly string[];
  /** Factors on the horizontal lengths, one for each Gaussian of the sum. @defaultValue [1] */
  hzscl?: readonly number[];
  /** The Gaussians' relative weights. @defaultValue equal */
  hswgt?: readonly number[];
  /** The vertical length is `vs / vscale` levels. @defaultValue 1 / 1.5 */
  vs?: number;
  /** Without balance the variables are independent. @defaultValue true */
  balance?: boolean;
  /** If false, the last `wgvin` acts on the lowest unbalanced `vp`, not on the highest `sf`. @defaultValue true */
  fpsproj?: boolean;
  /** Adds the regression `pput` of `ps` on unbalanced `t`. @defaultValue false */
  fut2ps?: boolean;
  /** With 2, the deviations of `q` follow `relativeHumidity`. @defaultValue 1 */
  qoption?: 1 | 2;
  /** The background's, as a fraction, laid out like `q`. */
  relativeHumidity?: Numbers;
}

/** The options that YAML can give too. */
export const plainOptions = {
  variables: z.array(z.string()).min(1).optional(),
  hzscl: z.array(z.number().positive().max(1000)).min(1).default([1]),
  hswgt: z.array(z.number().min(0)).optional(),
  vs: z
    .number()
    .min(1e-6)
    .default(1 / 1.5),
  balance: z.boolean().default(true),
  fpsproj: z.boolean().default(true),
  fut2ps: z.boolean().default(false),
  qoption: z.literal([1, 2]).default(1),
};

const schema = section({ ...plainOptions, relativeHumidity: z.custom<Numbers>().optional() });

type Settings = z.output<typeof schema> & { variables: string[]; hswgt: number[] };

export function settingsOf(statistics: BerrorStatistics, options: GsiOptions): Settings {
  const parsed = parseOptions(schema, options);
  const known = Object.keys(statistics.hscales);
  const {
    variables = known,
    hzscl,
    hswgt = hzscl.map(() => 1),
    balance,
    fpsproj,
    fut2ps,
    qoption,
    relativeHumidity,
  } = parsed;
  variables.forEach((name, k) => {
    if (!known.includes(name))
      throw new InvalidOption(["variables", k], `${JSON.stringify(name)} is not one of: ${known.join(", ")}`);
    if (variables.indexOf(name) < k) throw new InvalidOption(["variables", k], `${name} is listed twice`);
  });
  if (hswgt.length !== hzscl.length)
    throw new InvalidOption(["hswgt"], `expected one weight for each of the ${hzscl.length} factors in hzscl`);
  if (!hswgt.some((weight) => weight > 0)) throw new InvalidOption(["hswgt"], "expected a weight above 0");
  if ((fut2ps || !fpsproj) && !(balance && variables.includes("ps")))
    throw new InvalidOption(
      [fut2ps ? "fut2ps" : "fpsproj"],
      "has no effect unless balance is on and ps is among the variables",
    );
  if (qoption === 2 && !variables.includes("q"))
    throw new InvalidOption(["qoption"], "2 has no effect unless q is among the variables");
  if (qoption === 2 && !relativeHumidity)
    throw new InvalidOption(
      ["qoption"],
      "2 needs the background's relativeHumidity, which only code can give to gsiRoot",
    );
  if (qoption === 1 && relativeHumidity !== undefined) throw new InvalidOption(["relativeHumidity"], "needs qoption 2");
  return { ...parsed, variables, hswgt };
}
