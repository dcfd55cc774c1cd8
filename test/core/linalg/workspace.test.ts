import { expect, test } from "vitest";
import { kernels } from "../../../core/linalg/kernels.ts";
import { withWorkspace, type Workspace } from "../../../core/linalg/workspace.ts";
import { dice, range } from "../../support/numbers.ts";

/** Arrays and grown panels of all sizes, from empty ones to those too large for a slab. */
function takeMany(workspace: Workspace, seed: number) {
  const random = dice(seed);
  const length = () => random.integer(0, 2 ** random.integer(0, 12));
  return range(60).map((k) => {
    const panel = k % 2 === 0 ? workspace.panel(1, length()).resize(2, length()) : undefined;
    const cleared = !panel || panel.data.every((value) => value === 0);
    return { cleared, values: (panel?.data ?? workspace.floats(length())).fill(k + 1) };
  });
}

test.each(range(10))("a workspace's arrays are aligned and apart, and its panels start cleared, seed %i", (seed) =>
  withWorkspace((workspace) => {
    const outer = takeMany(workspace, seed);
    withWorkspace((inner) => takeMany(inner, seed + 100));
    for (const taken of [outer, takeMany(workspace, seed + 200)]) {
      expect(taken.filter(({ cleared }) => !cleared)).toEqual([]);
      expect(taken.filter(({ values }) => values.byteOffset % 16 !== 0)).toEqual([]);
      expect(taken.filter(({ values }, k) => values.some((value) => value !== k + 1))).toEqual([]);
    }
  }),
);

test("a workspace gives back all that it took", () => {
  const sizes = range(200).map(() => {
    withWorkspace((workspace) => takeMany(workspace, 1));
    return kernels.memory.buffer.byteLength;
  });
  expect(sizes.at(-1)).toBe(sizes[0]);
});

test("workspaces that live at once leave most of the kernels' memory free, and get their share back", () => {
  const mebibytesTaken = (depth: number): number =>
    withWorkspace((workspace) => (workspace.floatsIfRoom(2 ** 22) && depth > 0 ? 32 + mebibytesTaken(depth - 1) : 0));
  expect([mebibytesTaken(100), mebibytesTaken(100)]).toEqual([512, 512]);
});

test("panels of two workspaces refuse to swap", () =>
  withWorkspace((outer) =>
    withWorkspace((inner) => expect(() => outer.panel(2, 2).swap(inner.panel(2, 2))).toThrow(/two workspaces/)),
  ));
