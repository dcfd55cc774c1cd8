// A made-up world, so that the project runs before it has a real model and real data.
import { type Fields, randomSource } from "pdaf-ts";
import { type fields, HEIGHT, sea, WIDTH } from "./grid.ts";
import { Model } from "./model.ts";

type State = Fields<keyof typeof fields>;

const TRUTH = [1.5, -1, 1, 0.5, 1];

/** Starts from two waves, and runs the model. The five numbers set the waves' sizes and phases, and the source. */
function fill(state: State, [a, b, c, d, source]: readonly number[], steps: number): void {
  const model = new Model();
  sea.forEach((isSea, point) => {
    const along = (2 * Math.PI * (point % WIDTH)) / WIDTH;
    const slant = along + (Math.PI * Math.floor(point / WIDTH)) / HEIGHT;
    const waves = a * Math.sin(along) + b * Math.cos(along) + c * Math.sin(slant) + d * Math.cos(slant);
    model.tracer[point] = model.heat[point] = isSea ? 0.5 * waves : NaN;
  });
  model.source = 0.01 * source;
  for (let step = 0; step < steps; step++) model.step();
  state.tracer.set(model.tracer);
  state.heat.set(model.heat);
  state.source[0] = model.source;
}

export function fillTruth(state: State, step: number): void {
  fill(state, TRUTH, step);
}

export function fillMember(state: State, member: number): void {
  const random = randomSource(0).stream("demo members", 0, member);
  fill(
    state,
    TRUTH.map(() => random.normal()),
    0,
  );
}
