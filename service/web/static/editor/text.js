// Between what people type in a box and the JSON values of a request.

const NUMBER = /^\s*[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?\s*$/i;
const LONGEST_RANGE = 100_000;
const LINE_WIDTH = 40;

export const isRecord = (value) => value !== null && typeof value === "object" && !Array.isArray(value);

const isNumber = (text) => NUMBER.test(text) && Number.isFinite(Number(text));

/** Anything but a plain number stays as typed, so that the columns in the server's messages fit. */
export function readValue(text) {
  if (!text.trim()) return undefined;
  return isNumber(text) ? Number(text) : text;
}

export function writeValue(value) {
  if (value == null) return "";
  if (typeof value !== "object") return String(value);
  const { re, im } = value;
  if (typeof re !== "number" || typeof im !== "number") return JSON.stringify(value);
  if (!im) return String(re);
  return re ? `${re}${im < 0 ? "" : "+"}${im}i` : `${im}i`;
}

/** Items are parted by commas or lines, plain numbers by spaces too; start:step:stop is a range. */
export function readList(text) {
  const items = splitOutsideBrackets(text.replace(/^\s*\[|\]\s*$/g, "")).flatMap((item) => {
    const parts = item.split(/\s+/);
    return parts.every(isNumber) ? parts.map(Number) : (readRange(item) ?? item);
  });
  return items.length ? items : undefined;
}

export function splitOutsideBrackets(text) {
  const items = [""];
  let depth = 0;
  for (const character of text) {
    depth += (character === "(") - (character === ")");
    if (depth <= 0 && ",;\n".includes(character)) items.push("");
    else items[items.length - 1] += character;
  }
  return items.map((item) => item.trim()).filter(Boolean);
}

function readRange(text) {
  const parts = text.split(":");
  if (parts.length > 3 || !parts.every(isNumber)) return null;
  const [start, step, stop] = (parts.length === 2 ? [parts[0], 1, parts[1]] : parts).map(Number);
  const length = Math.floor((stop - start) / step + 1e-9) + 1;
  if (!(length >= 1 && length <= LONGEST_RANGE)) return null;
  // 0:0.1:1 should hold 0.3, not 0.30000000000000004.
  const decimals = 14 - Math.floor(Math.log10(Math.max(Math.abs(start), Math.abs(stop))));
  const tidy = (value) => (decimals >= 0 && decimals <= 100 ? Number(value.toFixed(decimals)) + 0 : value);
  return Array.from({ length }, (_, index) => tidy(start + index * step));
}

export function writeList(value) {
  if (Array.isArray(value?.re))
    return writeList(value.re.map((re, index) => ({ re, im: value.im?.[index] })));
  return Array.isArray(value) ? value.map(writeValue).join(", ") : writeValue(value);
}

/** JSON with short things, and lists of numbers, on one line. */
export function writeJson(value, indent = "") {
  if (value === null || typeof value !== "object") return JSON.stringify(value);
  const isList = Array.isArray(value);
  const inner = `${indent}  `;
  const items = Object.entries(value).map(
    ([key, item]) => (isList ? "" : `${JSON.stringify(key)}: `) + writeJson(item, inner),
  );
  const [open, close] = isList ? "[]" : "{}";
  const line = open + items.join(", ") + close;
  const isFlat = isList && value.every((item) => typeof item !== "object");
  if (isFlat || (indent && line.length <= LINE_WIDTH && !line.includes("\n"))) return line;
  return `${open}\n${items.map((item) => inner + item).join(",\n")}\n${indent}${close}`;
}
