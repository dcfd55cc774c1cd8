// Fills the ensemble and the results from a checkpoint, which any number of ranks may have written.
import type { AnalysisResult } from "../contracts/index.ts";
import type { EnsembleStore } from "../ensemble/store.ts";
import { InputError } from "../platform/errors.ts";
import { files, readPieces, type Written } from "../platform/files.ts";
import { firstDifference, type Identity, type Manifest } from "./manifest.ts";

const NEW_LINE = 10;

function roomFor(store: EnsembleStore, { vectors }: Manifest): Float64Array[] {
  const { ensemble, lags } = store;
  for (const { step } of vectors.toReversed()) if (step !== undefined) lags.remember(step, ensemble);
  const past = [...lags.kept];
  return vectors.flatMap(({ name, count, step }) => {
    if (name === "ensemble") return ensemble.members;
    return step === undefined ? store.keep(name, count) : (past.shift()?.ensemble.members ?? []);
  });
}

function readResults(folder: string, { results }: Manifest, target: AnalysisResult[]): Written {
  const bytes = new Uint8Array(results.bytes);
  const written = readPieces(files.join(folder, results.name), results, [bytes]);
  // Line by line, since a long run's results may pass the limit on one string.
  for (let start = 0, end = bytes.indexOf(NEW_LINE); end >= 0; start = end + 1, end = bytes.indexOf(NEW_LINE, start))
    target.push(JSON.parse(new TextDecoder().decode(bytes.subarray(start, end))) as AnalysisResult);
  return written;
}

/** Returns what is written of the results so far. */
export function restore(
  store: EnsembleStore,
  results: AnalysisResult[],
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
  const vectors = roomFor(store, manifest);
  for (const part of manifest.parts) {
    const [from, to] = [Math.max(offset, part.offset), Math.min(offset + size, part.offset + part.size)];
    if (from >= to) continue;
    const [before, after] = [8 * (from - part.offset), 8 * (part.offset + part.size - to)];
    const pieces = vectors.flatMap((vector) => [before, vector.subarray(from - offset, to - offset), after]);
    readPieces(files.join(folder, part.name), part, pieces);
  }
  return readResults(folder, manifest, results);
}
