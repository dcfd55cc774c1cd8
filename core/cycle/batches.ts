// Asks each type for its observations, and gives every rank those that it needs.
import { createHash } from "node:crypto";
import { located } from "../errors.ts";
import { type DomainList, DomainReader } from "../localization/domains.ts";
import { type Batch, readBatch } from "../observations/batch.ts";
import type { ActiveObsType } from "../observations/obs-type.ts";
import { TOKENS } from "../plugin.ts";
import { requireAgreement } from "../ranks/communicator.ts";
import { joinBatches, type Reach } from "../ranks/joined-observations.ts";
import { withinReach } from "../ranks/reach.ts";
import { correlationRefusal } from "./requirements.ts";
import type { Session } from "./session.ts";

/** Lets the error model of a batch's covariance give its variances and its order. */
function correlate({ parts, arrays }: Session, batch: Batch, stop: number): Batch {
  const {
    type: { name },
    covariance,
    values,
    kept,
    coords,
  } = batch;
  if (covariance === undefined || kept.length === 0) return batch;
  const refusal = correlationRefusal(parts, name);
  if (refusal) throw refusal;
  const model = parts.injector.select(TOKENS.errorModels, covariance, ["observations", name, "covariance"]);
  const sharedFloats = (key: string, length: number): Float64Array =>
    arrays.floats(`errors/${stop}/${name}/${key}`, length);
  const correlated = model({ count: values.length, kept, coords, sharedFloats });
  return { ...batch, correlated, variances: correlated.variances, kept: correlated.order };
}

function reportLeftOut(session: Session, { type: { name }, given, missing, outside }: Batch, step: number): void {
  const warn = (count: number, reason: string): void => {
    const message = `${count} of ${given} observations of "${name}" ${reason} at step ${step}, and are left out. Each result counts them`;
    session.warnOnce(`${name}/${reason}`, message);
  };
  if (missing > 0) warn(missing, "are NaN");
  if (outside > 0) warn(outside, "lie outside the grid");
}

/** Enough to tell two ranks' batches apart. */
function fingerprintOf({ given, kept, values, variances, coords, matrix, covariance }: Batch): object {
  const hash = createHash("sha1");
  // Entries that are left out may be NaN, whose bits are not fixed.
  for (const numbers of [values, variances, coords?.values, matrix?.starts, matrix?.elements, matrix?.weights])
    hash.update(Float64Array.from(numbers ?? []).map((value) => (Number.isNaN(value) ? Infinity : value)));
  hash.update(JSON.stringify(covariance ?? null));
  return { given, used: kept.length, checksum: hash.digest("hex").slice(0, 12) };
}

/** Why a type that asks for only the observations within reach needs them all. */
function reasonForAll(
  { parts: { method, methodName, options } }: Session,
  type: ActiveObsType,
  batch?: Batch,
): string | undefined {
  const { initDimObsL, prodRinvAL, likelihood } = type.callbacks;
  if (method.localization !== "domains" || method.linearizes || method.needsAllObservations)
    return `${methodName} needs them`;
  if (initDimObsL ?? prodRinvAL ?? likelihood) return "its callbacks count through them";
  if (options.explainDomain !== undefined) return "explainDomain counts through them";
  return batch?.covariance && "its covariance describes them";
}

/** The observations of one step. With subdomains each rank gives its own; otherwise all ranks give the same. */
export class BatchReader {
  readonly #session: Session;
  readonly #step: number;
  readonly #stop: number;
  #domains?: DomainList;

  /** @param stop - Counts the stops of a window from 1, whose batches last side by side. 0 is the analysis. */
  constructor(session: Session, step: number, stop: number) {
    this.#stop = stop;
    this.#session = session;
    this.#step = step;
  }

  /** @param fillValues - Replaces the values of a batch that holds all ranks' observations. */
  async read(type: ActiveObsType, fillValues?: (batch: Batch) => Promise<void>): Promise<Batch | undefined> {
    const session = this.#session;
    const { parts, ensemble } = session;
    const given = await type.callbacks.initDimObs({ step: this.#step, ensemble });
    const context = {
      stateSize: parts.stateSize,
      layout: parts.layout,
      step: this.#step,
      members: ensemble.members.length,
      localizes: parts.method.localization !== undefined,
    };
    const own = given === null ? undefined : this.#locating(type, () => readBatch(type, given, context));
    const reach = this.#reachOf(type, own);
    const batch = this.#share(type, own, fillValues ? undefined : reach);
    if (!batch) return undefined;
    reportLeftOut(session, batch, this.#step);
    if (!fillValues) return batch;
    await fillValues(batch);
    const start = batch.sharing?.start ?? 0;
    own?.values.set(batch.values.subarray(start, start + own.given));
    return reach ? this.#share(type, own, reach) : batch;
  }

  #share(type: ActiveObsType, own: Batch | undefined, reach: Reach | undefined): Batch | undefined {
    const { communicator, subdomains, movesMembers } = this.#session.partition;
    return this.#locating(type, () => {
      if (movesMembers) {
        const advice = ". Each must give them all, unless the set-up has subdomains: true";
        requireAgreement(communicator, own ? fingerprintOf(own) : null, "their observations", advice);
      }
      const batch = subdomains ? joinBatches(communicator, type, this.#step, own, reach) : own;
      return batch && correlate(this.#session, batch, this.#stop);
    });
  }

  #reachOf(type: ActiveObsType, own?: Batch): Reach | undefined {
    const session = this.#session;
    const { parts, partition, arrays } = session;
    const { name, localization, useGlobalObs = true } = type;
    if (useGlobalObs || !partition.subdomains) return undefined;
    const reasons = partition.communicator.allGather(reasonForAll(session, type, own), `the reach of "${name}"`);
    const reason = reasons.find(Boolean);
    if (reason) session.warnOnce(`${name}/reach`, `Every rank gets all observations of "${name}", as ${reason}`);
    if (reason || !localization) return undefined;
    const anyCoords = { dimensions: 0, spherical: false };
    const domains = (this.#domains ??= new DomainReader(
      parts.callbacks,
      this.#step,
      partition,
      anyCoords,
      arrays,
    ).readAll());
    return (coords, kept) => withinReach(partition.communicator, localization, domains, coords, kept);
  }

  #locating<Result>({ name }: ActiveObsType, work: () => Result): Result {
    try {
      return work();
    } catch (error) {
      throw located(error, { callback: "initDimObs", obsType: name, step: this.#step });
    }
  }
}
