// Finds out where the state lies, as far as a method's localization needs it.
import { type Coordinates, type Points, toPoints } from "../basics/arrays.ts";
import { InvalidOption } from "../basics/schema.ts";
import type { ActiveObsType, MaybePromise, MethodTraits, Partition } from "../contracts/index.ts";
import { pointFault } from "../layout/coordinates.ts";
import { type CoordinateDemand, DomainReader, type DomainSource } from "../layout/domains.ts";
import type { Layout } from "../layout/layout.ts";
import type { ObservationStack } from "../observations/stack.ts";
import { addressOf } from "../parallel/portable.ts";
import type { SharedArrays } from "../parallel/shared.ts";
import { InputError, located } from "../platform/errors.ts";

export interface Locations {
  readonly domains?: DomainReader;
  /** Set if the user has callbacks inside the domain loop. The domains are then not read ahead. */
  readonly inTurn?: boolean;
  /** This rank's number for it, which may be out of range. */
  readonly explainDomain?: number;
  /** Of this rank's part of the state. */
  readonly stateCoords?: Points;
}

export function tapersCovariances({ localization, callbacks }: ActiveObsType): boolean {
  return (localization ?? callbacks.localizeCovar) !== undefined;
}

/** Observations update each other too, so the coordinates of every type must suit the distances of all. */
function requireComparable({ demand, types, step }: ObservationStack): void {
  for (const { name, coords, count } of types) {
    if (!coords) continue;
    const context = { callback: "initDimObs", obsType: name, step };
    if (demand.sphere && coords.dimensions < 2)
      throw new InputError("To localize covariances between types, each observation needs 2 coordinates", context);
    for (let row = 0; row < count; row++) {
      const fault = pointFault(coords, row, demand.sphere);
      if (fault) throw new InputError(`An observation ${fault}`, context);
    }
  }
}

function checkStateCoords(points: Points, { dimensions, sphere }: CoordinateDemand, layout: Layout): void {
  if (points.dimensions < dimensions)
    throw new InputError(
      `The state has ${points.dimensions} coordinates for each element, but the observations have ${dimensions}`,
    );
  for (let index = 0; index < layout.size; index++) {
    const fault = layout.mask?.[index] !== 0 && pointFault(points, index, sphere);
    if (fault) throw new InputError(`State element ${layout.nameOf(index)} ${fault}`, { index });
  }
}

/** What never changes is read only once. */
export class Locator {
  #domains?: DomainReader;
  #stateCoords?: Points;

  constructor(
    private readonly source: DomainSource,
    private readonly partition: Partition,
    private readonly arrays: SharedArrays,
    private readonly explainDomain?: number,
  ) {}

  locate(stack: ObservationStack, { localization }: MethodTraits): MaybePromise<Locations> {
    if (localization === "domains" && stack.batches.length > 0) return this.#readDomains(stack);
    const tapered = localization === "covariances" && stack.batches.some(({ type }) => tapersCovariances(type));
    return tapered ? this.#readStateCoords(stack) : {};
  }

  #readDomains({ step, demand, types }: ObservationStack): Locations {
    const { source, partition, arrays } = this;
    const inTurn =
      Boolean(source.callbacks.g2lState) ||
      types.some(({ own }) => [own.initDimObsL, own.prodRinvAL, own.likelihood].some((one) => one && !addressOf(one)));
    const known = !inTurn && this.#domains?.meets(demand) ? this.#domains : undefined;
    const domains = known ?? new DomainReader(source, step, partition, demand, arrays);
    const explainDomain = this.#domainToExplain(domains.count);
    if (!inTurn) domains.readAll();
    if (!inTurn && source.fixedDomains) this.#domains = domains;
    return { domains, inTurn, explainDomain };
  }

  #domainToExplain(count: number): number | undefined {
    if (this.explainDomain === undefined) return undefined;
    const { before, total } = this.partition.countDomains(count);
    if (this.explainDomain >= total)
      throw new InvalidOption(["explainDomain"], `the domains run from 0 to ${total - 1}`);
    return this.explainDomain - before;
  }

  async #readStateCoords(stack: ObservationStack): Promise<Locations> {
    const { callbacks, layout, describedCoords } = this.source;
    const { step, demand } = stack;
    const { modelOffset, size } = this.partition;
    requireComparable(stack);
    if (this.#stateCoords) return { stateCoords: this.#stateCoords };
    const given = (await callbacks.initStateCoords?.({ step, stateSize: layout.size })) as Coordinates;
    try {
      const { dimensions, values } = toPoints(given, layout.size, "The list of the state's coordinates");
      if (!describedCoords) checkStateCoords({ dimensions, values }, demand, layout);
      const stateCoords = { dimensions, values: this.arrays.floats("state/coords", size * dimensions) };
      stateCoords.values.set(values.subarray(modelOffset * dimensions, (modelOffset + size) * dimensions));
      if (describedCoords) this.#stateCoords = stateCoords;
      return { stateCoords };
    } catch (error) {
      throw located(error, { callback: "initStateCoords", step });
    }
  }
}
