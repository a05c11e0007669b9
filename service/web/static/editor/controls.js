// The form's controls. Each edits one place in the draft, and says which in `data-field`.

import { h, select } from "../dom.js";
import { fieldName } from "./draft.js";
import { readList, readValue, writeList, writeValue } from "./text.js";

const opened = new Set();

export const place = (path) => ({ id: `at-${fieldName(path)}`, "data-field": fieldName(path) });

/** A box that grows with its text. */
export function textBox(text, oninput, attributes) {
  const plain = { rows: 1, spellcheck: "false", autocapitalize: "off", autocomplete: "off" };
  const area = h("textarea", { ...plain, ...attributes }, text);
  const holder = h("span.box", { "data-text": text }, area);
  area.addEventListener("input", () => {
    holder.dataset.text = area.value;
    oninput(area.value, area);
  });
  return holder;
}

export function box(draft, path, label, { read = readValue, write = writeValue, ...attributes } = {}) {
  const change = (text) => {
    draft.set(path, read(text));
    draft.onchange({ path });
  };
  return textBox(write(draft.get(...path)), change, { ...place(path), "aria-label": label, ...attributes });
}

export const listBox = (draft, path, label, attributes) =>
  box(draft, path, label, { read: readList, write: writeList, ...attributes });

const redrawing = (draft, choose) => (value) => {
  choose(value);
  draft.onchange({ redraw: true });
};

/** `choices` maps values to their texts. A value from the JSON that is none of them is listed too. */
export function menu(draft, path, label, choices, { otherwise = "", choose } = {}) {
  const chosen = String(draft.get(...path) ?? otherwise);
  const pairs = Object.entries(choices);
  if (!Object.hasOwn(choices, chosen)) pairs.unshift([chosen, chosen]);
  const change = redrawing(draft, choose ?? ((value) => draft.set(path, value)));
  return select(pairs, chosen, change, { ...place(path), "aria-label": label });
}

export function segments(draft, path, label, choices, choose) {
  const { id, ...field } = place(path);
  const change = redrawing(draft, choose);
  const radios = Object.entries(choices).map(([value, text]) => {
    const checked = value === draft.get(...path);
    const attributes = {
      type: "radio",
      name: id,
      id: `${id}-${value}`,
      checked,
      onchange: () => change(value),
    };
    return h("label", h("input", attributes), text);
  });
  return h("div.field", h("div.segments", { role: "radiogroup", "aria-label": label, ...field }, radios));
}

export function optionField(draft, field, text) {
  const onchange = ({ target }) => {
    if (target.checked) draft.restore([field], true);
    else draft.shelve([field]);
    // A request may spell out its default, and that false must not come back.
    if (target.checked && !draft.get(field)) draft.set([field], true);
    draft.onchange({});
  };
  const input = h("input", {
    type: "checkbox",
    ...place([field]),
    checked: Boolean(draft.get(field)),
    onchange,
  });
  return h("div.field", h("label.check", input, text));
}

export const action = (draft, id, text, act, attributes = {}) =>
  h("button.quiet", { type: "button", id, onclick: redrawing(draft, act), ...attributes }, text);

/** A line of the form: a caption, then controls and the words between them. */
export function row(caption, ...parts) {
  const controls = h("div.controls", parts);
  const onclick = () => controls.querySelector("textarea, select, input")?.focus();
  return h("div.field.row", h("span.caption", { onclick }, caption), controls);
}

export const hint = (...text) => h("p.hint", text);

export const section = (title, field, ...parts) =>
  h("fieldset.field", { "data-field": field }, h("legend", title), parts);

/** A part that folds away, and stays as the user left it when the form is drawn again. */
export function fold(title, hasContent, ...parts) {
  const ontoggle = ({ target }) => (target.open ? opened.add(title) : opened.delete(title));
  return h("details", { open: hasContent || opened.has(title), ontoggle }, h("summary", title), parts);
}
