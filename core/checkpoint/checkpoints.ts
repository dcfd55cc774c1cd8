// Stores a run after its analyses. Each rank writes its part under a new name; the first then replaces the manifest.
import type { AnalysisResult, CheckpointOptions, Communicator, Members } from "../contracts/index.ts";
import type { History } from "../diagnostics/history.ts";
import type { EnsembleStore } from "../ensemble/store.ts";
import { requireAgreement } from "../parallel/communicator.ts";
import { AssimilationError, InputError, messageOf, OptionError } from "../platform/errors.ts";
import { checksumOf, files, type StoredFile, writePieces, type Written } from "../platform/files.ts";
import { releaseLock, takeLock } from "../platform/lock.ts";
import { type Identity, type Manifest, readManifest, stampOf, writeManifest } from "./manifest.ts";
import { restoreOwn, saveOwn } from "./own-state.ts";
import { restore } from "./restore.ts";

const RESULTS = "checkpoint-results.jsonl";
const LOCK = "checkpoint.lock";
const PART = /^checkpoint-\d+-(part-\d+\.f64|own-\d+\.v8)$/;

/** By default, a run goes on for this many times as long as its last checkpoint took, before it writes another. */
const RUNNING_FOR_WRITING = 9;

export class Checkpoints {
  readonly #store: EnsembleStore;
  readonly #history: History;
  readonly #unsaved: AnalysisResult[] = [];
  readonly #warn: (message: string) => void;
  readonly #lock: string;
  readonly #communicator: Communicator;
  readonly #options: CheckpointOptions;
  readonly #settings: Identity;
  /** Of the results that are stored already. Their file only grows. */
  #written?: Written;
  /** Of the manifest that this run last read or wrote. */
  #stamp?: string;
  #dueAt = 0;

  constructor(
    store: EnsembleStore,
    history: History,
    identity: Identity,
    options: CheckpointOptions,
    warn: (message: string) => void,
  ) {
    const { layout, partition } = (this.#store = store);
    this.#history = history;
    this.#warn = warn;
    this.#lock = files.resolve(options.folder, LOCK);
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
  async open(): Promise<boolean> {
    const { folder, resume } = this.#options;
    this.#explaining("write", () => files.makeFolder(folder));
    // A folder that is only there to be read needs no lock.
    if (files.isWritable(folder)) this.#takeLock();
    const found = (this.#stamp = this.#explaining("read", () => stampOf(folder))) !== undefined;
    requireAgreement(this.#communicator, found, `whether they see a checkpoint in ${folder}`);
    if (found && !resume)
      throw new OptionError(`${folder} holds a checkpoint already. Resume it, or give another folder`);
    if (found) {
      const manifest = await readManifest(folder);
      this.#written = this.#explaining("read", () =>
        restore(this.#store, this.#history, folder, manifest, this.#settings),
      );
      await this.#explaining("read", () => restoreOwn(this.#options, manifest, this.#communicator));
    } else if (resume) {
      this.#warn(`There is no checkpoint in ${folder} yet, so the run starts from its beginning`);
    }
    this.#history.unsaved = this.#unsaved;
    return found;
  }

  /** Lets other runs use the folder. A later write takes it again. */
  release(): void {
    if (this.#communicator.rank === 0) releaseLock(this.#lock);
  }

  /** @param every - What holds if the options say nothing. Without it, writing takes a tenth of the time at most. */
  isDue(every?: number): boolean {
    every = this.#options.every ?? every;
    return every
      ? this.#history.count % every === 0
      : this.#communicator.allGather(performance.now() >= this.#dueAt, "the checkpoint's time")[0];
  }

  /** Stores the last analysis, unless that has been done. If it fails, the last checkpoint stands, and it can be called again. */
  async write(): Promise<void> {
    if (this.#unsaved.length === 0) return;
    const start = performance.now();
    const saved = await saveOwn(this.#options);
    this.#takeLock();
    if (this.#communicator.rank === 0) this.#explaining("write", () => this.#requireSoleUse());
    const { vectors, arrays } = this.#contents();
    const own = this.#explaining("write", () => ({
      part: this.#writePart(arrays),
      own: saved && this.#writeOwn(saved),
    }));
    const all = this.#communicator.allGather(own, "the checkpoint's parts");
    const listed = {
      vectors,
      parts: all.map(({ part }) => part),
      ...(saved && { own: all.flatMap((rank) => rank.own ?? []) }),
    };
    if (this.#communicator.rank === 0) this.#explaining("write", () => this.#commit(listed));
    this.#unsaved.length = 0;
    // No rank may start its next part while the first is still clearing out old ones.
    this.#communicator.allGather(null, "the end of a checkpoint");
    this.#dueAt = start + (1 + RUNNING_FOR_WRITING) * (performance.now() - start);
  }

  #takeLock(): void {
    if (this.#communicator.rank > 0) return;
    const { folder } = this.#options;
    const { blockedBy, takenFrom } = this.#explaining("write", () => takeLock(this.#lock));
    if (blockedBy)
      throw new InputError(
        `Another run is using the checkpoint folder ${folder}, and has locked it: process ${blockedBy.pid}. Stop it, or give each run its own folder`,
      );
    if (takenFrom)
      this.#warn(
        `Process ${takenFrom.pid} on ${takenFrom.host} has left its lock in ${folder}, and is taken to be dead. If it is not, the run that writes second will stop`,
      );
  }

  /** The lock cannot keep out a run in this process, or one on another machine. */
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
    const name = `checkpoint-${this.#history.count}-part-${this.#communicator.rank}.f64`;
    const { bytes, sha256 } = writePieces(files.join(this.#options.folder, name), arrays);
    return { name, bytes, sha256, offset, size };
  }

  #writeOwn(saved: Uint8Array): StoredFile {
    const name = `checkpoint-${this.#history.count}-own-${this.#communicator.rank}.v8`;
    const { bytes, sha256 } = writePieces(files.join(this.#options.folder, name), [saved]);
    return { name, bytes, sha256 };
  }

  #commit(listed: Pick<Manifest, "vectors" | "parts" | "own">): void {
    const { folder } = this.#options;
    const { parts, own = [] } = listed;
    const unseen = parts.findIndex(({ name }) => !files.exists(files.join(folder, name)));
    if (unseen >= 0)
      throw new InputError(
        `Rank 0 cannot see what rank ${unseen} wrote to ${folder}. All ranks must share that folder`,
      );
    this.#requireSoleUse();
    const lines = this.#unsaved.map((result) => new TextEncoder().encode(`${JSON.stringify(result)}\n`));
    const written = writePieces(files.join(folder, RESULTS), lines, this.#written);
    writeManifest(folder, {
      analyses: this.#history.count,
      step: this.#unsaved[this.#unsaved.length - 1].step,
      settings: this.#settings,
      ...listed,
      results: { name: RESULTS, bytes: written.bytes, sha256: written.sha256 },
    });
    this.#written = written;
    this.#unsaved.length = 0;
    this.#stamp = stampOf(folder);
    const current = [...parts, ...own].map(({ name }) => name);
    for (const name of files.list(folder))
      if (PART.test(name) && !current.includes(name)) files.remove(files.join(folder, name));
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
