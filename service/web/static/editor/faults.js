// Showing a refusal beside the field that it names.

import { byId, h, sentence } from "../dom.js";

const EXCERPT_RADIUS = 24;
const COLUMN = /^column (\d+) of ".*?": /s;
const MISSING_PARAMETER = /^parameters: '(\w+)' has no value/;
const LINE_AND_COLUMN = /line (\d+), column (\d+)/;

export function clearFault() {
  byId("fault")?.remove();
  for (const control of byId("editor").querySelectorAll("[aria-invalid]")) {
    control.removeAttribute("aria-invalid");
    control.removeAttribute("aria-describedby");
  }
}

export function showFault(problem) {
  clearFault();
  const isAboutRequest = problem.field || problem.code === "invalid_spec";
  if (byId("fields").hidden && isAboutRequest) return showInJson(problem);
  // A parameter that is missing has a box in the form, though it has no field in the request.
  const [, missing] = problem.message.match(MISSING_PARAMETER) ?? [];
  const control = problem.field && nearestControl(missing ? `parameters.${missing}` : problem.field);
  if (control && missing) attach(control, "This parameter has no value. Give it one.");
  else if (control) showInForm(problem, control);
  else attach(byId("compute"), sentence(problem.message));
}

/** The control of the field, or else of the smallest part of the request that holds it. */
function nearestControl(field) {
  const holds = ({ dataset }) =>
    field.startsWith(dataset.field) && /^($|[.[])/.test(field.slice(dataset.field.length));
  const controls = [...byId("fields").querySelectorAll("[data-field]")].filter(holds);
  return controls.sort((first, second) => first.dataset.field.length - second.dataset.field.length).at(-1);
}

function showInForm({ field, message }, control) {
  for (let fold = control.closest("details"); fold; fold = fold.parentElement.closest("details"))
    fold.open = true;
  const isExact =
    field.replace(/\[0\]\[0\]$/, "") === control.dataset.field || field === control.dataset.field;
  const text =
    isExact && message.startsWith(field) ? message.slice(field.length).replace(/^[:,] /, "") : message;
  const [lead, column] = (control.value !== undefined && text.match(COLUMN)) || [];
  if (!lead) return attach(control, isExact ? sentence(text) : text);
  const offset = offsetOf(control.value, Number(column));
  attach(control, pointer(control.value, offset), `Column ${column}: ${text.slice(lead.length)}`);
  control.setSelectionRange(offset, offset);
}

function showInJson({ message }) {
  const area = byId("json");
  const offset = placeInJson(area.value, message);
  attach(area, offset !== null && pointer(area.value, offset), message);
  if (offset !== null) area.setSelectionRange(offset, offset);
}

/** Where a message points: at a line of the JSON, or at a column of an expression that it quotes whole. */
function placeInJson(json, message) {
  const [, column, expression] = message.match(/column (\d+) of "(.*?)": /s) ?? [];
  if (column) {
    const start = json.indexOf(`"${expression}"`);
    return start < 0 ? null : start + 1 + offsetOf(expression, Number(column));
  }
  const [line, columnInLine] = message.match(LINE_AND_COLUMN)?.slice(1).map(Number) ?? [];
  const lines = json.split("\n");
  if (!line || line > lines.length) return null;
  const before = lines.slice(0, line - 1).reduce((length, text) => length + text.length + 1, 0);
  return before + offsetOf(lines[line - 1], columnInLine);
}

/** The server counts characters, from 1; JavaScript counts UTF-16 units. */
const offsetOf = (text, column) => [...text].slice(0, column - 1).join("").length;

/** The text about an offset, with the character there marked. */
function pointer(text, offset) {
  const before = [...text.slice(0, offset).split("\n").at(-1)];
  const [character, ...after] = text.slice(offset).split("\n")[0];
  return h(
    "code.pointer",
    before.length > EXCERPT_RADIUS && "…",
    before.slice(-EXCERPT_RADIUS).join(""),
    h("mark", character ?? " "),
    after.slice(0, EXCERPT_RADIUS).join(""),
    after.length > EXCERPT_RADIUS && "…",
  );
}

function attach(control, ...message) {
  const fault = h("p.notice.bad", { id: "fault", role: "alert" }, message);
  control.closest(".field").append(fault);
  if (control.matches("textarea, input, select")) {
    control.setAttribute("aria-invalid", "true");
    control.setAttribute("aria-describedby", "fault");
    control.focus();
  }
  fault.scrollIntoView({ block: "nearest" });
}
