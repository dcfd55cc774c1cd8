import type { WrapperContext } from "../../core/index.ts";

/** Maps a bounded variable onto the whole line, and back. */
export interface Scale {
  readonly bounds: WrapperContext["options"]["bounds"][string];
  /** Not finite for a value that the scale does not cover. */
  forward(value: number): number;
  /** Always within the bounds. */
  back(value: number): number;
  /** The derivative of `back`. */
  slope(value: number): number;
}

export function scaleOf(bounds: Scale["bounds"]): Omit<Scale, "bounds"> {
  const { lower = -Infinity, upper = Infinity, transform, margin } = bounds;
  const [low, high] = [lower - margin, upper + margin];
  // With no margin, a value that rounds onto a bound could not be transformed again.
  const inward = (bound: number): number =>
    transform === "log" && margin === 0 && Number.isFinite(bound) ? Math.abs(bound) * Number.EPSILON + 1e-300 : 0;
  const [least, most] = [lower + inward(lower), upper - inward(upper)];
  const clip = (value: number): number => Math.min(Math.max(value, least), most);
  if (transform === "clip") return { forward: (x) => x, back: clip, slope: () => 1 };
  if (high === Infinity)
    return { forward: (x) => Math.log(x - low), back: (y) => clip(low + Math.exp(y)), slope: Math.exp };
  if (low === -Infinity)
    return { forward: (x) => -Math.log(high - x), back: (y) => clip(high - Math.exp(-y)), slope: (y) => Math.exp(-y) };
  return {
    forward: (x) => Math.log((x - low) / (high - x)),
    back: (y) => clip(low + (high - low) / (1 + Math.exp(-y))),
    slope: (y) => (high - low) / (2 + 2 * Math.cosh(y)),
  };
}
