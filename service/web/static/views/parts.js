// Pieces that several views show.

import { plain } from "../digits.js";
import { alertOf, fill, h, sentence } from "../dom.js";
import { symbol, words } from "../names.js";

const OWN_KERNELS = {
  expression: "Kernel K(x, y)",
  ode: "Differential equations",
  wave: "Nonlinear wave",
  second_order: "Second-order operator",
  birman_schwinger: "First-order system",
};

export const jobLink = (id) => `#/jobs/${id}`;
export const gridLink = (id) => `#/grids/${id}`;

export const badge = (code) => h(`span.badge.${code}`, words(code));

export const number = (text) => h("span.number", text);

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

/** `name` is of a catalog entry or of a kind of kernel. */
export function kernelTitle(catalog, name) {
  const entry = catalog.find((item) => item.name === name);
  return entry?.title ?? OWN_KERNELS[name] ?? name;
}

export const determinantName = (p) => (p === 2 ? "det₂" : "det");

/** The parameters' values, but for the usual z = 1. */
export function assignments(parameters) {
  const shown = Object.entries(parameters).filter(([name, { re, im }]) => name !== "z" || re !== 1 || im);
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
