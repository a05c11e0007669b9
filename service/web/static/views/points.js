// The values of a scan as a table, a page at a time.

import { requestJson } from "../api.js";
import { determinantTexts, plain } from "../digits.js";
import { h } from "../dom.js";
import { symbol, words } from "../names.js";
import { lazyFold, number, pagedTable, quantityName } from "./parts.js";

const MOST_SHOWN_AT_ONCE = 250;
const MOST_POINTS = 300_000;

export function pointTable(path, query, { total, over, ...scanned }, signal) {
  if (total > MOST_POINTS)
    return h("p.hint", "There are too many values to list here. Download them instead.");
  const headings = [symbol(over), quantityName(scanned), "Error", "Status"];
  const load = async () => {
    const arrays = await requestJson(path, { query, signal });
    return pagedTable(headings, arrays.statuses.length, (index) => cells(arrays, index));
  };
  return lazyFold("Values", total <= MOST_SHOWN_AT_ONCE, load);
}

function cells({ points, values, log_abs: logAbs, phase, error_estimates: errors, statuses }, index) {
  const at = ({ re, im }) =>
    re[index] === null || im[index] === null ? null : { re: re[index], im: im[index] };
  const value = at(values);
  const error = { estimate: errors[index], relative: null };
  const hasValue = value !== null || logAbs[index] !== null;
  const texts = hasValue
    ? determinantTexts({ value, log_abs: logAbs[index], phase: phase[index], error })
    : ["", ""];
  return [...[plain(at(points)), ...texts].map(number), words(statuses[index])];
}
