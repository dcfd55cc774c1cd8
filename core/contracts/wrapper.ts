import type { MaybePromise } from "./callbacks.ts";
import type { Ensemble } from "./ensemble.ts";
import type { Analysis, MethodTraits } from "./method.ts";
import type { AdaptiveInflationOptions, Bounds, InflationOptions } from "./options.ts";

/** Works around the update of any method, as inflation and bounds do. */
export interface Wrapper {
  /** Must call `update` once, with this analysis or with a changed copy of it. */
  analyze(analysis: Analysis, update: (analysis: Analysis) => MaybePromise<void>): MaybePromise<void>;
  /** Set if a failure would leave the ensemble changed. The core then keeps a copy to put back. */
  readonly mayFailMidway?: boolean;
  /** Inflates the members in place, if the update does that on another scale. Operators then see what the method will. @internal */
  readonly widen?: (ensemble: Ensemble, factor: number, step: number) => void;
  /** Set if the update mixes the members. The core then warns where a part of the state does not follow. @internal */
  readonly mixes?: { readonly cause: string; readonly byDomain: boolean; readonly remedy: string };
}

/** The assimilation that a wrapper is offered. */
export interface WrapperContext {
  readonly method: MethodTraits;
  readonly methodName: string;
  /** With their defaults filled in. */
  readonly methodOptions: Readonly<Record<string, unknown>>;
  /** Some of the set-up's options, with their defaults filled in too. */
  readonly options: {
    readonly inflation?: Omit<InflationOptions, "adaptive"> &
      Required<Pick<InflationOptions, "rtpp" | "rtps" | "factor">> & {
        adaptive?: Required<AdaptiveInflationOptions>;
      };
    readonly bounds: Readonly<Record<string, Bounds & Required<Pick<Bounds, "transform" | "margin">>>>;
    readonly diagnostics: "minimal" | "standard" | "full";
    readonly iau?: object;
  };
  /** The names of the state's fields. */
  readonly fields: readonly string[];
}

/** Called once at set-up. Returns undefined to stay out of this assimilation. */
export type WrapperFactory = (context: WrapperContext) => Wrapper | undefined;
