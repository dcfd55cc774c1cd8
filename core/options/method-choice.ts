import { show } from "../basics/arrays.ts";
import { InvalidOption } from "../basics/schema.ts";
import type { MethodDefinition, PdafMethodOptions } from "../contracts/index.ts";

/** Turns any way of choosing a method into its name and options. */
export function namedMethod(choice: unknown, methods: readonly MethodDefinition[]): { name?: unknown } {
  if (typeof choice !== "object" || choice === null) return { name: choice };
  if (!("filtertype" in choice)) return choice;
  if ("name" in choice) throw new InvalidOption(["method", "filtertype"], "give a name or a filtertype, not both");
  const { filtertype, subtype = 0, ...options } = choice as PdafMethodOptions;
  const coded = methods.flatMap(({ name, pdaf }) => (pdaf ? [{ name, ...pdaf }] : []));
  const family = coded.filter((method) => method.filtertype === filtertype);
  if (family.length === 0) {
    const valid = coded
      .toSorted((a, b) => a.filtertype - b.filtertype)
      .map((method) => `${method.filtertype} (${method.name})`);
    throw new InvalidOption(["method", "filtertype"], `${show(filtertype)} is unknown. Valid: ${valid.join(", ")}`);
  }
  const method = family.find(({ subtypes }) => typeof subtype === "number" && subtype in subtypes);
  if (!method) {
    const valid = family.flatMap(({ name, subtypes }) => Object.keys(subtypes).map((code) => `${code} (${name})`));
    throw new InvalidOption(
      ["method", "subtype"],
      `${show(subtype)} is unknown for filtertype ${filtertype}. Valid: ${valid.join(", ")}`,
    );
  }
  const implied = method.subtypes[subtype];
  const clash = Object.keys(implied).find((key) => options[key] !== undefined && options[key] !== implied[key]);
  if (clash)
    throw new InvalidOption(["method", clash], `subtype ${subtype} already sets it to ${show(implied[clash])}`);
  const defaults = Object.entries(method.defaults ?? {}).filter(([key]) => options[key] === undefined);
  return { name: method.name, ...options, ...Object.fromEntries(defaults), ...implied };
}

/** Whether a method was chosen by PDAF's numbers, and leaves an option to PDAF's default. */
export function isLeftToPdaf(choice: unknown, key: string): choice is PdafMethodOptions {
  return (
    typeof choice === "object" &&
    choice !== null &&
    "filtertype" in choice &&
    (choice as PdafMethodOptions)[key] === undefined
  );
}

/** PDAF observes the mean by default, except in LSEIK, LETKF and LESTKF. */
export function observesMeanByDefault(choice: unknown): boolean {
  return isLeftToPdaf(choice, "innovation") && ![3, 5, 7].includes(choice.filtertype);
}
