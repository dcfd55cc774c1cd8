// Joins the observations that the ranks give for their subdomains, one rank's after the other.
import type { ActiveObsType, Batch, Communicator, Reach } from "../contracts/index.ts";
import { emptyBatch, inUse } from "../observations/batch.ts";
import { joined } from "../parallel/communicator.ts";
import { InputError } from "../platform/errors.ts";

/** What the other ranks need to know of one's batch. The last two are undefined if it has no observation in use. */
type Description = Pick<Batch, "given" | "missing" | "outside" | "masked"> & {
  readonly precomputed: boolean;
  readonly rank: number;
  readonly dimensions?: number;
  readonly correlated?: boolean;
};

function describe(batch: Batch | undefined, rank: number): Description {
  const { given = 0, missing = 0, outside = 0, masked, coords, precomputed, covariance } = batch ?? {};
  const used = batch && inUse(batch) && { dimensions: coords?.dimensions ?? 0, correlated: covariance !== undefined };
  return { given, missing, outside, masked, precomputed: precomputed !== undefined, rank, ...used };
}

/** The value that all ranks with observations in use have. */
function common<Key extends "dimensions" | "correlated">(
  all: readonly Description[],
  key: Key,
  what: string,
): Description[Key] {
  const [first, ...rest] = all.filter((description) => description[key] !== undefined);
  const other = rest.find((description) => description[key] !== first[key]);
  if (other) throw new InputError(`Ranks ${first.rank} and ${other.rank} differ in ${what}`);
  return first?.[key];
}

function picked(values: Float64Array, indices: Int32Array, width: number): Float64Array {
  const chosen = new Float64Array(indices.length * width);
  for (let at = 0; at < chosen.length; at++)
    chosen[at] = values[indices[Math.floor(at / width)] * width + (at % width)];
  return chosen;
}

/**
 * Undefined if the type is switched off on every rank.
 *
 * @param reach - Without it, or if the errors are correlated, every rank gets all observations.
 */
export function joinBatches(
  communicator: Communicator,
  type: ActiveObsType,
  step: number,
  given: Batch | undefined,
  reach?: Reach,
): Batch | undefined {
  const { rank, size } = communicator;
  const purpose = `the observations of "${type.name}"`;
  const reports = communicator.allGather({ ...describe(given, rank), on: given !== undefined }, purpose);
  if (!reports.some(({ on }) => on)) return undefined;
  const dimensions = common(reports, "dimensions", "the number of coordinates of their observations") ?? 0;
  const correlated = common(reports, "correlated", "whether they give a covariance");
  const own = given ?? emptyBatch(type, step);
  const ownCoords = {
    dimensions,
    values:
      own.coords?.dimensions === dimensions ? own.coords.values : new Float64Array(own.given * dimensions).fill(NaN),
  };
  const chosen = dimensions > 0 && !correlated ? reach?.(ownCoords, own.kept) : undefined;
  const send = (values: Float64Array, width = 1): Float64Array[] =>
    communicator.exchange(
      Array.from({ length: size }, (_, to) => (chosen && to !== rank ? picked(values, chosen[to], width) : values)),
      purpose,
    );

  const usable = new Float64Array(own.given).fill(NaN);
  for (const index of own.kept) usable[index] = own.values[index];
  const pieces = send(usable);
  const values = joined(pieces);
  const total = (key: "given" | "missing" | "outside" | "masked"): number =>
    reports.reduce((sum, report) => sum + (report[key] ?? 0), 0);
  return {
    ...emptyBatch(type, step),
    values,
    variances: joined(send(Float64Array.from(own.variances))),
    coords: dimensions > 0 ? { dimensions, values: joined(send(ownCoords.values, dimensions)) } : undefined,
    kept: new Int32Array(values.length).map((_, index) => index).filter((index) => !Number.isNaN(values[index])),
    given: total("given"),
    missing: total("missing"),
    outside: total("outside"),
    masked: reports.some(({ masked }) => masked !== undefined) ? total("masked") : undefined,
    precomputed: reports.some(({ precomputed }) => precomputed) ? [] : undefined,
    covariance: correlated ? sharedCovariance(communicator, own, reports) : undefined,
    data: own.data,
    sharing: {
      own: given,
      start: pieces.slice(0, rank).reduce((sum, { length }) => sum + length, 0),
      complete: !chosen,
      spread: (observed, target) => void joined(send(observed), target),
    },
  };
}

/** A covariance describes the joined list. Ranks with no observations need it too, so the first that has one speaks for all. */
function sharedCovariance(
  communicator: Communicator,
  own: Batch,
  reports: readonly Description[],
): Batch["covariance"] {
  const speaker = reports.findIndex(({ correlated }) => correlated);
  const plain = communicator.rank === speaker ? JSON.stringify(own.covariance, withPlainArrays) : "";
  const told = communicator.allGather(plain, "the error covariance")[speaker];
  if (reports[communicator.rank].correlated && JSON.stringify(own.covariance, withPlainArrays) !== told) {
    throw new InputError(
      `The covariance differs from rank ${speaker}'s. With subdomains, each rank gives the same one, for all ranks' observations in turn`,
    );
  }
  return own.covariance ?? (JSON.parse(told) as Batch["covariance"]);
}

function withPlainArrays(_key: string, value: unknown): unknown {
  return ArrayBuffer.isView(value) ? Array.from(value as Float64Array) : value;
}
