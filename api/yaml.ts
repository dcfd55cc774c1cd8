import { type Document, isMap, isNode, isScalar, isSeq, LineCounter, parseDocument, visit } from "yaml";
import { InvalidOption } from "../core/basics/schema.ts";
import { CallbackError, messageOf, OptionError } from "../core/platform/errors.ts";
import { readText } from "../core/platform/text.ts";

const MOST_BYTES = 2 ** 20;
const MOST_DEPTH = 64;
const MOST_VALUES = 2 ** 21;
const MOST_ALIASES = 10_000;

/** Aliases can make a small file stand for a vast value, or for one that contains itself. */
function excessOf(contents: unknown): string | undefined {
  let count = 0;
  const search = (value: unknown, depth: number): string | undefined => {
    if (++count > MOST_VALUES) return `With its aliases, the file has more than the limit of ${MOST_VALUES} values`;
    if (typeof value !== "object" || value === null) return undefined;
    if (depth === MOST_DEPTH) return `The file nests deeper than the limit of ${MOST_DEPTH} levels`;
    return Object.values(value).reduce<string | undefined>(
      (found, inner) => found ?? search(inner, depth + 1),
      undefined,
    );
  };
  return search(contents, 0);
}

function invalidOptionIn(error: unknown): InvalidOption | undefined {
  if (error instanceof InvalidOption) return error;
  return error instanceof CallbackError ? invalidOptionIn(error.cause) : undefined;
}

/** Where the deepest part of the path that the file has begins. */
function offsetOf(document: Document, path: readonly PropertyKey[]): number {
  let node: unknown = document.contents;
  let offset = isNode(node) ? (node.range?.[0] ?? 0) : 0;
  for (const key of path) {
    const pair = isMap(node)
      ? node.items.find((item) => isScalar(item.key) && String(item.key.value) === String(key))
      : undefined;
    const start = pair?.key ?? (isSeq(node) ? node.items[Number(key)] : undefined);
    if (!isNode(start)) break;
    offset = start.range?.[0] ?? offset;
    node = pair ? pair.value : start;
  }
  return offset;
}

/** Reads a YAML file, and passes its contents through `check`, whose errors get the file's name and line. */
export async function readYaml<Checked>(
  file: string,
  check: (contents: unknown) => Checked | Promise<Checked>,
): Promise<Checked> {
  const lineCounter = new LineCounter();
  const document = parseDocument(await readText(file, MOST_BYTES), { lineCounter, prettyErrors: false, merge: true });
  const refusal = (offset: number, problem: string, cause?: unknown): OptionError =>
    new OptionError(`${file}, line ${lineCounter.linePos(offset).line}: ${problem}`, {}, { cause });
  const [fault] = [...document.errors, ...document.warnings];
  if (fault) throw refusal(fault.pos[0], fault.message, fault);
  let contents: unknown;
  try {
    contents = document.toJS({ maxAliasCount: MOST_ALIASES });
  } catch (cause) {
    throw refusal(0, messageOf(cause), cause);
  }
  const excess = excessOf(contents);
  if (excess) throw refusal(0, excess);
  visit(document, {
    Scalar(_, { value, range }) {
      if (typeof value === "string" && value.includes("\uFFFD"))
        throw refusal(range?.[0] ?? 0, "This text is not UTF-8. Save the file as UTF-8");
    },
  });
  try {
    return await check(contents);
  } catch (error) {
    const invalid = invalidOptionIn(error);
    throw invalid ? refusal(offsetOf(document, invalid.path), invalid.message, invalid) : error;
  }
}
