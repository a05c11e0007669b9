// The whole form, drawn from the draft.

import { byId, fill, h } from "../dom.js";
import { spellOut, symbol } from "../names.js";
import { box, fold, hint, row, section } from "./controls.js";
import { kernelSection } from "./kernel.js";
import { accuracyFold } from "./method.js";
import { scannedNames, taskSection } from "./task.js";
import { writeValue } from "./text.js";

const Z = { description: "The factor in det(I + zK).", default: 1 };
const XI = { description: "A perturbation's phase over one wavelength.", default: 0 };
const K = { description: "The wave number." };

export function drawForm(draft) {
  const focused = document.activeElement?.id;
  fill(byId("fields"), kernelSection(draft), h("div", { id: "after-kernel" }));
  drawAfterKernel(draft);
  if (focused) byId(focused)?.focus();
}

/** All that depends on the kernel's names, drawn without disturbing the user who is typing them. */
export function drawAfterKernel(draft) {
  const label = box(draft, ["label"], "Label", {
    read: (text) => text || undefined,
    placeholder: "optional",
  });
  label.classList.add("prose");
  const rest = h("div.field", { "data-field": "method" }, accuracyFold(draft), row("Label", label));
  const folds = [derivativeFold(draft), continuationFold(draft)];
  fill(byId("after-kernel"), taskSection(draft), parameterSection(draft), folds, rest);
}

/** These names as the request spells them in `field`, and any others that it has there. */
function withGiven(draft, field, names) {
  const given = Object.keys(draft.record(field));
  const spelled = (name) => given.find((key) => spellOut(key) === name) ?? name;
  return [...new Set([...names.map(spelled), ...given])];
}

function parameterSection(draft) {
  const scanned = scannedNames(draft);
  const rows = withGiven(draft, "parameters", draft.names)
    .filter((name) => !scanned.includes(spellOut(name)))
    .map((name) => parameterRow(draft, name));
  return rows.length > 0 && section("Parameters", "parameters", rows);
}

function derivativeFold(draft) {
  const order = (name) =>
    row(h("var", symbol(name)), box(draft, ["derivative", name], `Order in ${name}`, { placeholder: "0" }));
  const rows = withGiven(draft, "derivative", draft.differentiatedNames).map(order);
  const meaning = hint("Give its order in each parameter. The values and errors are then those of that derivative.");
  const fields = h("div.field", { "data-field": "derivative" }, meaning, rows);
  return rows.length > 0 && fold("Take a derivative", draft.get("derivative"), fields);
}

function continuationFold(draft) {
  const start = (name) =>
    row(h("var", symbol(name)), box(draft, ["continue_from", name], `Continue from ${name}`));
  const rows = withGiven(draft, "continue_from", draft.continuedNames).map(start);
  const meaning = hint(
    "Give a point off the essential spectrum. Its decaying solutions are continued along a straight line.",
  );
  const fields = h("div.field", { "data-field": "continue_from" }, meaning, rows);
  return rows.length > 0 && fold("Continue across the essential spectrum", draft.get("continue_from"), fields);
}

function parameterRow(draft, name) {
  const ofKind = { z: Z, ...(draft.isTrain && { xi: XI }), ...(draft.isDrum && { k: K }) };
  const described = new Map(Object.entries({ ...ofKind, ...(draft.law ?? draft.catalogEntry)?.parameters })).get(name);
  const placeholder = writeValue(described?.default) || "needs a value";
  const value = box(draft, ["parameters", name], `Parameter ${name}`, { placeholder });
  value.classList.add("short");
  return row(h("var", symbol(name)), value, hint(described?.description));
}
