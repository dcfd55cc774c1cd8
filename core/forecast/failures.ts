// The option `replaceFailed`: a member whose forecast fails is made anew from two others.
import type { RandomSource } from "../basics/random.ts";
import type { Communicator, Members, ReplacedMember } from "../contracts/index.ts";
import type { Angles } from "../ensemble/angles.ts";
import { AssimilationError, InputError, messageOf } from "../platform/errors.ts";

const NOTE_BYTES = 512;

/** A plain copy would never part from its twin again. A blend of two stays within any bounds that both keep. */
const FIRST_SHARE = 0.8;

/** Why a member failed, in memory that threads share. It starts with 0 while the member is sound. */
export function failureNote(): Uint8Array {
  return new Uint8Array(new SharedArrayBuffer(NOTE_BYTES));
}

export function writeNote(note: Uint8Array, error: unknown): void {
  const reason = error instanceof AssimilationError ? error.reason : messageOf(error);
  if (note[0] === 0) note.set(new TextEncoder().encode(reason).subarray(0, NOTE_BYTES));
}

export interface Replacement extends ReplacedMember {
  readonly donors: readonly [number, number];
}

/** Reads and clears the notes of all ranks, and chooses the donors. */
export function replacementsFor(
  states: readonly { readonly member: number; readonly note?: Uint8Array }[],
  step: number,
  { members, replaceFailed }: { readonly members: number; readonly replaceFailed: number },
  communicator: Communicator,
  random: RandomSource,
): Replacement[] {
  const own: [number, string][] = [];
  for (const { member, note } of states) {
    if (!note?.[0]) continue;
    own.push([member, new TextDecoder().decode(note.slice()).replace(/\0+$/, "")]);
    note.fill(0);
  }
  const failed = new Map(communicator.allGather(own, "the members that failed").flat());
  if (failed.size === 0) return [];
  const most = Math.min(Math.floor(replaceFailed * members + 1e-9), Math.max(0, members - 2));
  if (failed.size > most) {
    const [[member, reason]] = failed;
    throw new InputError(
      `${failed.size} of ${members} members failed in one forecast, but replaceFailed allows ${most}. The first: ${reason}`,
      { step, member },
    );
  }
  const sound = Array.from({ length: members }, (_, member) => member).filter((member) => !failed.has(member));
  return [...failed]
    .sort(([a], [b]) => a - b)
    .map(([member, reason]) => {
      const stream = random.stream("replacement", step, member);
      const first = Math.floor(stream.uniform() * sound.length);
      const second = (first + 1 + Math.floor(stream.uniform() * (sound.length - 1))) % sound.length;
      return { member, step, reason, donors: [sound[first], sound[second]] };
    });
}

export function blended(first: number, second: number): number {
  return first + (1 - FIRST_SHARE) * (second - first);
}

/** Replaces members in anything that has one vector for each. Masked elements stay. */
export function replace(
  vectors: Members,
  replacements: readonly Replacement[],
  { mask, angles }: { mask?: Uint8Array; angles?: Angles } = {},
): void {
  for (const { member, donors } of replacements) {
    const [target, first] = [vectors[member], vectors[donors[0]]];
    const second = angles?.near(vectors[donors[1]].slice(), [first]) ?? vectors[donors[1]];
    for (let i = 0; i < target.length; i++) if (mask?.[i] !== 0) target[i] = blended(first[i], second[i]);
    angles?.wrap([target]);
  }
}
