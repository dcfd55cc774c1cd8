import { Matrix } from "ml-matrix";
import { expect, test } from "vitest";
import { Cholesky } from "../../../core/linalg/cholesky.ts";
import { withWorkspace } from "../../../core/linalg/workspace.ts";
import { EntryTable } from "../../../core/observations/entry-table.ts";
import { dice, expectClose, range } from "../../support/numbers.ts";
import { panelOf, read } from "../../support/panels.ts";

test.each(range(20))("an envelope's Cholesky factor solves and multiplies, seed %i", (seed) =>
  withWorkspace((workspace) => {
    const random = dice(seed);
    const size = random.integer(1, 25);
    const firsts = range(size).map((i) => random.integer(0, i));
    const lower = new Matrix(
      range(size).map((i) =>
        range(size).map((j) => (j === i ? 2 : j >= firsts[i] && j < i ? random.between(-0.4, 0.4) : 0)),
      ),
    );
    const matrix = lower.mmul(lower.transpose());
    const factor = new Cholesky(workspace);
    expect(factor.factor({ size, firstColumn: (i) => firsts[i], entry: (i, j) => matrix.get(i, j) })).toBe(-1);
    const x = new Matrix(random.rows(size, random.integer(1, 9)));
    const panel = panelOf(workspace, matrix.mmul(x));
    factor.solveLower(panel);
    factor.solveUpper(panel);
    expectClose(read(panel), x);
    const vector = Float64Array.from(x.getColumn(0));
    factor.multiply(vector);
    expectClose(vector, lower.mmul(x).getColumn(0));
  }),
);

test.each(range(11))("a factorization names the first row that fails, which is %i", (failing) =>
  withWorkspace((workspace) => {
    // The failing row repeats the one before it, or is zero if there is none.
    const root = new Matrix(dice(failing).rows(11, 15));
    root.setRow(failing, failing > 0 ? root.getRow(failing - 1) : range(15).fill(0));
    const matrix = root.mmul(root.transpose());
    const entry = (i: number, j: number) => matrix.get(i, j);
    expect(new Cholesky(workspace).factor({ size: 11, firstColumn: () => 0, entry })).toBe(failing);
  }),
);

test.each([1, 2, 3, 5])("solving %i rows in the middle of a panel leaves the others alone", (size) =>
  withWorkspace((workspace) => {
    const factor = new Cholesky(workspace);
    factor.factor({ size, firstColumn: (i) => i, entry: () => 4 });
    const panel = panelOf(workspace, Matrix.ones(9, 2));
    factor.solveLower(panel, 2);
    expect(read(panel)).toEqual(range(9).map((i) => (i >= 2 && i < 2 + size ? [0.5, 0.5] : [1, 1])));
  }),
);

test("a table of entries follows blocks that grow, shrink and move, and asks only for what is new", () =>
  withWorkspace((workspace) => {
    const random = dice(1);
    let asked = 0;
    const table = new EntryTable((row, earlier) => (asked++, 1000 * row + earlier), workspace);
    const load = (rows: number[]) => {
      const { entries, slots } = table.load(Int32Array.of(-1, ...rows), 1, rows.length)!;
      expect(rows.map((_, i) => rows.map((_, j) => entries.get(slots[i], slots[j])))).toEqual(
        rows.map((a) => rows.map((b) => 1000 * Math.max(a, b) + Math.min(a, b))),
      );
    };
    for (let trial = 0; trial < 60; trial++) {
      const share = random.between(0, (trial + 5) / 65);
      load(range(40).filter(() => random.between(0, 1) < share));
    }
    load(range(10));
    asked = 0;
    load(range(11).slice(1));
    expect(asked).toBe(10);
    expect(table.load(Int32Array.from(range(600)), 0, 600)).toBeUndefined();
  }));
