// The domain callbacks that follow from the fields' description.
import type { DomainCallbacks, LocalDomain } from "../contracts/index.ts";
import type { PlacedField } from "./field.ts";
import type { Layout } from "./layout.ts";

/** Fields whose elements lie at the same places, and so can share domains. */
type Group = { readonly field: PlacedField; readonly offset: number }[];

function areEqual(a?: Float64Array, b?: Float64Array): boolean {
  return a === b || (a?.length === b?.length && Boolean(a?.every((value, i) => Object.is(value, b?.[i]))));
}

function groupsOf({ placed, ranges }: Layout, byLevel: boolean): Group[] {
  const groups: Group[] = [];
  for (const [name, field] of placed) {
    const isBeside = ([{ field: other }]: Group): boolean =>
      areEqual(field.surface.points.values, other.surface.points.values) &&
      (!byLevel || (areEqual(field.heights, other.heights) && field.element(1, 0) === other.element(1, 0)));
    const group = groups.find(isBeside) ?? groups[groups.push([]) - 1];
    group.push({ field, offset: ranges[name].offset });
  }
  return groups;
}

/** A group's domain at one of its sites: a whole column, or by level a single element of each field. */
function domainAt(group: Group, site: number, byLevel: boolean): LocalDomain {
  const indices: number[] = [];
  for (const { field, offset } of group) {
    for (let level = 0; level < (byLevel ? 1 : field.layers); level++) {
      const element = byLevel ? site : field.element(site, level);
      if (field.isActive(element)) indices.push(offset + element);
    }
  }
  const [{ field }] = group;
  if (byLevel) return { indices, coords: field.placeOf(site) };
  const { dimensions, values } = field.surface.points;
  const coords = new Array<number>(dimensions);
  for (let axis = 0; axis < dimensions; axis++) coords[axis] = values[site * dimensions + axis];
  return { indices, coords };
}

function activeSites(group: Group, byLevel: boolean): Int32Array {
  const { size, surface } = group[0].field;
  const all = new Int32Array(byLevel ? size : surface.count).map((_, site) => site);
  if (group.some(({ field }) => !field.mask)) return all;
  const active = new Uint8Array(all.length);
  for (const { field } of group)
    for (let element = 0; element < field.size; element++)
      if (field.isActive(element)) active[byLevel ? element : field.pointOf(element)] = 1;
  return all.filter((site) => active[site]);
}

/** A coordinate that an element lacks is NaN. */
function stateCoords({ placed, ranges, size }: Layout, dimensions: number): Float64Array {
  const coords = new Float64Array(size * dimensions).fill(NaN);
  for (const [name, field] of placed) {
    const { values, dimensions: across } = field.surface.points;
    for (let element = 0, at = ranges[name].offset * dimensions; element < field.size; element++, at += dimensions) {
      const start = field.pointOf(element) * across;
      for (let axis = 0; axis < across; axis++) coords[at + axis] = values[start + axis];
      if (dimensions > across) coords[at + across] = field.heightOf(element);
    }
  }
  return coords;
}

const described = new WeakSet<object>();

/** Vouches for callbacks that follow from a description: they are sound, never change, and may leave out a height. */
export function asDescribed<Owner extends object>(callbacks: Owner): Owner {
  for (const callback of Object.values(callbacks) as object[]) described.add(callback);
  return callbacks;
}

export function isDescribed(callback?: object): boolean {
  return callback !== undefined && described.has(callback);
}

/**
 * Each domain has only the coordinates that its fields have. The parameters have none, and share the last domain.
 *
 * @param isVertical - Whether distances are measured in the vertical too. Otherwise a domain is a whole column.
 */
export function describedDomains(
  layout: Layout,
  isVertical: () => boolean,
): Required<Pick<DomainCallbacks, "initNDomains" | "initDimL" | "initStateCoords">> {
  let byLevel = false;
  let lists: { group: Group; sites: Int32Array }[] | undefined;
  const listed = (): NonNullable<typeof lists> =>
    (lists ??= groupsOf(layout, (byLevel = layout.hasLevels && isVertical())).map((group) => ({
      group,
      sites: activeSites(group, byLevel),
    })));
  const { parameters, ranges, space } = layout;
  return asDescribed<ReturnType<typeof describedDomains>>({
    initNDomains: () => listed().reduce((sum, { sites }) => sum + sites.length, Math.min(parameters.length, 1)),
    initDimL({ domain }) {
      for (const { group, sites } of listed()) {
        if (domain < sites.length) return domainAt(group, sites[domain], byLevel);
        domain -= sites.length;
      }
      const indicesOf = (name: string): number[] =>
        Array.from({ length: ranges[name].size }, (_, i) => ranges[name].offset + i);
      return { coords: [], indices: parameters.flatMap(indicesOf) };
    },
    initStateCoords: () => stateCoords(layout, (space?.dimensions ?? 0) + Number(layout.hasLevels)),
  });
}
