// The loop over local domains, in its two forms.
import { mapped, requireFinite } from "../basics/arrays.ts";
import { requireFilled } from "../basics/guard.ts";
import type { Callbacks, DomainList, RunJob, TransformPlan } from "../contracts/index.ts";
import { countDomain, emptyTally, explainDomain, explainState, type Tally } from "../diagnostics/domain-tally.ts";
import { withBlas } from "../linalg/native.ts";
import { type Panel, withWorkspace, type Workspace } from "../linalg/workspace.ts";
import { runsInThreads } from "../parallel/portable.ts";
import { located } from "../platform/errors.ts";
import { ObservationLoader } from "./local-observations.ts";
import { FIRST_COLUMNS, pickColumns, TileUpdate } from "./tile-update.ts";
import { Tiles } from "./tile.ts";

/** A chunk's tile should stay in the second-level cache, and there should be enough chunks to share out. */
const TILE_VALUES = 65_536;
const MOST_DOMAINS = 256;
const LEAST_CHUNKS = 4;

/** Neighbouring columns are moved in whole pairs of cache lines, even if that takes a tile several times as large. */
const [LINE, LARGER_TILE] = [16, 8];

/** A chunk of fewer operations than this is not worth setting up, unless the user has asked for threads. */
const LEAST_FLOPS = 2e6;

/** What both forms of the loop do for a domain. */
class DomainSolver {
  readonly tally: Tally = emptyTally();
  readonly #plan: TransformPlan;
  readonly #domains: DomainList;
  readonly #observations: ObservationLoader;
  readonly #tileUpdate: TileUpdate;

  constructor(plan: TransformPlan, domains: DomainList, workspace: Workspace) {
    this.#plan = plan;
    this.#domains = domains;
    this.#tileUpdate = new TileUpdate(plan, workspace);
    this.#observations = new ObservationLoader(plan, workspace, this.#tileUpdate.takesGram);
  }

