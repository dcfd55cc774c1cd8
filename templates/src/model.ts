import { HEIGHT, sea, WIDTH } from "./grid.ts";

// YOURS: the model. This one carries a tracer east, past the island. A source feeds it, and the heat follows it.
export class Model {
  readonly tracer = new Float64Array(sea.length);
  readonly heat = new Float64Array(sea.length);
  source = 0;

  step(): void {
    for (let row = 0; row < HEIGHT; row++) {
      let upstream = this.tracer[(row + 1) * WIDTH - 1];
      for (let point = row * WIDTH; point < (row + 1) * WIDTH; point++) {
        if (!sea[point]) continue;
        [this.tracer[point], upstream] = [upstream + this.source, this.tracer[point]];
        this.heat[point] += 0.5 * (this.tracer[point] - this.heat[point]);
      }
    }
  }
}
