// A nonlinear wave: its equations, its shape and motion, and which of those are only guesses.

import { fill, h } from "../dom.js";
import { box, hint, row } from "./controls.js";
import { lineRows, namesRow } from "./equations.js";
import { isRecord } from "./text.js";

const SOLVABLE = ["shape", "speed", "frequency", "period"];

const listed = (draft, name) => [draft.get("kernel", name) ?? []].flat().map(String);

export function waveFields(draft) {
  const [shapes, frequencies] = ["shape", "frequency"].map((name) => h("div.field", { "data-field": `kernel.${name}` }));
  const draw = () => {
    fill(shapes, shapeRows(draft));
    fill(frequencies, frequencyRows(draft));
  };
  const names = [namesRow(draft, "unknowns", "Unknowns", "u, v"), namesRow(draft, "complex", "Complex", "none")];
  // These run after the boxes' own listeners, so the draft has the new names by then.
  for (const element of names) {
    element.addEventListener("input", () => {
      followUnknowns(draft);
      draw();
      draft.onchange({ path: ["kernel", "shape"] });
    });
  }
  draw();
  return [
    names,
    lineRows(draft, "equations", "Equation", "one for each unknown"),
    hint("Write derivatives as ", h("code", "u_t"), ", ", h("code", "u_xx"), " or ", h("code", "dx(u^2, 2)"), "."),
    shapes,
    row("Speed", box(draft, ["kernel", "speed"], "Speed", { placeholder: "0" })),
    frequencies,
    row("Wavelength", box(draft, ["kernel", "wavelength"], "Wavelength", { placeholder: "only for a wave train" })),
    row("Period", box(draft, ["kernel", "period"], "Period", { placeholder: "only for a breather" })),
    row("Settle for", box(draft, ["kernel", "settle"], "Settle for", { placeholder: "0" })),
    solveRow(draft),
  ];
}

/** Keep a shape for just the unknowns that are named, and a frequency only beside a complex one. */
function followUnknowns(draft) {
  const unknowns = listed(draft, "unknowns");
  for (const name of Object.keys(draft.record("kernel", "shape"))) {
    if (!unknowns.includes(name)) draft.shelve(["kernel", "shape", name]);
  }
  for (const name of unknowns) draft.restore(["kernel", "shape", name]);
  if (listed(draft, "complex").length) draft.restore(["kernel", "frequency"]);
  else draft.shelve(["kernel", "frequency"]);
}

function shapeRows(draft) {
  const shape = (name) => box(draft, ["kernel", "shape", name], `Shape of ${name}`, { placeholder: "sech(x)" });
  return listed(draft, "unknowns").map((name, index) => row(index ? "" : "Shape", h("var", name), "=", shape(name)));
}

function frequencyRows(draft) {
  const [path, names] = [["kernel", "frequency"], listed(draft, "complex")];
  if (!names.length) return [];
  if (!isRecord(draft.get(...path))) return row("Frequency", box(draft, path, "Frequency", { placeholder: "0" }));
  const own = (name) => box(draft, [...path, name], `Frequency of ${name}`, { placeholder: "0" });
  return names.map((name, index) => row(index ? "" : "Frequency", "of", h("var", name), own(name)));
}

function solveRow(draft) {
  const path = ["kernel", "solve"];
  const option = (name) => {
    const onchange = ({ target }) => {
      const chosen = SOLVABLE.filter((each) => (each === name ? target.checked : listed(draft, "solve").includes(each)));
      draft.set(path, chosen.length ? chosen : undefined);
      draft.onchange({ path });
    };
    const checked = listed(draft, "solve").includes(name);
    return h("label.check", h("input", { type: "checkbox", "aria-label": `Solve for the ${name}`, checked, onchange }), name);
  };
  const element = row("Solve for", SOLVABLE.map(option));
  element.dataset.field = "kernel.solve";
  return element;
}
