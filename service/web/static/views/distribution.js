// A distribution: its values at the points, its quantiles and its moments.

import { determinantTexts, errorText, plain, supported } from "../digits.js";
import { facts, fill, h, select, sentence } from "../dom.js";
import { symbol, words } from "../names.js";
import { estimate, number, pagedTable, verdict } from "./parts.js";

const SMALLEST_NORMAL = 2 ** -1022;

const real = (value, error) => (value === null ? "–" : supported({ re: value, im: 0 }, error));

/** The texts of a value and its error. A probability that is too small for a double is had from its logarithm. */
function texts(result, name, index) {
  const at = (key) => [result[key]?.[index] ?? null, result.error_estimates[key]?.[index] ?? null];
  const [[value, error], [logarithm, relative]] = [at(name), at(`log_${name}`)];
  if (logarithm !== null && !(value >= SMALLEST_NORMAL)) {
    return determinantTexts({ value: null, log_abs: logarithm, phase: 0, error: { relative } });
  }
  const isLogOfZero = value === null && name.startsWith("log_") && result[name.slice(4)][index] === 0;
  return isLogOfZero && error === 0 ? ["-∞", "0"] : [real(value, error), errorText(error)];
}

function valueTable(result, variable) {
  const [below, above] = [`P(X ≤ ${variable})`, `P(X > ${variable})`];
  const quantities = {
    "Probabilities and density": { cdf: below, sf: above, pdf: "Density" },
    "Logarithms of the probabilities": { log_cdf: `ln ${below}`, log_sf: `ln ${above}` },
  };
  const body = h("div.stacking");
  const draw = (title) => {
    const columns = quantities[title];
    const cell = (name, index) => {
      const [value, error] = texts(result, name, index);
      return [number(value), h("p.hint", "error ", number(error))];
    };
    const cells = (index) => [number(plain(result.points[index])), ...Object.keys(columns).map((name) => cell(name, index))];
    fill(body, pagedTable([variable, ...Object.values(columns)], result.points.length, cells));
  };
  const titles = Object.keys(quantities);
  draw(titles[0]);
  const menu = select(titles.map((title) => [title, title]), titles[0], draw, { "aria-label": "Quantities" });
  return h("section.values", { "aria-label": "Values" }, h("div.actions", menu), body);
}

function quantileTable(result, variable) {
  const cells = (index) => {
    const probability = result.probabilities[index];
    const isInfinite = result.quantiles[index] === null && (probability === 0 || probability === 1);
    const end = (probability === 1) === (result.tail === "upper") ? "-∞" : "∞";
    return [plain(probability), ...(isInfinite ? [end, "0"] : texts(result, "quantiles", index))].map(number);
  };
  const headings = [`P(X ${result.tail === "upper" ? ">" : "≤"} ${variable})`, `Quantile ${variable}`, "Error"];
  const body = h("div.stacking", pagedTable(headings, result.probabilities.length, cells));
  return h("section.values", { "aria-label": "Quantiles" }, body);
}

export function distribution(result, { over, law }) {
  const variable = law ? "x" : symbol(over);
  const moment = ([name, value]) => {
    const error = result.moment_errors[name];
    return [sentence(words(name)), [number(real(value, error)), estimate(errorText(error))]];
  };
  const ends = result.support.map((end, side) => (typeof end === "number" ? plain(end) : ["-∞", "∞"][side]));
  const moments = Object.entries(result.moments ?? {}).map(moment);
  return {
    above: [
      facts(["Status", verdict(result)], ["Support", ends.join(" to ")], ...moments),
      result.points.length > 0 && valueTable(result, variable),
      result.probabilities.length > 0 && quantileTable(result, variable),
    ],
  };
}
