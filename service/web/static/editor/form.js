// The whole form, drawn from the draft.

import { byId, fill, h } from "../dom.js";
import { spellOut, symbol } from "../names.js";
import { box, hint, row, section } from "./controls.js";
import { kernelSection } from "./kernel.js";
import { accuracyFold } from "./method.js";
import { scannedNames, taskSection } from "./task.js";
import { writeValue } from "./text.js";

const Z = { description: "The factor in det(I + zK).", default: 1 };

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
  fill(byId("after-kernel"), taskSection(draft), parameterSection(draft), rest);
}

function parameterSection(draft) {
  const given = Object.keys(draft.record("parameters"));
  const spelled = (name) => given.find((key) => spellOut(key) === name) ?? name;
  const scanned = scannedNames(draft);
  const names = [...new Set([...draft.names.map(spelled), ...given])];
  const rows = names
    .filter((name) => !scanned.includes(spellOut(name)))
    .map((name) => parameterRow(draft, name));
  return rows.length > 0 && section("Parameters", "parameters", rows);
}

function parameterRow(draft, name) {
  const described = new Map(Object.entries({ z: Z, ...draft.catalogEntry?.parameters })).get(name);
  const placeholder = writeValue(described?.default) || "needs a value";
  const value = box(draft, ["parameters", name], `Parameter ${name}`, { placeholder });
  value.classList.add("short");
  return row(h("var", symbol(name)), value, hint(described?.description));
}
