// The option `modelNoise`: x ← x + √Δt · V z, with z standard normal.
import { firstNonFinite, isArrayLike } from "../basics/arrays.ts";
import type { RandomSource } from "../basics/random.ts";
import { InvalidOption } from "../basics/schema.ts";
import { type Bounds, type CovarianceRoot, type Injector, ROOT_BUILDER } from "../contracts/index.ts";
import type { Layout } from "../layout/layout.ts";
import { InputError } from "../platform/errors.ts";
import type { ModelState, Phase } from "./task.ts";

const isDeviation = (given: unknown): boolean => typeof given === "number" || isArrayLike(given);

/** Plain deviations are short for a diagonal covariance. */
function spelledOut(given: unknown): unknown {
  const named = (own: unknown): unknown => (isDeviation(own) ? { name: "diagonal", stdDev: own } : own);
  if (isDeviation(given) || typeof given !== "object" || given === null) return named(given);
  const { name, apply } = given as { name?: unknown; apply?: unknown };
  if (typeof name === "string" || typeof apply === "function") return given;
  return Object.fromEntries(Object.entries(given).map(([field, own]) => [field, named(own)]));
}

export function noiseRoot(given: unknown, injector: Injector, { size }: Layout): CovarianceRoot {
  try {
    const root = injector.get(ROOT_BUILDER)(spelledOut(given)) as CovarianceRoot;
    if (root.stateSize === size) return root;
    throw new InvalidOption([], `it is for ${root.stateSize} elements, but the state has ${size}`);
  } catch (error) {
    if (error instanceof InvalidOption) throw new InvalidOption(["modelNoise", ...error.path], error.problem);
    throw error instanceof InputError ? new InvalidOption(["modelNoise"], error.reason) : error;
  }
}

export class Noise {
  readonly #root: CovarianceRoot;
  readonly #layout: Layout;
  readonly #bounds: readonly { offset: number; size: number; lower: number; upper: number }[];
  readonly #purpose: string;
  readonly #control: Float64Array;
  readonly #increment: Float64Array;

  /** @param subdomain - This rank, if it has its own part of the model, and so needs its own numbers. */
  constructor(root: CovarianceRoot, layout: Layout, bounds: Readonly<Record<string, Bounds>>, subdomain?: number) {
    this.#root = root;
    this.#layout = layout;
    this.#bounds = Object.entries(bounds).map(([name, { lower = -Infinity, upper = Infinity }]) => ({
      ...(layout.ranges[name] ?? { offset: 0, size: layout.size }),
      lower,
      upper,
    }));
    this.#purpose = subdomain === undefined ? "model noise" : `model noise/${subdomain}`;
    this.#control = new Float64Array(root.controlSize);
    this.#increment = new Float64Array(root.stateSize);
  }

  add(states: readonly ModelState[], { step, from, to }: Phase, random: RandomSource): void {
    if (to === from) return;
    const [control, increment, { mask, nameOf }] = [this.#control, this.#increment, this.#layout];
    const scale = Math.sqrt(to - from);
    for (const { member, state } of states) {
      const stream = random.stream(this.#purpose, step, member);
      for (let k = 0; k < control.length; k++) control[k] = scale * stream.normal();
      this.#root.apply(control, increment);
      const index = firstNonFinite(increment, mask);
      if (index >= 0)
        throw new InputError(`The root in modelNoise gives ${increment[index]} for ${nameOf(index)}`, {
          step,
          member,
          index,
        });
      if (this.#bounds.length > 0) this.#reflect(state);
      for (let i = 0; i < state.length; i++) if (mask?.[i] !== 0) state[i] += increment[i];
    }
  }

  /** Noise that would cross a bound comes back from it. If that would cross the other, it is dropped. */
  #reflect(state: Float64Array): void {
    const increment = this.#increment;
    for (const { offset, size, lower, upper } of this.#bounds) {
      for (let i = offset; i < offset + size; i++) {
        const value = state[i] + increment[i];
        if (value > lower && value < upper) continue;
        const reflected = 2 * (value <= lower ? lower : upper) - value;
        increment[i] = increment[i] !== 0 && reflected > lower && reflected < upper ? reflected - state[i] : 0;
      }
    }
  }
}
