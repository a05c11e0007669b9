// A drum: its boundary, and the search for its frequencies that the form starts from.

import { h } from "../dom.js";
import { box, row } from "./controls.js";

const FREQUENCIES = { shape: "rectangle", re: [2, 7], im: [-0.05, 0.05] };
const SEARCH = { over: "k", contour: FREQUENCIES, eigenfunctions: true };

export const drumFields = (draft) =>
  h(
    "div.field",
    { "data-field": "kernel.boundary" },
    ["x(t)", "y(t)"].map((name, index) => row(h("var", name), box(draft, ["kernel", "boundary", index], name))),
  );

/** A contour made for another kernel is of no use for a drum, nor a drum's for another. */
export function swapSearch(draft) {
  const [from, to] = draft.isDrum ? ["before a drum", "of a drum"] : ["of a drum", "before a drum"];
  for (const [field, fresh] of Object.entries(SEARCH)) {
    draft.shelve([field], from);
    draft.restore([field], draft.isDrum ? structuredClone(fresh) : undefined, to);
  }
}
