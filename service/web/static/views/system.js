// The first-order system to which a job's equations were reduced, for the user to check.

import { h, table } from "../dom.js";

export function reducedSystem({ variables, matrix, conditions }) {
  const code = (text) => h("code", text);
  const rows = matrix.map((entries, index) => [`dx(${variables[index]}) =`, ...entries].map(code));
  return h(
    "details.system",
    h("summary", "The equations as a first-order system"),
    h(
      "div",
      h("p.hint", "Each entry multiplies the variable above it."),
      table(["", ...variables.map(code)], rows),
      conditions.length > 0 && h("ul", { "aria-label": "Conditions" }, conditions.map((text) => h("li", code(text)))),
    ),
  );
}
