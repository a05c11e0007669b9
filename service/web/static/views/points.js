// The values of a scan as a table, a page at a time.

import { requestJson } from "../api.js";
import { count, determinantTexts, plain } from "../digits.js";
import { button, fill, h, table } from "../dom.js";
import { symbol, words } from "../names.js";
import { determinantName, lazyFold, number } from "./parts.js";

const PAGE = 25;
const MOST_SHOWN_AT_ONCE = 250;
const MOST_POINTS = 300_000;

export function pointTable(path, query, { total, over, p }, signal) {
  if (total > MOST_POINTS)
    return h("p.hint", "There are too many values to list here. Download them instead.");
  const headings = [symbol(over), determinantName(p), "Error", "Status"];
  const load = async () => pages(await requestJson(path, { query, signal }), headings);
  return lazyFold("Values", total <= MOST_SHOWN_AT_ONCE, load);
}

function pages(arrays, headings) {
  const total = arrays.statuses.length;
  const last = Math.max(Math.ceil(total / PAGE), 1);
  const rows = h("div");
  const page = h("input", { type: "number", min: 1, max: last, value: 1, onchange: () => turn(0) });
  const turn = (step) => {
    page.value = Math.min(Math.max(Math.round(page.value) + step, 1), last);
    const start = (page.value - 1) * PAGE;
    const length = Math.min(PAGE, total - start);
    fill(
      rows,
      table(
        headings,
        Array.from({ length }, (_, index) => cells(arrays, start + index)),
      ),
    );
  };
  turn(0);
  const steps = [button("Previous", () => turn(-1)), button("Next", () => turn(1))];
  return [last > 1 && h("div.actions", steps, h("label.check", "Page", page, `of ${count(last)}`)), rows];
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
