// Sampled functions: uploading a file, and saying what the server understood of it.

import { requestJson } from "../api.js";
import { counted, plain } from "../digits.js";
import { alertOf, fill, h, select } from "../dom.js";
import { warnings } from "../views/parts.js";
import { action, fold, hint, place, row } from "./controls.js";

const NAMES = [..."uvwqfgh"];
const DECIMAL_MARKS = [
  ["", "guess"],
  ["point", "point"],
  ["comma", "comma"],
];

/** By profile id: the file, and what was understood of it. */
const uploads = new Map();

export function catalogProfiles(draft) {
  const needed = Object.entries(draft.catalogEntry?.profiles ?? {});
  return needed.map(([name, description]) => profileRow(draft, name, hint(description)));
}

export function ownProfiles(draft) {
  const names = Object.keys(draft.record("kernel", "profiles"));
  const taken = [...names, ...draft.names, ...Object.keys(draft.record("kernel", "definitions"))];
  const next = NAMES.find((name) => !taken.includes(name));
  const rows = names.map((name) => {
    const remove = () => draft.set(["kernel", "profiles", name], undefined);
    const usage = hint(
      "Write ",
      h("code", `${name}(x)`),
      " and ",
      h("code", `${name}'(x)`),
      " in the kernel. ",
    );
    usage.append(action(draft, `remove-${name}`, "Remove", remove, { "aria-label": `Remove ${name}` }));
    return profileRow(draft, name, usage);
  });
  const formats = hint("CSV, text, MAT or NPY, with columns x and value, or x, re and im.");
  return fold("Pulses from a file", names.length > 0, rows, next && profileRow(draft, next, formats));
}

function profileRow(draft, name, help) {
  const path = ["kernel", "profiles", name];
  const known = uploads.get(draft.get(...path, "id"));
  const status = h("div", { "aria-live": "polite" }, describe(draft.record(...path), known));
  let file = known?.file;
  const options = { ...known?.options };

  async function upload() {
    // Until this file is read, computing must not silently use the one before it.
    draft.set(path, undefined);
    draft.onchange({});
    fill(status, hint(`Reading ${file.name}…`));
    try {
      const reply = await requestJson("v1/profiles", { method: "POST", query: options, body: file });
      uploads.set(reply.id, { file, options, reading: reply.understood });
      draft.set(path, { id: reply.id });
      draft.onchange({ path, redraw: true });
    } catch (problem) {
      fill(status, alertOf(problem), readingOptions(name, options, upload));
    }
  }

  const onchange = ({ target }) => {
    if (!target.files.length) return;
    [file] = target.files;
    target.value = ""; // so that the same file, once corrected, can be chosen again
    upload();
  };
  const input = h("input", {
    type: "file",
    ...place(path),
    "aria-label": `File of samples for ${name}`,
    onchange,
  });
  const chooser = h("label.button", input, draft.get(...path) ? "Replace the file…" : "Upload a file…");
  if (known)
    status.append(h("details", h("summary", "Read it differently"), readingOptions(name, options, upload)));
  return row(h("var", `${name}(x)`), h("div.stack", chooser, status, help));
}

function readingOptions(name, options, upload) {
  const change = (key, value) => {
    options[key] = value;
    upload();
  };
  const columns = h("input", {
    id: `columns-${name}`,
    value: options.columns,
    placeholder: "1,3 or t,re,im",
    size: 14,
    onchange: ({ target }) => change("columns", target.value.trim()),
    onkeydown: (event) => event.key === "Enter" && (event.preventDefault(), event.target.blur()),
  });
  const decimal = select(DECIMAL_MARKS, options.decimal, (mark) => change("decimal", mark), {
    id: `mark-${name}`,
  });
  return h(
    "div.actions",
    h("label.stacked", "Columns", columns),
    h("label.stacked", "Decimal mark", decimal),
  );
}

function describe(profile, known) {
  if (!known) {
    if (Array.isArray(profile.x))
      return h("p", `${counted(profile.x.length, "sample")}, written in the request.`);
    return profile.id !== undefined && h("p", "Uploaded earlier.");
  }
  const { samples, is_complex: isComplex, x_min: low, x_max: high, columns } = known.reading;
  const amount = counted(samples, `${isComplex ? "complex" : "real"} sample`);
  const sources = Object.entries(columns).map(([role, column]) =>
    role === column ? role : `${column} as ${role}`,
  );
  const summary = `: ${amount} on [${plain(low)}, ${plain(high)}], from ${sources.join(", ")}.`;
  return [h("p", h("b", known.file.name), summary), warnings(known.reading.warnings)];
}
