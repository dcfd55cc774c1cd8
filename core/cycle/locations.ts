// Step 4 of an analysis: asks where the state lies.
import { type Coordinates, type Points, toPoints } from "../arrays.ts";
import type { MaybePromise } from "../callbacks.ts";
import { InputError, located } from "../errors.ts";
import { pointFault } from "../localization/checks.ts";
import { DomainReader } from "../localization/domains.ts";
import type { ObservationStack } from "../observations/stack.ts";
import { InvalidOption } from "../options/schema.ts";
import { requireAgreement } from "../ranks/communicator.ts";
import { tapersCovariances } from "./requirements.ts";
import type { Session } from "./session.ts";

/** What a method's localization needs to know of the state. */
export interface Locations {
  readonly domains?: DomainReader;
  /** Set if the user has callbacks inside the domain loop. The domains are then not read ahead. */
  readonly inTurn?: boolean;
  readonly explainDomain?: number;
  /** Of this rank's part of the state. */
  readonly stateCoords?: Points;
}

/** The option numbers the domains of all subdomains in turn. Returns this rank's number for it, which may be out of range. */
function domainToExplain({ parts: { options }, partition }: Session, count: number): number | undefined {
  if (options.explainDomain === undefined) return undefined;
  const { communicator, subdomains } = partition;
  const counts = subdomains ? communicator.allGather(count, "the numbers of domains") : [count];
  const total = (some: number[]): number => some.reduce((sum, each) => sum + each, 0);
  if (options.explainDomain >= total(counts))
    throw new InvalidOption(["explainDomain"], `the domains run from 0 to ${total(counts) - 1}`);
  return options.explainDomain - (subdomains ? total(counts.slice(0, communicator.rank)) : 0);
}

function readDomains(session: Session, { step, demand, types }: ObservationStack): Locations {
  const { parts, partition, arrays } = session;
  const inTurn =
    Boolean(parts.callbacks.g2lState) || types.some(({ own }) => own.initDimObsL ?? own.prodRinvAL ?? own.likelihood);
  const known = !inTurn && session.domains?.meets(demand) ? session.domains : undefined;
  const domains = known ?? new DomainReader(parts.callbacks, step, partition, demand, arrays);
  if (partition.movesMembers) requireAgreement(partition.communicator, domains.count, "the number of domains");
  const explainDomain = domainToExplain(session, domains.count);
  if (!known && (!inTurn || partition.movesMembers)) {
    domains.readAll();
    if (parts.fixedDomains) session.domains = domains;
  }
  return { domains, inTurn, explainDomain };
}

/** Observations update each other too, so every one of them needs the coordinates that any type measures in. */
function requireComparable({ demand, types, step }: ObservationStack): void {
  for (const { name, coords, count } of types) {
    const needed = Math.max(1, demand.dimensions);
    const context = { callback: "initDimObs", obsType: name, step };
    if (!coords || coords.dimensions < needed) {
      throw new InputError(
        `To localize covariances between types, each observation needs ${needed} coordinates`,
        context,
      );
    }
    for (let row = 0; row < count; row++) {
      const fault = pointFault(coords, row, demand.spherical);
      if (fault) throw new InputError(`An observation ${fault}`, context);
    }
  }
}

async function readStateCoords(
  { parts: { callbacks }, partition, arrays }: Session,
  stack: ObservationStack,
): Promise<Locations> {
  const { step, demand } = stack;
  const stateSize = partition.modelSize;
  requireComparable(stack);
  const given = (await callbacks.initStateCoords?.({ step, stateSize })) as Coordinates;
  try {
    const points = toPoints(given, stateSize, "The list of the state's coordinates");
    if (points.dimensions < demand.dimensions) {
      throw new InputError(
        `The state has ${points.dimensions} coordinates for each element, but the observations have ${demand.dimensions}`,
      );
    }
    for (let index = 0; index < stateSize; index++) {
      const fault = pointFault(points, index, demand.spherical);
      if (fault) throw new InputError(`State element ${index} ${fault}`, { index });
    }
    const values = arrays.floats("state/coords", partition.size * points.dimensions);
    values.set(partition.fromModel(points.values, points.dimensions));
    return { stateCoords: { dimensions: points.dimensions, values } };
  } catch (error) {
    throw located(error, { callback: "initStateCoords", step });
  }
}

export function locateState(session: Session, stack: ObservationStack): MaybePromise<Locations> {
  const { localization } = session.parts.method;
  if (localization === "domains") return readDomains(session, stack);
  const tapered = localization === "covariances" && stack.batches.some(({ type }) => tapersCovariances(type));
  return tapered ? readStateCoords(session, stack) : {};
}
