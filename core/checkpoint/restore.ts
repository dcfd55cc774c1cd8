// Fills a session from a checkpoint, which any number of ranks may have written.
import type { Hash } from "node:crypto";
import { join } from "node:path";
import { firstDifference, type Identity } from "../cycle/identity.ts";
import type { Session } from "../cycle/session.ts";
import type { AnalysisResult } from "../diagnostics/result.ts";
import { InputError } from "../errors.ts";
import { readPieces } from "./files.ts";
import type { Manifest } from "./manifest.ts";

function roomFor(session: Session, { vectors }: Manifest): Float64Array[] {
  const { ensemble, lags } = session;
  for (const { step } of vectors.toReversed()) if (step !== undefined) lags.remember(step, ensemble);
  const past = [...lags.kept];
  return vectors.flatMap(({ name, count, step }) => {
    if (name === "ensemble") return ensemble.members;
    return step === undefined ? session.keep(name, count) : (past.shift()?.ensemble.members ?? []);
  });
}

function readResults(folder: string, { results }: Manifest, target: AnalysisResult[]): Hash {
  const bytes = Buffer.alloc(results.bytes);
  const hash = readPieces(join(folder, results.name), results, [bytes]);
  // Line by line, since a long run's results may pass the limit on one string.
  for (let start = 0, end = bytes.indexOf("\n"); end >= 0; start = end + 1, end = bytes.indexOf("\n", start))
    target.push(JSON.parse(bytes.toString("utf8", start, end)) as AnalysisResult);
  return hash;
}

/** Returns the hash of the results so far. */
export function restore(session: Session, folder: string, manifest: Manifest, settings: Identity): Hash {
  const difference = firstDifference(manifest.settings, settings);
  if (difference) {
    const [key, then, now] = difference;
    throw new InputError(`The checkpoint in ${folder} is of another run: ${key} was ${then}, but is ${now} now`);
  }
  const { offset, size } = session.partition;
  const vectors = roomFor(session, manifest);
  for (const part of manifest.parts) {
    const [from, to] = [Math.max(offset, part.offset), Math.min(offset + size, part.offset + part.size)];
    if (from >= to) continue;
    const [before, after] = [8 * (from - part.offset), 8 * (part.offset + part.size - to)];
    const pieces = vectors.flatMap((vector) => [before, vector.subarray(from - offset, to - offset), after]);
    readPieces(join(folder, part.name), part, pieces);
  }
  return readResults(folder, manifest, session.results);
}
