/** UFO's quality flags. */
export const FLAGS = {
  pass: 0,
  passive: 1,
  missing: 10,
  bounds: 12,
  domain: 13,
  blacklisted: 14,
  hofxFailed: 15,
  thinned: 16,
  background: 19,
} as const;

export const REASONS: Readonly<Record<number, string>> = {
  [FLAGS.pass]: "used",
  [FLAGS.passive]: "passive",
  [FLAGS.missing]: "missing",
  [FLAGS.bounds]: "bounds check",
  [FLAGS.domain]: "domain check",
  [FLAGS.blacklisted]: "blacklisted",
  [FLAGS.hofxFailed]: "no H(x)",
  [FLAGS.thinned]: "thinned",
  [FLAGS.background]: "background check",
};

/** What quality control found for one observed variable, or one channel of it. */
export interface Verdicts {
  /** The variable's name without a group, as in `brightnessTemperature_7`. */
  readonly variable: string;
  /** UFO's flag for each location: 0 passes. */
  readonly flags: Uint8Array;
  /** The error's standard deviation, after any inflation. */
  readonly errors: Float64Array;
}

/** One observed variable after quality control. */
export interface Screened extends Verdicts {
  /** The name of its observation type. */
  readonly type: string;
  readonly values: Float64Array;
  /** Why each observation is left out, or "used". */
  readonly reasons: readonly string[];
  /** H of the forecast's mean. */
  readonly forecast: Float64Array;
  /** H of the mean of other members, such as the analysis. */
  observe(members: readonly Float64Array[]): Float64Array;
}
