// What a UGRID mesh or an SGRID grid says of the points that a variable lies on.
import { InputError } from "../../core/index.ts";
import { nearestTurn } from "../../core/layout/surface.ts";
import { likenessTo } from "../formats/netcdf/conventions.ts";
import { readValues } from "../formats/netcdf/packing.ts";
import {
  type Attributes,
  numbersOf,
  numericVariable,
  textOf,
  type Variable,
  wordsOf,
} from "../formats/netcdf/variable.ts";
import { type Auxiliary, type Dimension, type Scope, valuesOf } from "./scope.ts";

export interface Coordinate {
  readonly name: string;
  readonly attributes: Attributes;
  readonly dimensions: readonly Dimension[];
  readonly values: Float64Array;
  /** What it was read or worked out from. */
  readonly source?: Auxiliary;
}

export interface Topology {
  /** x or the longitude first. */
  readonly coordinates?: readonly (Coordinate & { readonly source: Auxiliary })[];
  /** For a variable on a mesh's nodes. */
  readonly cells?: number[][];
  /** For a variable on its faces. */
  readonly faces?: { readonly nodes: readonly Coordinate[]; readonly cells: number[][] };
  /** If the coordinates are the nodes', where the variable's first point lies among them. */
  readonly shifts?: ReadonlyMap<string, number>;
}

function inOrder(sources: readonly Auxiliary[]): Auxiliary[] {
  const pair = sources.slice(0, 2);
  return likenessTo("latitude", pair[0].variable) > 0 ? pair.reverse() : pair;
}

function asRead(source: Auxiliary): NonNullable<Topology["coordinates"]>[number] {
  const { variable, dimensions } = source;
  return { name: variable.name, attributes: variable.attributes, dimensions, values: valuesOf(source), source };
}

function partOf(scope: Scope, owner: Variable, name: string): Pick<Auxiliary, "file" | "variable"> {
  const file = scope.grid ?? scope.file;
  return scope.find(name, owner.name) ?? { file, variable: numericVariable(file, name) };
}

/** For each face or edge, its nodes from 0. */
function nodesOf(scope: Scope, mesh: Variable, part: string): { rows: number[][]; dimension: string } | undefined {
  const [name] = wordsOf(mesh, `${part}_node_connectivity`);
  const table = name === undefined ? undefined : scope.find(name, mesh.name)?.variable;
  if (table?.shape.length !== 2) return undefined;
  const [values, [first = 0]] = [readValues(table), numbersOf(table, "start_index")];
  const axis = Number(table.dimensions[1] === textOf(mesh, `${part}_dimension`));
  const [count, corners] = [table.shape[axis], table.shape[1 - axis]];
  const rows = Array.from({ length: count }, (_, row) =>
    Array.from({ length: corners }, (__, k) => values[axis ? k * count + row : row * corners + k] - first).filter(
      (node) => node >= 0,
    ),
  );
  return { rows, dimension: table.dimensions[axis] };
}

function facesOf(scope: Scope, mesh: Variable): Topology["faces"] {
  const cells = nodesOf(scope, mesh, "face")?.rows;
  const sources = wordsOf(mesh, "node_coordinates").flatMap((name) => {
    const found = scope.find(name, mesh.name);
    const dimensions = [{ name: found?.variable.dimensions[0] ?? "", length: found?.variable.shape[0] ?? 0 }];
    return found ? { ...found, slab: new Map(), dimensions, isGuess: false } : [];
  });
  return cells && sources.length > 1 ? { nodes: inOrder(sources).map(asRead), cells } : undefined;
}

