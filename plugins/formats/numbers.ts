// Numbers as people and programs write them.

/** Fortran writes D for a double's exponent, and drops the letter when the exponent has three digits. */
const NUMBER = /^([+-]?(?:\d+(?:\.\d*)?|\.\d+))(?:[de]([+-]?\d+)|(?<=\.\d+)([+-]\d{3}))?$/i;

/** NaN if the text is no number. */
export function parseNumber(text: string): number {
  const [, mantissa, exponent, bareExponent] = NUMBER.exec(text.replaceAll("−", "-")) ?? [];
  return Number(`${mantissa}e${exponent ?? bareExponent ?? 0}`);
}

export type DecimalMark = "." | ",";

const [ZERO, POINT, MINUS] = [48, 46, 45];

/** Most cells are a few digits and a point. Up to 15 digits and their power of ten are exact, so the quotient is rounded rightly. */
function parsePlain(text: string): number {
  const start = Number(text.charCodeAt(0) === MINUS);
  let digits = 0;
  let divisor = 0;
  for (let k = start; k < text.length; k++) {
    const code = text.charCodeAt(k);
    if (code >= ZERO && code <= ZERO + 9) {
      digits = 10 * digits + (code - ZERO);
      divisor *= 10;
    } else if (code === POINT && divisor === 0 && k > start) divisor = 1;
    else return NaN;
  }
  if (text.length === start) return NaN;
  return text.length - start > 15 ? Number(text) : ((start ? -1 : 1) * digits) / (divisor || 1);
}

const GROUPED = {
  ".": /^[+−-]?[1-9]\d{0,2}([, '\u00A0\u202F]\d{3})+(\.\d*)?$/,
  ",": /^[+−-]?[1-9]\d{0,2}([. '\u00A0\u202F]\d{3})+(,\d*)?$/,
};

/** The same with a given decimal mark. The other mark, or a space, may group thousands. */
export function parseWithMark(text: string, mark: DecimalMark): number {
  const plain = mark === "." ? parsePlain(text) : NaN;
  if (!Number.isNaN(plain)) return plain;
  const ungrouped = GROUPED[mark].test(text) ? text.replace(mark === "." ? /[^\d.+−-]/g : /[^\d,+−-]/g, "") : text;
  if (mark === ".") return parseNumber(ungrouped);
  return ungrouped.includes(".") ? NaN : parseNumber(ungrouped.replace(",", "."));
}

const ISO_TIME = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?) ?(?:Z|UTC|([+-]\d\d):?(\d\d)?)?)?$/;

/** Seconds since 1970 from an ISO 8601 time, which is in UTC unless it says otherwise. NaN if the text is none. */
export function parseTime(text: string): number {
  const [, date, time = "00:00", hours, minutes = "00"] = ISO_TIME.exec(text.trim()) ?? [];
  // Date.parse would carry 30 February over into March.
  if (!date || new Date(`${date}T00:00Z`).getUTCDate() !== Number(date.slice(8))) return NaN;
  return Date.parse(`${date}T${time}${hours ? `${hours}:${minutes}` : "Z"}`) / 1000;
}
