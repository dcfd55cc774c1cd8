import type { Points } from "../basics/arrays.ts";
import type { Communicator, DomainList, LocalizationSettings, Partition } from "../contracts/index.ts";
import { createGeometry, embedded, extentsOf } from "../layout/geometry.ts";
import { joined, toAll } from "../parallel/communicator.ts";
import { joinBatches } from "./joined-observations.ts";
import { OneProcess } from "./one-process.ts";

/** In the embedded space, points within the cut-off are at most 1 apart along each axis. The rest allows for rounding. */
const MARGIN = 1.001;

/** For each rank, those of the `kept` points that lie near the box around its domains. The box has no seams, as the index has none. */
function withinReach(
  communicator: Communicator,
  settings: LocalizationSettings,
  domains: DomainList,
  coords: Points,
  kept: Int32Array,
): Int32Array[] {
  const extents = communicator
    .allGather(extentsOf(domains.coords), "the subdomains' extents")
    .reduce((most, own) => most.map((extent, axis) => Math.max(extent, own[axis])));
  const geometry = createGeometry(settings, Math.min(coords.dimensions, settings.dimensions ?? 3), extents);
  const width = geometry.embeddedDimensions;
  const [low, high] = [Infinity, -Infinity].map((value) => new Float64Array(width).fill(value));
  const step = domains.coords.dimensions;
  const own = { dimensions: step, values: domains.coords.values.subarray(domains.first * step, domains.end * step) };
  embedded(geometry, own).forEach((value, at) => {
    // Along an axis that a domain lacks, everything is in reach.
    low[at % width] = Number.isNaN(value) ? -Infinity : Math.min(low[at % width], value - MARGIN);
    high[at % width] = Number.isNaN(value) ? Infinity : Math.max(high[at % width], value + MARGIN);
  });
  const points = embedded(geometry, coords);
  return communicator.allGather({ low, high }, "the subdomains' reach").map((box) =>
    kept.filter((index) =>
      box.low.every((least, axis) => {
        const value = points[index * width + axis];
        return value >= least && value <= box.high[axis];
      }),
    ),
  );
}

/** Each rank has its own part of the model, with its own domains and observations. Only observations move. */
export class Subdomains extends OneProcess {
  override readonly subdomains = true;

  constructor(communicator: Communicator, modelSize: number) {
    let end = 0;
    const ends = communicator.allGather(modelSize, "the subdomains' sizes").map((size) => (end += size));
    super(communicator, modelSize, [0, ...ends]);
  }

  override gather(part: Float64Array): Float64Array {
    return joined(toAll(this.communicator, part, "the gathering of a state"));
  }

  override joinModels(state: Float64Array): Float64Array {
    return this.gather(state);
  }

  override readonly reachOf: Partition["reachOf"] = ({ name, localization }, whyAll, domains) => {
    const reason = this.communicator.allGather(whyAll, `the reach of "${name}"`).find(Boolean);
    if (reason || !localization) return reason;
    const list = domains();
    return (coords, kept) => withinReach(this.communicator, localization, list, coords, kept);
  };

  override readonly shareObservations: Partition["shareObservations"] = (...given) =>
    joinBatches(this.communicator, ...given);

  override readonly domainsOf: Partition["domainsOf"] = (count) => (count >= 0 ? { first: 0, end: count } : undefined);

  override readonly countDomains: Partition["countDomains"] = (count) => {
    const counts = this.communicator.allGather(count, "the numbers of domains");
    const sum = (some: number[]): number => some.reduce((total, each) => total + each, 0);
    return { before: sum(counts.slice(0, this.communicator.rank)), total: sum(counts) };
  };

  override readonly joinFigure: Partition["joinFigure"] = (values) =>
    this.communicator.allGather(values, "the figures of the domains").flatMap((own) => [...own]);
}
