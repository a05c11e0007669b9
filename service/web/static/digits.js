// Numbers for people: only the digits that an error estimate supports.

const UNSUPPORTED_DIGITS = 3; // shown, for the size of a number, when it has no estimate
const MOST_DIGITS = 15;
const EXACT_DIGITS = 60;

const powerOf = (number) => Number(number.toExponential(EXACT_DIGITS).split("e")[1]);
const magnitude = (integer) => (integer < 0n ? -integer : integer);

/** The number in whole units of 10^place. */
function inUnits(number, place) {
  const [mantissa, power] = Math.abs(number).toExponential(EXACT_DIGITS).split("e");
  if (!number) return 0n;
  const unit = 10n ** BigInt(place - Number(power) + EXACT_DIGITS);
  const rounded = (BigInt(mantissa.replace(".", "")) + unit / 2n) / unit;
  return number < 0 ? -rounded : rounded;
}

function decimal(units, decimals) {
  const digits = String(magnitude(units)).padStart(decimals + 1, "0");
  return decimals ? `${digits.slice(0, -decimals)}.${digits.slice(-decimals)}` : digits;
}

function joined(re, im, decimals) {
  const signed = (units) => (units < 0n ? "-" : "") + decimal(units, decimals);
  if (re && im) return `${signed(re)} ${im < 0n ? "-" : "+"} ${decimal(im, decimals)}i`;
  return im ? `${signed(im)}i` : signed(re);
}

/** value·10^shift, rounded so that error·10^shift is at most one unit in the last place. */
export function supported({ re, im }, error, shift = 0) {
  const size = Math.max(Math.abs(re), Math.abs(im));
  if (!size) return "0";
  const place =
    error === null
      ? powerOf(size) - UNSUPPORTED_DIGITS + 1
      : Math.max(Math.ceil(Math.log10(error)), powerOf(size) - MOST_DIGITS + 1);
  const parts = [inUnits(re, place), inUnits(im, place)];
  if (!parts.some(Boolean)) return "0";
  const length = Math.max(...parts.map((units) => String(magnitude(units)).length));
  const power = place + length - 1;
  if (!shift && place <= 0 && power >= -4 && power < 10) return joined(...parts, -place);
  const mantissa = joined(...parts, length - 1);
  return `${parts[1] ? `(${mantissa})` : mantissa}e${power + shift}`;
}

/** Two digits, rounded up, so that an estimate never looks smaller than it is. */
export function errorText(error, shift = 0) {
  if (!error) return error === null ? "unknown" : "0";
  const [mantissa, power] = error.toExponential().split("e");
  const digits = mantissa.replace(".", "").padEnd(2, "0");
  const tenths = Number(digits.slice(0, 2)) + (digits.length > 2);
  const carry = Number(tenths === 100);
  return `${(tenths / (carry ? 100 : 10)).toFixed(1)}e${Number(power) + carry + shift}`;
}

/** The texts of a determinant and of its error, even past the range of a double. */
export function determinantTexts({ value, log_abs: logAbs, phase, error }) {
  if (value !== null) return [supported(value, error.estimate), errorText(error.estimate)];
  const shift = Math.floor(logAbs / Math.LN10);
  const size = 10 ** (logAbs / Math.LN10 - shift);
  // The logarithm is a double too, and its last digits are all that is left of the mantissa's.
  const lost = 4 * Number.EPSILON * Math.abs(logAbs);
  const estimate = error.relative === null ? null : (error.relative + lost) * size;
  const mantissa = { re: size * Math.cos(phase), im: size * Math.sin(phase) };
  return [supported(mantissa, estimate, shift), errorText(estimate, shift)];
}

/** An input, such as a point of a grid, without the noise of its last bits. */
export function plain(number) {
  const { re, im } = typeof number === "number" ? { re: number, im: 0 } : number;
  const short = (part) => Number(part.toPrecision(MOST_DIGITS - 2));
  if (!im) return String(short(re));
  return re ? `${short(re)} ${im < 0 ? "-" : "+"} ${short(Math.abs(im))}i` : `${short(im)}i`;
}

export const count = (number) => number.toLocaleString("en");

export const counted = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;
