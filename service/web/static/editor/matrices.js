// Square matrices of expressions.

import { h, select } from "../dom.js";
import { place, textBox } from "./controls.js";
import { readValue, writeValue } from "./text.js";

const OFFERED_SIZES = 12;

const rowsOf = (matrix) => (Array.isArray(matrix) ? matrix.map((row) => [row].flat()) : [[matrix]]);
const indices = (length) => Array.from({ length }, (_, index) => index);
const square = (size, entry) => indices(size).map((i) => indices(size).map((j) => entry(i, j)));
const written = (rows) => (rows.length === 1 ? rows[0][0] : rows);

function sizeOf(matrix) {
  const rows = rowsOf(matrix);
  return Math.max(1, rows.length, ...rows.map((row) => row.length));
}

function resized(matrix, size, diagonal = 0) {
  const rows = rowsOf(matrix);
  return square(size, (i, j) => rows[i]?.[j] ?? (i === j ? diagonal : 0));
}

function bracketed(cells) {
  const element = h("div.matrix", cells);
  element.style.setProperty("--size", cells.length);
  return element;
}

export function shownMatrix(matrix) {
  const cells = rowsOf(matrix).map((row) => row.map((entry) => h("code", writeValue(entry))));
  return cells.length === 1 ? cells : bracketed(cells);
}

/** An empty cell is zero. */
export function matrixBoxes(draft, name) {
  const path = ["kernel", name];
  const size = sizeOf(draft.get(...path));
  const rows = resized(draft.get(...path), size);
  const cell = (i, j) => {
    const change = (text) => {
      rows[i][j] = readValue(text) ?? 0;
      draft.set(path, structuredClone(written(rows)));
      draft.onchange({ path });
    };
    const label = size === 1 ? name : `${name}, row ${i + 1}, column ${j + 1}`;
    const attributes = { ...place(size === 1 ? path : [...path, i, j]), "aria-label": label, placeholder: 0 };
    return textBox(rows[i][j] === 0 ? "" : writeValue(rows[i][j]), change, attributes);
  };
  if (size === 1) return cell(0, 0);
  const matrix = bracketed(square(size, cell));
  matrix.dataset.field = `kernel.${name}`;
  return matrix;
}

/** Resizes all the kernel's matrices together. What is cut off comes back if they grow again. */
export function sizeMenu(draft, names) {
  const size = sizeOf(draft.get("kernel", names[0]));
  const change = (text) => {
    for (const name of names) resize(draft, name, Number(text));
    draft.onchange({ path: ["kernel"], redraw: true });
  };
  const choices = indices(Math.max(size, OFFERED_SIZES)).map((i) => [String(i + 1), `${i + 1} × ${i + 1}`]);
  return select(choices, String(size), change, { id: "matrix-size", "aria-label": "Size of the matrices" });
}

function resize(draft, name, size) {
  const path = ["kernel", name];
  const now = rowsOf(draft.get(...path));
  draft.shelve(path, now.length);
  draft.restore(path, 0, size);
  // B must stay invertible.
  const before = draft.get(...path) === 0 ? [] : draft.get(...path);
  const filler = resized(before, size, Number(name === "B"));
  draft.set(path, written(square(size, (i, j) => now[i]?.[j] ?? filler[i][j])));
}
