// Pieces that several views show.

import { count, plain } from "../digits.js";
import { h, sentence } from "../dom.js";
import { KERNEL_KINDS, symbol, words } from "../names.js";

export const jobLink = (id) => `#/jobs/${id}`;
export const gridLink = (id) => `#/grids/${id}`;

export const badge = (code) => h(`span.badge.${code}`, words(code));

export const number = (text) => h("span.number", text);

export const moment = (time) =>
  h("time", { datetime: time }, new Date(time).toLocaleString([], { dateStyle: "medium", timeStyle: "short" }));

/** Each line is a code, a colon and a message. */
export const warnings = (lines) =>
  lines.map((line) => {
    const [code, ...message] = line.split(": ");
    return h("p.notice.warning", h("b", `${sentence(`${words(code)} `).trim()}: `), message.join(": "));
  });

/** `name` is of a catalog entry or of a kind of kernel. */
export function kernelTitle(catalog, name) {
  const entry = catalog.find((item) => item.name === name);
  return entry?.title ?? (name in KERNEL_KINDS ? `${KERNEL_KINDS[name]} kernel` : name);
}

export const determinantName = (p) => (p === 2 ? "det₂" : "det");

/** The parameters' values, but for the usual z = 1. */
export function assignments(parameters) {
  const shown = Object.entries(parameters).filter(([name, { re, im }]) => name !== "z" || re !== 1 || im);
  return shown.map(([name, value]) => `${symbol(name)} = ${plain(value)}`).join(", ");
}

export function heading(title, ...aside) {
  document.title = `${title} · Fredholm`;
  return h("div.heading", h("h1", title), aside);
}

export const byline = (...parts) => h("p.byline", parts.filter(Boolean).map((part) => h("span", part)));

export const statusCounts = (counts) =>
  h("p.actions", Object.entries(counts).map(([code, amount]) => h(`span.badge.${code}`, `${count(amount)} ${words(code)}`)));
