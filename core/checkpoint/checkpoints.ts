// Stores a run after its analyses. Each rank writes its part under a new name; the first then replaces the manifest.
import { createHash, type Hash } from "node:crypto";
import { existsSync, ftruncateSync, mkdirSync, readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { type Identity, identityOf } from "../cycle/identity.ts";
import type { Session } from "../cycle/session.ts";
import type { Parts } from "../cycle/setup.ts";
import { AssimilationError, InputError, messageOf, OptionError } from "../errors.ts";
import { requireAgreement } from "../ranks/communicator.ts";
import { type StoredFile, withFile, writePieces } from "./files.ts";
import { type Manifest, readManifest, stampOf, writeManifest } from "./manifest.ts";
import { restore } from "./restore.ts";

const RESULTS = "checkpoint-results.jsonl";
const PART = /^checkpoint-\d+-part-\d+\.f64$/;

/** By default, a run goes on for this many times as long as its last checkpoint took, before it writes another. */
const RUNNING_FOR_WRITING = 9;

export class Checkpoints {
  readonly #session: Session;
  readonly #options: NonNullable<Parts["checkpoint"]>;
  readonly #settings: Identity;
  /** The results that are stored already. Their file only grows. */
  #stored: { count: number; bytes: number; hash: Hash } = { count: 0, bytes: 0, hash: createHash("sha256") };
  /** Of the manifest that this run last read or wrote. */
  #stamp?: string;
  #dueAt = 0;

  constructor(session: Session, options: NonNullable<Parts["checkpoint"]>) {
    const { parts, partition } = (this.#session = session);
    this.#options = options;
    const fieldSizes = Object.values(parts.layout).map(({ size }) => size);
    const own = Object.entries(options.settings).map(([key, value]): [string, string] => [
      `settings.${key}`,
      JSON.stringify(value),
    ]);
    const ofEachRank = { ...identityOf(parts), fieldSizes: JSON.stringify(fieldSizes) };
    const [first, ...others] = parts.communicator.allGather(ofEachRank, "the checkpoint's settings");
    this.#settings = {
      stateSize: String(partition.wholeSize),
      // The order of a split model's elements depends on how it is split.
      ...(partition.subdomains && { subdomains: JSON.stringify(partition.starts) }),
      ...first,
      ...(partition.subdomains && { fieldSizes: [first, ...others].map((rank) => rank.fieldSizes).join() }),
      ...Object.fromEntries(own),
    };
  }

  /** Returns true if the session has been filled from a checkpoint. */
  async open(): Promise<boolean> {
    const session = this.#session;
    const { folder, resume } = this.#options;
    const found = (this.#stamp = this.#explaining("read", () => stampOf(folder))) !== undefined;
    requireAgreement(session.parts.communicator, found, `whether they see a checkpoint in ${folder}`);
    if (found && !resume)
      throw new OptionError(`${folder} holds a checkpoint already. Resume it, or give another folder`);
    if (!found) {
      this.#explaining("write", () => mkdirSync(folder, { recursive: true }));
      if (resume) session.logger.warn(`There is no checkpoint in ${folder} yet, so the run starts from its beginning`);
      return false;
    }
    const manifest = await readManifest(folder);
    const hash = this.#explaining("read", () => restore(session, folder, manifest, this.#settings));
    this.#stored = { count: manifest.analyses, bytes: manifest.results.bytes, hash };
    return true;
  }

  afterAnalysis(): void {
    const { results, parts } = this.#session;
    const { every } = this.#options;
    const due = every
      ? results.length % every === 0
      : parts.communicator.allGather(performance.now() >= this.#dueAt, "the checkpoint's time")[0];
    if (due) this.write();
  }

  /** Stores the last analysis, unless that has been done. */
  write(): void {
    const { results, parts } = this.#session;
    if (results.length === this.#stored.count) return;
    const start = performance.now();
    if (parts.communicator.rank === 0) this.#requireSoleUse();
    const { vectors, arrays } = this.#contents();
    const own = this.#explaining("write", () => this.#writePart(arrays));
    const files = parts.communicator.allGather(own, "the checkpoint's parts");
    if (parts.communicator.rank === 0) this.#explaining("write", () => this.#commit(vectors, files));
    this.#stored.count = results.length;
    // No rank may start its next part while the first is still clearing out old ones.
    parts.communicator.allGather(null, "the end of a checkpoint");
    this.#dueAt = start + (1 + RUNNING_FOR_WRITING) * (performance.now() - start);
  }

  /** A lock would outlive a killed run, and block its resume. */
  #requireSoleUse(): void {
    const { folder } = this.#options;
    if (stampOf(folder) !== this.#stamp)
      throw new InputError(`Another run has changed the checkpoint in ${folder}. Give each run its own folder`);
  }

  #contents(): { vectors: Manifest["vectors"]; arrays: Float64Array[] } {
    const { ensemble, lags, kept } = this.#session;
    const groups = [
      { name: "ensemble", arrays: ensemble.members },
      ...lags.kept.map(({ step, ensemble: { members } }) => ({ name: "lag", step, arrays: members })),
      ...[...kept].map(([name, arrays]) => ({ name, arrays })),
    ];
    return {
      vectors: groups.map(({ arrays, ...group }) => ({ ...group, count: arrays.length })),
      arrays: groups.flatMap(({ arrays }) => arrays),
    };
  }

  #writePart(arrays: readonly Float64Array[]): Manifest["parts"][number] {
    const { results, partition } = this.#session;
    const name = `checkpoint-${results.length}-part-${partition.communicator.rank}.f64`;
    const hash = createHash("sha256");
    const bytes = withFile(join(this.#options.folder, name), "w", (descriptor) =>
      writePieces(descriptor, arrays, hash),
    );
    return { name, bytes, sha256: hash.digest("hex"), offset: partition.offset, size: partition.size };
  }

  #appendResults(): StoredFile {
    const { count, bytes, hash: before } = this.#stored;
    const hash = before.copy();
    const lines = this.#session.results.slice(count).map((result) => Buffer.from(`${JSON.stringify(result)}\n`));
    const end = withFile(join(this.#options.folder, RESULTS), bytes > 0 ? "r+" : "w", (descriptor) => {
      ftruncateSync(descriptor, bytes);
      return writePieces(descriptor, [Buffer.concat(lines)], hash, bytes);
    });
    this.#stored = { count: this.#session.results.length, bytes: end, hash };
    return { name: RESULTS, bytes: end, sha256: hash.copy().digest("hex") };
  }

  #commit(vectors: Manifest["vectors"], parts: Manifest["parts"]): void {
    const { folder } = this.#options;
    const { results } = this.#session;
    const unseen = parts.findIndex(({ name }) => !existsSync(join(folder, name)));
    if (unseen >= 0)
      throw new InputError(
        `Rank 0 cannot see what rank ${unseen} wrote to ${folder}. All ranks must share that folder`,
      );
    this.#requireSoleUse();
    const step = results[results.length - 1].step;
    writeManifest(folder, {
      analyses: results.length,
      step,
      settings: this.#settings,
      vectors,
      parts,
      results: this.#appendResults(),
    });
    this.#stamp = stampOf(folder);
    for (const name of readdirSync(folder))
      if (PART.test(name) && !parts.some((part) => part.name === name)) rmSync(join(folder, name));
  }

  #explaining<Result>(verb: "read" | "write", work: () => Result): Result {
    try {
      return work();
    } catch (cause) {
      if (cause instanceof AssimilationError) throw cause;
      throw new InputError(
        `Cannot ${verb} the checkpoint in ${this.#options.folder}: ${messageOf(cause)}`,
        {},
        { cause },
      );
    }
  }
}
