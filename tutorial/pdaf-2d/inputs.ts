// Makes inputs like PDAF's: the same waves and the same places, with our own random errors.
import { mkdir } from "node:fs/promises";
import { randomSource, writeTextMatrix } from "pdaf-ts";
import { type Inputs, memberFile, NOT_OBSERVED, observationFile, writeField } from "./files.ts";
import { type Plane, ROWS } from "./model.ts";

export const LAST_STEP = 18;

const STD_DEV = 0.5;

const SCATTERED = [
  [3, 2.1],
  [3.4, 6.8],
  [6.1, 6.8],
  [8.9, 7.6],
  [8.9, 14.9],
  [20, 6.4],
  [20.4, 16.1],
  [14.1, 10.2],
  [31, 5.2],
  [31.2, 11.9],
  [28.9, 14.9],
];

/** The columns and rows from one observation to the next. The larger grids have them further apart. */
const SPACINGS = { usual: { A: [5, 4], B: [11, 8] }, large: { A: [10, 9], B: [17, 16] } };

/** The truth has phase 0. The offline waves are twice as long as the online ones. */
function wave({ mode, plane }: Inputs, x: number, y: number, phase: number): number {
  return Math.sin((mode === "online" ? 1 : 0.5) * (2 * Math.PI * (y / plane.rows + x / plane.columns) + phase));
}

function phaseOf(member: number): number {
  return (Math.PI * (member + 6)) / 9;
}

/** The second field of PDAF's two-field tutorial: a shorter wave, across the first. */
export function secondField({ rows, columns, fieldOf }: Plane, member: number): Float64Array {
  return fieldOf((x, y) => Math.sin(2 * (2 * Math.PI * (y / rows - x / columns) + phaseOf(member))));
}

export function trueField(inputs: Inputs, step: number): Float64Array {
  return inputs.plane.fieldOf((x, y) => wave(inputs, x, y - step, 0));
}

export async function writeInputs(inputs: Inputs, members: number, seed: number): Promise<void> {
  const { folder, mode, plane } = inputs;
  const write = (file: string, valueAt: (x: number, y: number) => number): Promise<void> =>
    writeField(file, plane.fieldOf(valueAt), plane);
  await mkdir(folder, { recursive: true });
  for (let member = 0; member < members; member++) {
    await write(memberFile(inputs, 1, member), (x, y) => wave(inputs, x, y, phaseOf(member)));
    await write(memberFile(inputs, 2, member), (x, y) => wave(inputs, -x, y, phaseOf(member)));
  }
  const { A, B } = plane.rows === ROWS ? SPACINGS.usual : SPACINGS.large;
  for (const step of mode === "offline" ? [0] : Array.from({ length: LAST_STEP }, (_, k) => k + 1)) {
    const random = randomSource(seed).stream("tutorial observations", step);
    const measure = (x: number, y: number): number => wave(inputs, x, y - step, 0) + STD_DEV * random.normal();
    const file = (type: "A" | "B" | "C"): string => observationFile(inputs, type, step);
    await write(file("A"), (x, y) => (x % A[0] === 0 && y % A[1] === 0 ? measure(x, y) : NOT_OBSERVED));
    await write(file("B"), (x, y) => ((x + 4) % B[0] === 0 && (y + 2) % B[1] === 0 ? measure(x, y) : NOT_OBSERVED));
    await writeTextMatrix(file("C"), [[SCATTERED.length], ...SCATTERED.map(([x, y]) => [measure(x, y), x, y])]);
  }
}
