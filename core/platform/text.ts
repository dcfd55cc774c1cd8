import { isUtf8 } from "node:buffer";
import { readFile, stat } from "node:fs/promises";
import { InputError, messageOf } from "./errors.ts";

/** Told by the byte-order mark, or else by the zero bytes that ASCII text has in UTF-16. */
function encodingOf(bytes: Uint8Array): string {
  if ((bytes[0] === 0xff && bytes[1] === 0xfe) || (bytes[0] !== 0 && bytes[1] === 0)) return "utf-16le";
  if ((bytes[0] === 0xfe && bytes[1] === 0xff) || (bytes[0] === 0 && bytes[1] !== 0)) return "utf-16be";
  return "utf-8";
}

function decode(bytes: Uint8Array, encoding: string): string {
  // Without `stream`, some releases of Node take windows-1252 for Latin-1.
  const decoder = new TextDecoder(encoding);
  return decoder.decode(bytes, { stream: true }) + decoder.decode();
}

/**
 * Reads a text file as editors save it: UTF-8 or UTF-16, with or without a byte-order mark, with any line ends.
 *
 * @param codePage - Names the encoding of a file that is neither. Without it, such bytes become U+FFFD, which does no harm in a comment.
 */
export async function readText(file: string, mostBytes: number, codePage?: () => string): Promise<string> {
  let bytes: Uint8Array | undefined;
  try {
    if ((await stat(file)).size <= mostBytes) bytes = await readFile(file);
  } catch (cause) {
    throw new InputError(`Cannot read ${file}: ${messageOf(cause)}`, {}, { cause });
  }
  if (!bytes) throw new InputError(`${file} is larger than the limit of ${mostBytes / 2 ** 20} MiB`);
  const encoding = encodingOf(bytes);
  const text = decode(bytes, encoding);
  if (text.includes("\0")) throw new InputError(`${file} is not a text file in UTF-8 or UTF-16`);
  const legacy = codePage && encoding === "utf-8" && !isUtf8(bytes);
  return (legacy ? decode(bytes, codePage()) : text).replace(/\r\n?/g, "\n");
}
