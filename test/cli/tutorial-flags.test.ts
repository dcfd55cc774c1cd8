import { cpSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { Matrix, solve } from "ml-matrix";
import { readTextMatrix } from "pdaf-ts";
import { expect, test } from "vitest";
import { expectClose, range } from "../support/numbers.ts";
import { cli, scratch } from "../support/process.ts";
import { meanOf, perturbationsOf } from "../support/reference.ts";

async function tutorial(words: string) {
  const out = scratch();
  const outcome = await cli(`tutorial ${words} --out ${out}`);
  expect(outcome).toMatchObject({ code: 0 });
  const field = async (name: string) => (await readTextMatrix(join(out, `${name}.txt`))).flat();
  const first = (count: number) => Promise.all(range(count).map((k) => field(`made-inputs/ens_${k + 1}`)));
  return { ...outcome, out, field, first };
}

/** A root of the members' covariance times a factor, one row for each member. */
const rootOf = (members: number[][], factor = 1) =>
  perturbationsOf(members)
    .mul(Math.sqrt(factor / (members.length - 1)))
    .to2DArray();

/** x + V (I + Sᵀ R⁻¹ S)⁻¹ Sᵀ R⁻¹ d with S = H V, for a field of observations whose error is 0.5. */
function bestEstimate(background: number[], root: number[][], observations: number[]) {
  const observed = range(observations.length).filter((i) => observations[i] > -999);
  const seen = new Matrix(root).subMatrixColumn(observed);
  const departures = Matrix.columnVector(observed.map((i) => observations[i] - background[i]));
  const control = solve(seen.mmul(seen.transpose()).add(Matrix.eye(root.length).mul(0.25)), seen.mmul(departures));
  return control.transpose().mmul(new Matrix(root)).addRowVector(background).getRow(0);
}

const PRECISE = "-filtertype 200 -type_opt 3 --set tolerance=1e-13";

test("-dim_ens 1 -dim_cvec 5 is a 3D-Var of the mean and the covariance of five members", async () => {
  const { field, first, stderr, out } = await tutorial(`offline ${PRECISE} -dim_ens 1 -dim_cvec 5`);
  const members = await first(5);
  const expected = bestEstimate(meanOf(members), rootOf(members), await field("made-inputs/obs"));
  expectClose(await field("state_ana"), expected, 1e-10);
  expect([stderr, readdirSync(out).sort()]).toEqual(["", ["ens_01_ana.txt", "made-inputs", "state_ana.txt"]]);
});

test.each([
  [4, 7, 1],
  [6, 3, 1],
  [4, 4, 3],
])("a hybrid takes -dim_ens %i, -dim_cvec %i and -mcols_cvec_ens %i", async (count, statics, columns) => {
  const { field, first, stderr } = await tutorial(
    `offline ${PRECISE} -subtype 4 -beta_3dvar 0.3 -dim_ens ${count} -dim_cvec ${statics} -mcols_cvec_ens ${columns}`,
  );
  const members = await first(count);
  const share = (columns * (count - 1)) / (columns * count - 1);
  const root = [...rootOf(await first(statics), 0.7), ...rootOf(members, 0.3 * share)];
  expectClose(await field("state_ana"), bestEstimate(meanOf(members), root, await field("made-inputs/obs")), 1e-10);
  expect(stderr).toBe("");
});

test("-gridsize 2 analyses 128 rows of 256 columns", async () => {
  const { field, first, out } = await tutorial("offline -gridsize 2 -dim_ens 3");
  const members = await first(3);
  await readTextMatrix(join(out, "state_ana.txt"), { rows: 128, columns: 256 });
  const expected = bestEstimate(meanOf(members), rootOf(members), await field("made-inputs/obs"));
  expectClose(await field("state_ana"), expected, 1e-10);
});

test("in PDAF's two-field inputs, the B files are the second field and its observations", async () => {
  const { out, field } = await tutorial("online -dim_ens 4 -delt_obs 18");
  const inputs = scratch();
  cpSync(join(out, "made-inputs"), join(inputs, "inputs_online_2fields"), { recursive: true });
  const two = await tutorial(`online --inputs ${inputs} --two-fields -dim_ens 4 -delt_obs 18 -assim_A F -assim_B T`);
  // After 18 steps, the model is back where it began.
  const members = await Promise.all(range(4).map((k) => field(`made-inputs/ensB_${k + 1}`)));
  const expected = bestEstimate(meanOf(members), rootOf(members), await field("made-inputs/obsB_step18"));
  expectClose(await two.field("stateB_step18_ana"), expected, 1e-10);
});

test.each([
  ["-filtertype 11 -cradius 5", "--method lknetf --set hybridRule=linear -cradius 5"],
  ["-filtertype 11 -cradius 5 -type_hyb 0", "--method lknetf -cradius 5"],
  ["-filtertype 2 -rms_obs 2 -seedset 3 -rank_analysis_enkf 4", "--method enkf -rms_obs_A 2 --seed 3 --set rank=4"],
  ["-filtertype 9 -type_winf 1 -obs_err_type 0", "--method netf"],
])("%s is %s", async (pdaf, ours) => {
  const [a, b] = [await tutorial(`offline ${pdaf}`), await tutorial(`offline ${ours}`)];
  expect(await a.field("ens_01_ana")).toEqual(await b.field("ens_01_ana"));
});

test("-obs_err_type 1 weighs the members by the Laplace likelihood", async () => {
  const { field, first } = await tutorial("offline -filtertype 9 -obs_err_type 1 -rms_obs_A 3");
  const [members, values] = [await first(9), await field("made-inputs/obs")];
  const weights = members.map((state) =>
    Math.exp(-values.reduce((sum, value, i) => sum + (value > -999 ? Math.abs(value - state[i]) / 9 : 0), 0)),
  );
  const mean = Matrix.rowVector(weights).mmul(new Matrix(members));
  expectClose(await field("state_ana"), mean.div(weights.reduce((p, q) => p + q)).getRow(0), 1e-10);
});

test("flags that cannot change the result are each reported, and change nothing", async () => {
  const idle = ["model_error T", "epsilon 1e-4", "dim_obs 3", "filename a.dat", "dt 0.1", "dim_cvec 4"];
  idle.push("mcols_cvec_ens 2", "obs_err_type 1");
  const plain = await tutorial("offline");
  const busy = await tutorial(`offline screen 1 -incremental 0 -do_omi_obsstats T -${idle.join(" -")}`);
  expect(await busy.field("ens_01_ana")).toEqual(await plain.field("ens_01_ana"));
  for (const words of idle) expect(busy.stderr).toContain(`-${words.split(" ")[0]} has no effect`);
  expect(busy.stderr).toContain('"screen 1" has no effect');
  expect([plain, busy].map(({ stdout }) => stdout.includes("A, departures from the forecast"))).toEqual([false, true]);
});

test.each([
  ["-filtertype 200 -dim_ens 1", /needs 2 or more. Give -dim_cvec/],
  ["-incremental 1", /Give -type_iau 1/],
  ["-gridsize 4", /-gridsize is 1, 2 or 3/],
  ["-filtertype 11 -type_forget 2", /lknetf always inflates the whole forecast/],
  ["forget 0.8", /"forget 0.8" belongs to no flag/],
])("%s is refused", async (flags, message) => {
  expect(await cli(`tutorial offline --out ${scratch()} ${flags}`)).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(message),
  });
});
