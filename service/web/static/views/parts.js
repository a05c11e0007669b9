// Pieces that several views show.

import { count, plain } from "../digits.js";
import { alertOf, button, fill, h, sentence, table } from "../dom.js";
import { lawNamed } from "../laws.js";
import { symbol, words } from "../names.js";

const OWN_KERNELS = {
  expression: "Kernel K(x, y)",
  ode: "Differential equations",
  wave: "Nonlinear wave",
  second_order: "Second-order operator",
  birman_schwinger: "First-order system",
  drum: "Drum",
};
const PAGE = 25;

export const jobLink = (id) => `#/jobs/${id}`;
export const gridLink = (id) => `#/grids/${id}`;

export const badge = (code) => h(`span.badge.${code}`, words(code));

export const number = (text) => h("span.number", text);

// Not written with ±: rounding to the supported digits can move a value by more than its error.
export const estimate = (error) => [" ", h("span.error", `(error estimate ${error})`)];

export const verdict = ({ converged }) => badge(converged ? "converged" : "not_converged");

export const moment = (time) =>
  h(
    "time",
    { datetime: time },
    new Date(time).toLocaleString([], { dateStyle: "medium", timeStyle: "short" }),
  );

/** Each line is a code, a colon and a message. */
export const warnings = (lines) =>
  lines.map((line) => {
    const [code, ...message] = line.split(": ");
    return h("p.notice.warning", h("b", `${sentence(words(code))}: `), message.join(": "));
  });

/** `name` is of a catalog entry, a kind of kernel or a law. */
export function kernelTitle(catalog, name) {
  const entry = catalog.find((item) => item.name === name);
  return entry?.title ?? OWN_KERNELS[name] ?? lawNamed(name)?.title ?? name;
}

const raised = (order) => (order > 1 ? String(order).replace(/\d/g, (digit) => "⁰¹²³⁴⁵⁶⁷⁸⁹"[digit]) : "");

/** What a request's values are: det, det₂, or a derivative such as ∂³det/∂s∂z². */
export function quantityName({ p, derivative }) {
  const name = p === 2 ? "det₂" : "det";
  const orders = Object.entries(derivative ?? {});
  const below = orders.map(([parameter, order]) => `∂${symbol(parameter)}${raised(order)}`).join("");
  return below ? `∂${raised(orders.reduce((sum, [, order]) => sum + order, 0))}${name}/${below}` : name;
}

/** The parameters' values, but for the usual z = 1. */
export function assignments(parameters) {
  const shown = Object.entries(parameters ?? {}).filter(([name, { re, im }]) => name !== "z" || re !== 1 || im);
  return shown.map(([name, value]) => `${symbol(name)} = ${plain(value)}`).join(", ");
}

export const continuation = (start) => start && `continued from ${assignments(start)}`;

export function heading(title, ...aside) {
  document.title = `${title} · Fredholm`;
  return h("div.heading", h("h1", title), aside);
}

export const byline = (...parts) =>
  h(
    "p.byline",
    parts.filter(Boolean).map((part) => h("span", part)),
  );

/** A part that folds away, and whose content is fetched only once it is open. */
export function lazyFold(title, open, load) {
  const body = h("div", h("p.hint", "Loading…"));
  const details = h("details", { open }, h("summary", title), body);
  const show = async () => fill(body, await Promise.resolve(load()).catch(alertOf));
  details.addEventListener("toggle", show, { once: true });
  return details;
}

/** A table of `total` rows, a page at a time. `cellsAt` makes the row of an index. */
export function pagedTable(headings, total, cellsAt) {
  const last = Math.max(Math.ceil(total / PAGE), 1);
  const rows = h("div");
  const page = h("input", { type: "number", min: 1, max: last, value: 1, onchange: () => turn(0) });
  const turn = (step) => {
    page.value = Math.min(Math.max(Math.round(page.value) + step, 1), last);
    const start = (page.value - 1) * PAGE;
    const shown = Array.from({ length: Math.min(PAGE, total - start) }, (_, index) => cellsAt(start + index));
    fill(rows, table(headings, shown));
  };
  turn(0);
  const steps = [button("Previous", () => turn(-1)), button("Next", () => turn(1))];
  return [last > 1 && h("div.actions", steps, h("label.check", "Page", page, `of ${count(last)}`)), rows];
}
