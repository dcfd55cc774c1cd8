// The names under which NICAS's radii are stored, so that several variables can share them.
import { InputError } from "../../../core/index.ts";
import type { Profiles, Variable } from "./layout.ts";
import type { Radii } from "./radii.ts";

interface Aliases {
  readonly io_keys?: readonly string[];
  readonly io_values?: readonly string[];
}

/** A variable's block is `T-T` or `T_T`. */
export function namesBlock(key: string, block: string): boolean {
  return [block, `${block}-${block}`, `${block}_${block}`].includes(key);
}

function storedName({ io_keys = [], io_values = [] }: Aliases, block: string): string {
  return io_values[io_keys.findIndex((key) => namesBlock(key, block))] ?? block;
}

/** Of blocks with one stored name, the first wins. */
export function byStoredName(byBlock: Radii["rh"], aliases: Aliases): Radii["rh"] {
  const entries = Object.entries(byBlock).map(([block, profile]) => [storedName(aliases, block), profile] as const);
  return Object.fromEntries(entries.reverse());
}

export function byBlock(
  stored: Profiles | undefined,
  blocks: readonly Variable[],
  aliases: Aliases,
  file: string,
): Radii["rh"] {
  const profiles = new Map(
    Object.entries<number | readonly number[]>(typeof stored === "object" ? stored : {}).map(([name, values]) => [
      name,
      [values].flat(),
    ]),
  );
  const profileOf = ({ name, levels }: Variable): number[] => {
    const profile = profiles.get(storedName(aliases, name));
    if (profile?.length === levels) return profile;
    const known = [...profiles].map(([key, { length }]) => `${key}(${length})`).join(", ");
    throw new InputError(
      `${file} has no radii for ${storedName(aliases, name)}(${levels}), only for ${known}. Check strategy, io_keys and io_values`,
    );
  };
  return Object.fromEntries(blocks.map((block) => [block.name, profileOf(block)]));
}
