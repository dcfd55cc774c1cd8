// Stores a run after its analyses. Each rank writes its part under a new name; the first then replaces the manifest.
import type { AnalysisResult, CheckpointOptions, Communicator, Members } from "../contracts/index.ts";
import type { EnsembleStore } from "../ensemble/store.ts";
import { requireAgreement } from "../parallel/communicator.ts";
import { AssimilationError, InputError, messageOf, OptionError } from "../platform/errors.ts";
import { checksumOf, files, type StoredFile, writePieces, type Written } from "../platform/files.ts";
import { type Identity, type Manifest, readManifest, stampOf, writeManifest } from "./manifest.ts";
import { restore } from "./restore.ts";

const RESULTS = "checkpoint-results.jsonl";
const PART = /^checkpoint-\d+-part-\d+\.f64$/;

/** By default, a run goes on for this many times as long as its last checkpoint took, before it writes another. */
const RUNNING_FOR_WRITING = 9;

export class Checkpoints {
  readonly #store: EnsembleStore;
  readonly #results: AnalysisResult[];
  readonly #communicator: Communicator;
  readonly #options: CheckpointOptions;
  readonly #settings: Identity;
  /** The results that are stored already. Their file only grows. */
  #stored: { count: number; written?: Written } = { count: 0 };
  /** Of the manifest that this run last read or wrote. */
  #stamp?: string;
  #dueAt = 0;

  constructor(store: EnsembleStore, results: AnalysisResult[], identity: Identity, options: CheckpointOptions) {
    const { layout, partition } = (this.#store = store);
    this.#results = results;
    this.#communicator = partition.communicator;
    this.#options = options;
    const fieldSizes = Object.values(layout.ranges).map(({ size }) => size);
    const own = Object.entries(options.settings ?? {}).map(([key, value]): [string, string] => [
      `settings.${key}`,
      JSON.stringify(value),
    ]);
    const { mask } = layout;
    const ofEachRank = {
      ...identity,
      fieldSizes: JSON.stringify(fieldSizes),
      ...(mask && { "the masks' checksum": checksumOf(mask).slice(0, 12) }),
    };
    const [first, ...others] = this.#communicator.allGather(ofEachRank, "the checkpoint's settings");
    this.#settings = {
      stateSize: String(partition.wholeSize),
      // The order of a split model's elements depends on how it is split.
      ...(partition.subdomains && { subdomains: JSON.stringify(partition.starts) }),
      ...first,
      ...(partition.subdomains && { fieldSizes: [first, ...others].map((rank) => rank.fieldSizes).join() }),
      ...Object.fromEntries(own),
    };
  }

  /** Returns true if the ensemble and the results have been filled from a checkpoint. */
  async open(warn: (message: string) => void): Promise<boolean> {
    const { folder, resume } = this.#options;
    const found = (this.#stamp = this.#explaining("read", () => stampOf(folder))) !== undefined;
    requireAgreement(this.#communicator, found, `whether they see a checkpoint in ${folder}`);
    if (found && !resume)
      throw new OptionError(`${folder} holds a checkpoint already. Resume it, or give another folder`);
    if (!found) {
      this.#explaining("write", () => files.makeFolder(folder));
      if (resume) warn(`There is no checkpoint in ${folder} yet, so the run starts from its beginning`);
      return false;
    }
    const manifest = await readManifest(folder);
    const written = this.#explaining("read", () =>
      restore(this.#store, this.#results, folder, manifest, this.#settings),
    );
    this.#stored = { count: manifest.analyses, written };
    return true;
  }

  afterAnalysis(): void {
    const { every } = this.#options;
    const due = every
      ? this.#results.length % every === 0
      : this.#communicator.allGather(performance.now() >= this.#dueAt, "the checkpoint's time")[0];
    if (due) this.write();
  }

  /** Stores the last analysis, unless that has been done. */
  write(): void {
    if (this.#results.length === this.#stored.count) return;
    const start = performance.now();
    if (this.#communicator.rank === 0) this.#requireSoleUse();
    const { vectors, arrays } = this.#contents();
    const own = this.#explaining("write", () => this.#writePart(arrays));
    const all = this.#communicator.allGather(own, "the checkpoint's parts");
    if (this.#communicator.rank === 0) this.#explaining("write", () => this.#commit(vectors, all));
    this.#stored.count = this.#results.length;
    // No rank may start its next part while the first is still clearing out old ones.
    this.#communicator.allGather(null, "the end of a checkpoint");
    this.#dueAt = start + (1 + RUNNING_FOR_WRITING) * (performance.now() - start);
  }

  /** A lock would outlive a killed run, and block its resume. */
  #requireSoleUse(): void {
    const { folder } = this.#options;
    if (stampOf(folder) !== this.#stamp)
      throw new InputError(`Another run has changed the checkpoint in ${folder}. Give each run its own folder`);
  }

  #contents(): { vectors: Manifest["vectors"]; arrays: Float64Array[] } {
    const { ensemble, lags, kept } = this.#store;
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

  #writePart(arrays: Members): Manifest["parts"][number] {
    const { offset, size } = this.#store.partition;
    const name = `checkpoint-${this.#results.length}-part-${this.#communicator.rank}.f64`;
    const { bytes, sha256 } = writePieces(files.join(this.#options.folder, name), arrays);
    return { name, bytes, sha256, offset, size };
  }

  #appendResults(): StoredFile {
    const lines = this.#results
      .slice(this.#stored.count)
      .map((result) => new TextEncoder().encode(`${JSON.stringify(result)}\n`));
    const written = writePieces(files.join(this.#options.folder, RESULTS), lines, this.#stored.written);
    this.#stored = { count: this.#results.length, written };
    return { name: RESULTS, bytes: written.bytes, sha256: written.sha256 };
  }

  #commit(vectors: Manifest["vectors"], parts: Manifest["parts"]): void {
    const { folder } = this.#options;
    const unseen = parts.findIndex(({ name }) => !files.exists(files.join(folder, name)));
    if (unseen >= 0)
      throw new InputError(
        `Rank 0 cannot see what rank ${unseen} wrote to ${folder}. All ranks must share that folder`,
      );
    this.#requireSoleUse();
    const step = this.#results[this.#results.length - 1].step;
    writeManifest(folder, {
      analyses: this.#results.length,
      step,
      settings: this.#settings,
      vectors,
      parts,
      results: this.#appendResults(),
    });
    this.#stamp = stampOf(folder);
    for (const name of files.list(folder))
      if (PART.test(name) && !parts.some((part) => part.name === name)) files.remove(files.join(folder, name));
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
