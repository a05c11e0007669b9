// One cached grid: every stored point of one function, within a window.

import { gridPath, requestJson, withQuery } from "../api.js";
import { counted, plain } from "../digits.js";
import { fill, h } from "../dom.js";
import { writeValue } from "../editor/text.js";
import { symbol, words } from "../names.js";
import { downloads, picture } from "./files.js";
import {
  assignments,
  byline,
  continuation,
  gridLink,
  heading,
  kernelTitle,
  moment,
  quantityName,
} from "./parts.js";
import { pointTable } from "./points.js";

const LONGEST_FORMULA = 80;
const EDGES = { re_min: "Re from", re_max: "Re to", im_min: "Im from", im_max: "Im to" };

export const gridTitle = (catalog, { kernel }) => kernelTitle(catalog, kernel.name ?? kernel.kind);

/** The part of a written kernel that best tells it from others. */
function formula({ entries, M, R, equations, boundary }) {
  const matrix = entries ?? M ?? R ?? equations?.map((equation) => [equation]) ?? [boundary ?? []];
  const text = matrix.map((row) => row.map(writeValue).join(", ")).join("; ");
  return text.length > LONGEST_FORMULA ? `${text.slice(0, LONGEST_FORMULA)}…` : text;
}

export const gridFunction = ({ kernel, p, derivative, over, parameters, method, continue_from: start }) =>
  [
    formula(kernel),
    `${quantityName({ p, derivative })} against ${symbol(over)}`,
    assignments(parameters),
    continuation(start),
    method.rule !== "auto" && words(method.rule),
    method.precision === "extended" && "extended precision",
  ]
    .filter(Boolean)
    .join(" · ");

export async function showGrid({ view, signal, editor, query }, id) {
  const path = gridPath(id);
  const grid = await requestJson(`${path}/summary`, { signal });
  const edges = Object.fromEntries(Object.keys(EDGES).map((edge) => [edge, query[edge]]));
  fill(
    view,
    heading(gridTitle(editor.catalog, grid)),
    byline("Cached grid", gridFunction(grid), counted(grid.count, "point"), [
      "last used ",
      moment(grid.used_at),
    ]),
    grid.count > 0 && [
      windowForm(grid, edges),
      picture(`${path}/plot`, edges, "Plot of the cached points", signal),
      downloads(path, `${path}/plot`, edges),
      pointTable(path, edges, { ...grid, total: grid.count }, signal),
    ],
    h(
      "footer",
      h("a", { href: withQuery("#/jobs", { grid_id: grid.id }) }, "Jobs that scanned this function"),
    ),
  );
}

function windowForm({ id, bounds }, edges) {
  const onsubmit = (event) => {
    event.preventDefault();
    location.hash = withQuery(gridLink(id), Object.fromEntries(new FormData(event.target)));
  };
  const inputs = Object.entries(EDGES).map(([name, caption]) => {
    const attributes = {
      name,
      type: "number",
      step: "any",
      value: edges[name],
      placeholder: plain(bounds[name]),
    };
    return h("label.stacked", caption, h("input", attributes));
  });
  return h(
    "form.actions.window",
    { onsubmit, "aria-label": "Window" },
    inputs,
    h("button", "Show this window"),
  );
}