  /** Returns false if the domain stays as it is. */
  select(domain: number): boolean {
    if (this.#plan.wanted?.[domain] === 0) return false;
    const reached = this.#observations.loadDomain(domain, this.#domains.coords);
    const { nearby, observed } = this.#observations;
    countDomain(this.tally, nearby.count, Number.isNaN(this.#domains.coords.values[3 * domain]));
    if (domain === this.#plan.explainDomain)
      this.tally.explanation = explainDomain(domain, this.#domains.coords, observed, nearby);
    return reached && this.sizeOf(domain) > 0;
  }

  sizeOf(domain: number): number {
    return this.#domains.starts[domain + 1] - this.#domains.starts[domain];
  }

  /** Updates the domain's columns in one tile for each target. */
  solve(domain: number, tiles: readonly Panel[], columns: number): void {
    const { targets, observed } = this.#plan;
    const size = this.sizeOf(domain);
    const explained = domain === this.#plan.explainDomain && targets[0]?.lag === 0;
    try {
      this.#tileUpdate.fit(this.#observations.weigh());
      if (explained) explainState(this.tally, "forecast", pickColumns(tiles[0], columns, size));
      for (let t = 0; t < targets.length; t++) this.#tileUpdate.update(tiles[t], columns, size, targets[t].lag);
      if (explained) explainState(this.tally, "analysis", pickColumns(tiles[0], columns, size));
    } catch (error) {
      throw located(error, { step: observed.step, domain });
    }
  }
}

interface Chunked {
  readonly plan: TransformPlan;
  readonly domains: DomainList;
  readonly perChunk: number;
}

export function domainTask(input: Chunked, nextChunk: () => number): Tally {
  return withBlas(input.plan.blas, () => solveChunks(input, nextChunk));
}

function solveChunks({ plan, domains, perChunk }: Chunked, nextChunk: () => number): Tally {
  return withWorkspace((workspace) => {
    const { targets } = plan;
    const solver = new DomainSolver(plan, domains, workspace);
    const mover = new Tiles(domains, workspace);
    const tiles = mapped(targets, () => workspace.panel());
    for (let chunk = nextChunk(); chunk >= 0; chunk = nextChunk()) {
      const first = domains.first + chunk * perChunk;
      const end = Math.min(first + perChunk, domains.end);
      let gathered = false;
      for (let domain = first; domain < end; domain++) {
        if (!solver.select(domain)) continue;
        if (!gathered) {
          mover.choose(domain, end);
          for (let t = 0; t < targets.length; t++) mover.gather(targets[t].members, tiles[t]);
          gathered = true;
        }
        solver.solve(domain, tiles, mover.columnsOf(domain));
      }
      if (gathered) for (let t = 0; t < targets.length; t++) mover.scatter(targets[t].members, tiles[t]);
    }
    return solver.tally;
  });
}

runsInThreads(import.meta.url, { domainTask });

/** Solves domains that are all listed already, on threads. */
export function solveListedDomains(
  run: RunJob,
  threads: number | "auto",
  plan: TransformPlan,
  domains: DomainList,
): Promise<Tally[]> {
  const { members } = plan.observed;
  const count = domains.end - domains.first;
  if (count === 0) return Promise.resolve([]);
  const size = (domains.starts[domains.end] - domains.starts[domains.first]) / count;
  const flops = count * (3e4 + members * members * (100 + 2 * members + 6 * size * plan.targets.length));
  const asked = threads !== "auto" && threads > 1;
  const share = count * Math.max(1 / LEAST_CHUNKS, asked ? 0 : LEAST_FLOPS / flops);
  const fitting = TILE_VALUES / (size * members);
  const lines = fitting * LARGER_TILE > LINE ? LINE * Math.ceil(fitting / LINE) : fitting;
  const perChunk = Math.ceil(Math.min(MOST_DOMAINS, lines, share));
  return run({
    task: domainTask,
    input: { plan, domains, perChunk },
    chunks: Math.ceil(count / perChunk),
    flops,
  });
}

/** Moves one domain through the user's g2lState or l2gState. */
function moveByCallback(
  callbacks: Callbacks,
  name: "g2lState" | "l2gState",
  plan: TransformPlan,
  domain: number,
  tiles: readonly Panel[],
): void {
  const { step } = plan.observed;
  plan.targets.forEach(({ lag, members }, t) => {
    const { data, stride, columns } = tiles[t];
    members.forEach((state, member) => {
      const local = data.subarray(member * stride, member * stride + columns);
      if (name === "g2lState") local.fill(NaN);
      callbacks[name]?.({ step, domain, member, lag, state, local });
      if (name === "g2lState") requireFilled(local, "the local state", { callback: name, step, member, domain });
    });
  });
}

/** Solves each domain before it asks for the next, so that the user's callbacks for one domain follow each other. */
export function solveDomainsInTurn(
  callbacks: Callbacks,
  plan: TransformPlan,
  domains: DomainList,
  ask: (domain: number) => unknown,
): Tally {
  return withWorkspace((workspace) => {
    const { targets, observed } = plan;
    const solver = new DomainSolver(plan, domains, workspace);
    const mover = new Tiles(domains, workspace);
    const tiles = mapped(targets, () => workspace.panel());
    for (let domain = domains.first; domain < domains.end; domain++) {
      ask(domain);
      if (!solver.select(domain)) continue;
      if (callbacks.g2lState) {
        for (const tile of tiles) tile.resize(observed.members, solver.sizeOf(domain));
        moveByCallback(callbacks, "g2lState", plan, domain, tiles);
        solver.solve(domain, tiles, FIRST_COLUMNS);
        moveByCallback(callbacks, "l2gState", plan, domain, tiles);
      } else {
        mover.choose(domain, domain + 1);
        targets.forEach(({ members }, t) => mover.gather(members, tiles[t]));
        solver.solve(domain, tiles, mover.columnsOf(domain));
        targets.forEach(({ members }, t) => mover.scatter(members, tiles[t]));
      }
    }
    for (const { members } of callbacks.l2gState ? targets : [])
      members.forEach((state, member) => requireFinite(state, `After l2gState, member ${member}`));
    return solver.tally;
  });
}
