// Parsers for the values of flags.
import { type Command, InvalidArgumentError } from "commander";

/** PDAF writes its long flags with one dash, as in -dim_ens and -dt. */
export function acceptSingleDashes(argv: readonly string[]): string[] {
  return argv.map((word) => (/^-[a-z]\w+$/i.test(word) ? `-${word}` : word));
}

/** @param aliases - For each further name, the flag that it stands for. */
export function addAliases(command: Command, aliases: Readonly<Record<string, string>>): void {
  for (const [alias, flag] of Object.entries(aliases)) {
    command
      .option(`--${alias} <value>`, `the same as --${flag}`)
      .on(`option:${alias}`, (value: string) => command.parseOptions([`--${flag}`, value]));
  }
}

export function number(text: string): number {
  const value = text.trim() === "" ? NaN : Number(text.replace(/(?<=[\d.])d(?=[+-]?\d+$)/i, "e"));
  if (!Number.isFinite(value)) throw new InvalidArgumentError("Expected a number.");
  return value;
}

export function positive(text: string): number {
  if (!(number(text) > 0)) throw new InvalidArgumentError("Expected a number above 0.");
  return number(text);
}

export function wholeFrom(least: number): (text: string) => number {
  return (text) => {
    if (!Number.isInteger(number(text)) || number(text) < least)
      throw new InvalidArgumentError(`Expected a whole number of ${least} or more.`);
    return number(text);
  };
}

export function threadCount(text: string): number | "auto" {
  return text === "auto" ? text : wholeFrom(1)(text);
}

/** A name, or the number that PDAF has for it. */
export function nameOrCode(text: string): string | number {
  return /^\d+$/.test(text) ? Number(text) : text;
}

/** Fortran's spellings, such as T and .false., and the usual ones. */
export function logical(text: string): boolean {
  if (/^(\.?t(rue)?\.?|1|yes)$/i.test(text)) return true;
  if (/^(\.?f(alse)?\.?|0|no)$/i.test(text)) return false;
  throw new InvalidArgumentError("Expected T or F.");
}
