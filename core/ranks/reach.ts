// Which observations can matter to another rank's subdomain.
import type { Points } from "../arrays.ts";
import type { DomainList } from "../localization/domains.ts";
import { createGeometry, extentsOf } from "../localization/geometry.ts";
import type { LocalizationSettings } from "../localization/settings.ts";
import type { Communicator } from "./communicator.ts";

/** In the embedded space, points within the cut-off are at most 1 apart along each axis. The rest allows for rounding. */
const MARGIN = 1.001;

/** For each rank, those of the `kept` points that lie near the box around its domains. The box has no seams, as the index has none. */
export function withinReach(
  communicator: Communicator,
  settings: LocalizationSettings,
  domains: DomainList,
  { dimensions, values }: Points,
  kept: Int32Array,
): Int32Array[] {
  const extents = communicator
    .allGather(extentsOf(domains.coords), "the subdomains' extents")
    .reduce((most, own) => most.map((extent, axis) => Math.max(extent, own[axis])));
  const geometry = createGeometry(settings, dimensions, extents);
  const width = geometry.embeddedDimensions;
  const [low, high, point] = [Infinity, -Infinity, 0].map((value) => new Float64Array(width).fill(value));
  for (let domain = domains.first; domain < domains.end; domain++) {
    geometry.embed(domains.coords.values, domain * domains.coords.dimensions, point, 0);
    for (let axis = 0; axis < width; axis++) {
      low[axis] = Math.min(low[axis], point[axis] - MARGIN);
      high[axis] = Math.max(high[axis], point[axis] + MARGIN);
    }
  }
  const points = new Float64Array(kept.length * width);
  kept.forEach((index, row) => geometry.embed(values, index * dimensions, points, row * width));
  return communicator.allGather({ low, high }, "the subdomains' reach").map((box) =>
    kept.filter((_, row) =>
      box.low.every((least, axis) => {
        const value = points[row * width + axis];
        return value >= least && value <= box.high[axis];
      }),
    ),
  );
}
