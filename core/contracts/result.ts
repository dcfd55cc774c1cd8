// What each analysis returns. Everything is plain data, and nothing is ever NaN: what cannot be computed is absent.

/** The continuous ranked probability score, which is the sum of its two parts (Hersbach 2000). */
export interface Crps {
  readonly total: number;
  /** What perfect calibration would remove. */
  readonly reliability: number;
  /** What it would leave. */
  readonly potential: number;
}

/** The spread of a state or a field, and with a `trueState` callback its error. */
export interface FieldScores {
  /** The root of the mean ensemble variance. */
  readonly spread: number;
  /** The root-mean-square error of the ensemble mean. */
  readonly rmse?: number;
}

/** Scores of the whole ensemble. `crps` and `rankHistogram` need a `trueState` callback and full diagnostics. */
export interface EnsembleScores extends FieldScores {
  readonly fields: Readonly<Record<string, FieldScores>>;
  readonly crps?: Crps;
  readonly rankHistogram?: readonly number[];
}

/** Observations minus the observed ensemble, over those in use. */
export interface Departures {
  readonly mean: number;
  readonly rms: number;
  /** The ensemble's spread in observation space. */
  readonly spread: number;
}

/** Variances that the departures imply (Desroziers et al. 2005). A consistent system has them near the assumed ones. */
export interface Desroziers {
  /** To compare with `errorVariance`. */
  readonly observationVariance: number;
  /** To compare with the square of the forecast's spread. */
  readonly forecastVariance: number;
  /** To compare with the square of the analysis's spread. */
  readonly analysisVariance: number;
}

/** What became of one type's observations. */
export interface ObsDiagnostics {
  readonly given: number;
  readonly used: number;
  /** NaN values, places that the grid does not reach, and values beyond the outlier threshold. */
  readonly leftOut: {
    readonly missing: number;
    readonly outside: number;
    readonly outlier: number;
    /** Those that lean too much on masked elements, as on land. Absent if no element is masked. */
    readonly masked?: number;
  };
  /** The mean of the assumed error variances. */
  readonly errorVariance?: number;
  readonly forecast?: Departures;
  /** Absent for precomputed values, and for a type's own `obsOp` unless diagnostics are full. */
  readonly analysis?: Departures;
  readonly desroziers?: Desroziers;
  /** With full diagnostics: the forecast against the observations. */
  readonly crps?: Crps;
  /** With full diagnostics: the observations' ranks in the forecast, with observation errors added to the members. */
  readonly rankHistogram?: readonly number[];
}

/** A number's range over the domains that have observations. */
export interface Summary {
  readonly mean: number;
  readonly least: number;
  readonly most: number;
}

/** How many observations the local domains had. */
export interface DomainCounts {
  readonly total: number;
  /** Those with at least one observation. */
  readonly observed: number;
  /** The mean over those. */
  readonly meanObservations: number;
  readonly mostObservations: number;
}

/** One observation, as one domain used it. */
export interface ExplainedObservation {
  readonly obsType: string;
  /** Where it was compared with the ensemble. */
  readonly step: number;
  readonly index: number;
  readonly weight: number;
  readonly departure: number;
  /** Absent for an outlier. */
  readonly errorVariance?: number;
  /** The forecast's spread there. */
  readonly spread: number;
}

/** The mean and spread of each of a domain's elements. */
export interface ExplainedState {
  readonly mean: readonly number[];
  readonly spread: readonly number[];
}

/** The analysis of the domain that `explainDomain` chose. */
export interface DomainExplanation {
  readonly domain: number;
  /** Those from your own `initDimL` are padded with zeros to three. A parameter has none. */
  readonly coords: readonly number[];
  /** Its elements by field and place, in the order of `forecast` and `analysis`. Absent if no field has a place. */
  readonly elements?: readonly string[];
  readonly observations: readonly ExplainedObservation[];
  /** Absent if no observation reaches the domain. */
  readonly forecast?: ExplainedState;
  /** Before any increment weights. Absent too in a 3D-Var with `g2lState`. */
  readonly analysis?: ExplainedState;
  readonly figures?: Readonly<Record<string, number | undefined>>;
}

/** The cost at one iteration of 3D-Var. Iteration 0 of each outer loop is its start. */
export interface Iteration {
  readonly outerLoop: number;
  readonly iteration: number;
  readonly backgroundCost: number;
  readonly observationCost: number;
  readonly gradientNorm: number;
}

/** The course of a 3D-Var analysis. */
export interface Minimization {
  /** False only if the method's `ifUnconverged` is "warn". */
  readonly converged: boolean;
  readonly iterations: readonly Iteration[];
}

/** Wall time in seconds. */
export interface Timings {
  /** From the end of the last analysis, or from the start, to this one. 0 offline. */
  readonly forecast: number;
  readonly prePostStep: number;
  /** Reading, indexing and observing. */
  readonly observations: number;
  /** Listing the domains, or the state's coordinates. */
  readonly domains: number;
  readonly update: number;
  /** Checking the forecast, and these diagnostics. */
  readonly diagnostics: number;
}

/** A member whose forecast failed, and that was made anew from others. */
export interface ReplacedMember {
  readonly member: number;
  /** Where its forecast started. */
  readonly step: number;
  readonly reason: string;
}

/** What the ensemble says of a field, with one number for each element. A masked element has NaN. */
export interface Estimate {
  readonly mean: number[];
  /** The standard deviation. It is 0 for a single state. */
  readonly spread: number[];
  /** By probability, as in `quantiles[0.95]`. */
  readonly quantiles: Readonly<Record<number, number[]>>;
}

/** The diagnostics of one analysis. */
export interface AnalysisResult {
  readonly step: number;
  /** Set if the run keeps time. */
  readonly time?: number;
  /** With `replaceFailed`: the members that failed since the last analysis, if any did. */
  readonly replaced?: readonly ReplacedMember[];
  /** Counts analyses from 0. */
  readonly cycle: number;
  /** By type. Types that were switched off are absent. */
  readonly observations: Readonly<Record<string, ObsDiagnostics>>;
  /** Absent with minimal diagnostics. */
  readonly forecast?: EnsembleScores;
  readonly analysis?: EnsembleScores;
  readonly domains?: DomainCounts;
  /** Numbers that the method finds, such as `forget`, `effectiveSize` and `dfs`. The manual's page on diagnostics lists them. */
  readonly figures: Readonly<Record<string, Summary | undefined>>;
  /** With full diagnostics and local domains: each figure in each domain, or null where there were no observations. */
  readonly figuresByDomain?: Readonly<Record<string, readonly (number | null)[] | undefined>>;
  readonly minimization?: Minimization;
  readonly explanation?: DomainExplanation;
  /** The threads that solved the local domains. With no domains, the most that the forecast or any part of the analysis used. */
  readonly threads: number;
  readonly seconds: Timings;
}

/** The outcome of one test of a set-up. */
export interface Check {
  readonly test:
    "set-up" | "round trip" | "domains" | "reach" | "units" | "adjoint" | "linearity" | "tangent-linear" | "gradient";
  /** What was tested, such as "cvt and cvtAdj". */
  readonly subject: string;
  /** A warning is something unusual that may be intended. */
  readonly status: "passed" | "warning" | "failed";
  /** The figures in words, and on failure the likely cause. */
  readonly detail: string;
  /** For tests that compare two numbers: their relative difference. */
  readonly error?: number;
  /** The error that a run would have thrown, if that is why it failed. */
  readonly cause?: Error;
}
