// Which observations can matter to another rank's subdomain.
import type { Points } from "../arrays.ts";
import type { DomainList } from "../localization/domains.ts";
import { createGeometry, embedded, extentsOf } from "../localization/geometry.ts";
import type { LocalizationSettings } from "../localization/settings.ts";
import type { Communicator } from "./communicator.ts";

/** In the embedded space, points within the cut-off are at most 1 apart along each axis. The rest allows for rounding. */
const MARGIN = 1.001;

/** For each rank, those of the `kept` points that lie near the box around its domains. The box has no seams, as the index has none. */
export function withinReach(
  communicator: Communicator,
  settings: LocalizationSettings,
  domains: DomainList,
  coords: Points,
  kept: Int32Array,
): Int32Array[] {
  const extents = communicator
    .allGather(extentsOf(domains.coords), "the subdomains' extents")
    .reduce((most, own) => most.map((extent, axis) => Math.max(extent, own[axis])));
  const geometry = createGeometry(settings, coords.dimensions, extents);
  const width = geometry.embeddedDimensions;
  const [low, high] = [Infinity, -Infinity].map((value) => new Float64Array(width).fill(value));
  const step = domains.coords.dimensions;
  const own = { dimensions: step, values: domains.coords.values.subarray(domains.first * step, domains.end * step) };
  embedded(geometry, own).forEach((value, at) => {
    low[at % width] = Math.min(low[at % width], value - MARGIN);
    high[at % width] = Math.max(high[at % width], value + MARGIN);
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