function onMesh(scope: Scope, mesh: Variable, location: string): Topology {
  const own = scope.listed(wordsOf(mesh, `${location}_coordinates`), mesh.name);
  if (own.length > 0)
    return {
      coordinates: inOrder(own).map(asRead),
      cells: location === "node" ? nodesOf(scope, mesh, "face")?.rows : undefined,
    };
  const table = nodesOf(scope, mesh, location);
  const dimension =
    scope.dimensions.find(({ name }) => name === table?.dimension) ??
    scope.dimensions.find(({ length }) => length === table?.rows.length);
  if (!table || !dimension) return {};
  const nodes = wordsOf(mesh, "node_coordinates").map((name) => ({
    ...partOf(scope, mesh, name),
    slab: new Map(),
    dimensions: [dimension],
    isGuess: false,
  }));
  const coordinates = inOrder(nodes).map((source) => {
    const { values, ...rest } = asRead(source);
    const turn =
      likenessTo("longitude", source.variable) === 0
        ? 0
        : /^rad/i.test(textOf(source.variable, "units") ?? "")
          ? 2 * Math.PI
          : 360;
    const centreOf = (row: number[]): number =>
      row.reduce((sum, node) => sum + nearestTurn(values[node], values[row[0]], turn), 0) / row.length;
    return { ...rest, name: `${rest.name}_${location}`, values: Float64Array.from(table.rows, centreOf) };
  });
  return { coordinates };
}

function onStaggeredGrid(scope: Scope, grid: Variable, location: string): Topology {
  const own = scope.listed(wordsOf(grid, `${location}_coordinates`), grid.name);
  if (own.length > 1) return { coordinates: inOrder(own).map(asRead) };
  if (
    scope.listed(wordsOf(scope.variable, "coordinates")).some(({ variable }) => likenessTo("longitude", variable) > 0)
  )
    return {};
  // Each dimension's first point, counted in nodes: "xi_rho: xi_psi (padding: both)" starts half a cell before them.
  const places = new Map(wordsOf(grid, "node_dimensions").map((node) => [node, { node, start: 0 }]));
  const text = ["face", "edge1", "edge2"].map((part) => textOf(grid, `${part}_dimensions`) ?? "").join(" ");
  for (const [, name, node, padding] of text.matchAll(/(\w+)\s*:\s*(\w+)\s*(?:\(\s*padding\s*:\s*(\w+)\s*\))?/g))
    places.set(name, { node, start: !padding ? 0 : ["low", "both"].includes(padding) ? -0.5 : 0.5 });
  const names = ["node", "face"]
    .map((part) => wordsOf(grid, `${part}_coordinates`))
    .find((words) => words.length > 1 && scope.find(words[0], grid.name));
  if (!names) return {};
  const shifts = new Map<string, number>();
  const sources = names.map((name): Auxiliary => {
    const { file, variable } = partOf(scope, grid, name);
    const dimensions = variable.dimensions.map((given, axis) => {
      const from = places.get(given);
      const match = scope.dimensions.find((other) => from && places.get(other.name)?.node === from.node);
      if (!from || !match)
        throw new InputError(`${file.path}: ${grid.name} does not say how ${scope.variable.name} lies along ${given}`);
      shifts.set(match.name, (places.get(match.name)?.start ?? 0) - from.start);
      return { name: match.name, length: variable.shape[axis] };
    });
    return { file, variable, slab: new Map(), dimensions, isGuess: false };
  });
  return { coordinates: inOrder(sources).map(asRead), shifts };
}

export function topologyOf(scope: Scope): Topology | undefined {
  const { variable } = scope;
  const [mesh, grid] = ["mesh", "grid"].map((key) => scope.find(textOf(variable, key)?.trim() ?? "")?.variable);
  const fits = (part: string): boolean =>
    scope.listed(wordsOf(mesh as Variable, `${part}_coordinates`), mesh?.name).length > 0;
  const location = textOf(variable, "location")?.trim() ?? (mesh && ["node", "face", "edge"].find(fits));
  if (location === undefined) return undefined;
  if (!mesh) return grid && onStaggeredGrid(scope, grid, location);
  return { ...onMesh(scope, mesh, location), faces: location === "face" ? facesOf(scope, mesh) : undefined };
}
