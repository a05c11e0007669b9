// Differential equations as text: their unknowns, domain and conditions.

import { h } from "../dom.js";
import { box, hint, place, row, textBox } from "./controls.js";
import { fieldName } from "./draft.js";
import { readValue, writeList, writeValue } from "./text.js";

const WHOLE_LINE = ["-inf", "inf"];

/** A line for a list of names. */
export function namesRow(draft, name, caption, placeholder) {
  const read = (text) => text.match(/[^\s,;]+/g) ?? undefined;
  return row(caption, box(draft, ["kernel", name], caption, { read, write: writeList, placeholder }));
}

export function equationFields(draft) {
  return [
    namesRow(draft, "unknowns", "Unknowns", "u, v"),
    lineRows(draft, "equations", "Equation", "one for each unknown"),
    hint("Write derivatives as ", h("code", "v_xx"), ", ", h("code", "v''"), " or ", h("code", "dx(p*v_x)"), "."),
    domainRow(draft),
    lineRows(draft, "conditions", "Condition", "at a finite end: v(0) = 0"),
  ];
}

export const domainRow = (draft, options) => rangeRow(draft, ["kernel", "domain"], "Domain", options);

/** An end that is left empty is infinite. */
export function rangeRow(draft, path, caption, { isRequired = false, placeholders = WHOLE_LINE } = {}) {
  const ends = WHOLE_LINE.map((_, side) => draft.get(...path, side));
  const end = (label, side) => {
    const change = (text) => {
      ends[side] = readValue(text);
      const isGiven = isRequired || ends.some((value) => value !== undefined);
      draft.set(path, isGiven ? ends.map((value, index) => value ?? WHOLE_LINE[index]) : undefined);
      draft.onchange({ path });
    };
    const attributes = { ...place([...path, side]), "aria-label": label, placeholder: placeholders[side] };
    return textBox(writeValue(ends[side]), change, attributes);
  };
  const element = row(caption, end(`${caption} from`, 0), "to", end(`${caption} to`, 1));
  element.dataset.field = fieldName(path);
  return element;
}

/** A box for each line of a list, and always an empty one at the end. Empty boxes are left out of the request. */
export function lineRows(draft, name, noun, placeholder) {
  const path = ["kernel", name];
  const list = h("div.field", { "data-field": fieldName(path) });
  const areas = [];
  const change = () => {
    const filled = areas.filter(({ value }) => value.trim());
    // A refusal counts only the lines that were sent.
    for (const area of areas) delete area.dataset.field;
    filled.forEach((area, index) => (area.dataset.field = fieldName([...path, index])));
    draft.set(path, filled.length ? filled.map(({ value }) => value) : undefined);
    if (areas.at(-1).value.trim()) add();
    draft.onchange({ path });
  };

  function add(line) {
    const index = areas.length;
    const attributes = { ...place([...path, index]), "aria-label": `${noun} ${index + 1}`, placeholder };
    const holder = textBox(writeValue(line), change, attributes);
    areas.push(holder.firstChild);
    list.append(row(index ? "" : `${noun}s`, holder));
  }

  [draft.get(...path) ?? []].flat().forEach((line) => add(line));
  add();
  return list;
}

/** The same fields of a catalog entry, to read. */
export function shownEquations({ equations, conditions, shape, boundary }) {
  const lines = (caption, texts) =>
    texts?.length > 0 && row(caption, h("div.stack", texts.map((text) => h("code", text))));
  const shapes = Object.entries(shape ?? {}).map(([name, value]) => `${name} = ${writeValue(value)}`);
  const curve = boundary?.map((value, index) => `${"xy"[index]}(t) = ${writeValue(value)}`);
  return [
    lines("Equations", equations),
    lines("Conditions", conditions),
    lines("Shape", shapes),
    lines("Boundary", curve),
  ];
}
