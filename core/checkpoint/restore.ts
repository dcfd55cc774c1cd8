// Fills the ensemble and the results from a checkpoint, which any number of ranks may have written.
import type { AnalysisResult } from "../contracts/index.ts";
import type { History } from "../diagnostics/history.ts";
import type { EnsembleStore } from "../ensemble/store.ts";
import { InputError } from "../platform/errors.ts";
import { files, readLines, readPieces, type Written } from "../platform/files.ts";
import { firstDifference, type Identity, type Manifest } from "./manifest.ts";

/** @param times - Of the lags' steps. */
function roomFor(
  store: EnsembleStore,
  { vectors }: Manifest,
  times: ReadonlyMap<unknown, number | undefined>,
): Float64Array[] {
  const { ensemble, lags } = store;
  for (const { step } of vectors.toReversed())
    if (step !== undefined) lags.remember({ step, time: times.get(step) }, ensemble);
  const past = [...lags.kept];
  return vectors.flatMap(({ name, count, step }) => {
    if (name === "ensemble") return ensemble.members;
    return step === undefined ? store.keep(name, count) : (past.shift()?.ensemble.members ?? []);
  });
}

/** Returns what is written of the results so far. */
export function restore(
  store: EnsembleStore,
  history: History,
  folder: string,
  manifest: Manifest,
  settings: Identity,
): Written {
  const difference = firstDifference(manifest.settings, settings);
  if (difference) {
    const [key, then, now] = difference;
    throw new InputError(`The checkpoint in ${folder} is of another run: ${key} was ${then}, but is ${now} now`);
  }
  const { offset, size } = store.partition;
  const times = new Map<unknown, number | undefined>(manifest.vectors.map(({ step }) => [step, undefined]));
  const written = readLines(files.join(folder, manifest.results.name), manifest.results, (line) => {
    const result = JSON.parse(line) as AnalysisResult;
    history.add(result);
    if (times.has(result.step)) times.set(result.step, result.time);
  });
  const vectors = roomFor(store, manifest, times);
  for (const part of manifest.parts) {
    const [from, to] = [Math.max(offset, part.offset), Math.min(offset + size, part.offset + part.size)];
    if (from >= to) continue;
    const [before, after] = [8 * (from - part.offset), 8 * (part.offset + part.size - to)];
    const pieces = vectors.flatMap((vector) => [before, vector.subarray(from - offset, to - offset), after]);
    readPieces(files.join(folder, part.name), part, pieces);
  }
  return written;
}
