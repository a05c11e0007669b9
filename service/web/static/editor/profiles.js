// Sampled functions: uploading a file, and saying what the server understood of it.

import { requestJson } from "../api.js";
import { counted, plain } from "../digits.js";
import { alertOf, fill, h, select } from "../dom.js";
import { warnings } from "../views/parts.js";
import { action, fold, hint, menu, place, row } from "./controls.js";

const NAMES = [..."uvwqfgh"];
const DECIMAL_MARKS = [
  ["", "guess"],
  ["point", "point"],
  ["comma", "comma"],
];
const OUTSIDE = { "": "default", zero: "zero", constant: "constant", periodic: "periodic" };

/** By profile name and id: the file, its options, and what was understood of it. */
const uploads = new Map();

const uploadOf = (draft, name) => uploads.get(`${name} ${draft.get("kernel", "profiles", name, "id")}`);

export function catalogProfiles(draft) {
  const needed = Object.entries(draft.catalogEntry?.profiles ?? {});
  return needed.map(([name, description]) => profileRow(draft, name, hint(description)));
}

export function ownProfiles(draft) {
  const names = Object.keys(draft.record("kernel", "profiles"));
  const definitions = Object.keys(draft.record("kernel", "definitions"));
  const taken = [names, draft.names, definitions, draft.get("kernel", "unknowns")].flat();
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
  const formats = hint("Text, a workbook, MAT, HDF5, NPY or JSON, with x and the value, or x, re and im.");
  return fold("Pulses from a file", names.length > 0, rows, next && profileRow(draft, next, formats));
}

function profileRow(draft, name, help) {
  const path = ["kernel", "profiles", name];
  const known = uploadOf(draft, name);
  const status = h("div", { "aria-live": "polite" }, describe(draft.record(...path), known));
  let file = known?.file;
  const sharesFile = (other) => other === name || uploadOf(draft, other)?.options === known.options;
  const names = known ? known.names.filter(sharesFile) : [name];
  const options = { ...known?.options, components: names.join(",") };
  const withdrawn = {};

  async function upload() {
    // Until this file is read, computing must not silently use the one before it.
    for (const each of names) {
      withdrawn[each] = draft.get("kernel", "profiles", each) ?? withdrawn[each];
      draft.set(["kernel", "profiles", each], undefined);
    }
    draft.onchange({});
    fill(status, hint(`Reading ${file.name}…`));
    try {
      const reply = await requestJson("v1/profiles", { method: "POST", query: options, body: file });
      for (const [each, { id }] of Object.entries(reply.profiles)) {
        const reading = reply.components[each];
        uploads.set(`${each} ${id}`, { file, options, names: Object.keys(reply.profiles), reading });
        const { outside } = withdrawn[each] ?? draft.record("kernel", "profiles", each);
        draft.set(["kernel", "profiles", each], outside ? { id, outside } : { id });
      }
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
  if (known) {
    const open = known.reading.warnings.length > 0;
    status.append(
      h("details", { open }, h("summary", "Read it differently"), readingOptions(name, options, upload)),
    );
  }
  if (draft.get(...path)) status.append(outsideMenu(draft, name));
  return row(h("var", `${name}(x)`), h("div.stack", chooser, status, help));
}

function outsideMenu(draft, name) {
  const path = ["kernel", "profiles", name, "outside"];
  const choose = (value) => draft.set(path, value || undefined);
  const choice = menu(draft, path, `${name} outside its samples`, OUTSIDE, { choose });
  return h("div.actions", h("label.stacked", "Outside its samples", choice));
}

function readingOptions(name, options, upload) {
  const change = (key, value) => {
    options[key] = value;
    upload();
  };
  const entry = (key, placeholder, otherwise = "") =>
    h("input", {
      id: `${key}-${name}`,
      value: options[key],
      placeholder,
      size: 14,
      onchange: ({ target }) => change(key, target.value.trim() || otherwise),
      onkeydown: (event) => event.key === "Enter" && (event.preventDefault(), event.target.blur()),
    });
  const recentre = h("input", {
    type: "checkbox",
    id: `recentre-${name}`,
    checked: options.recentre,
    onchange: ({ target }) => change("recentre", target.checked),
  });
  const decimal = select(DECIMAL_MARKS, options.decimal, (mark) => change("decimal", mark), {
    id: `mark-${name}`,
  });
  return h(
    "div.actions",
    h("label.stacked", "Components", entry("components", "u,v", name)),
    h("label.stacked", "Columns", entry("columns", "1,3 or t,re,im")),
    h("label.stacked", "Sheet", entry("sheet", "name or number")),
    h("label.stacked", "Decimal mark", decimal),
    h("label", recentre, " Recentre a periodic grid"),
  );
}

function describe(profile, known) {
  if (!known) {
    if (Array.isArray(profile.x))
      return h("p", `${counted(profile.x.length, "sample")}, written in the request.`);
    return profile.id !== undefined && h("p", "Uploaded earlier.");
  }
  const { samples, is_complex: isComplex, x_min: low, x_max: high, columns, sheet } = known.reading;
  const amount = counted(samples, `${isComplex ? "complex" : "real"} sample`);
  const sources = Object.entries(columns).map(([role, column]) =>
    role === column ? role : `${column} as ${role}`,
  );
  const origin = `${sources.join(", ")}${sheet ? ` in the sheet ${sheet}` : ""}`;
  const order = known.reading.fft_order ? ", sorted from FFT order" : "";
  const summary = `: ${amount} on [${plain(low)}, ${plain(high)}]${order}, from ${origin}.`;
  return [h("p", h("b", known.file.name), summary), warnings(known.reading.warnings)];
}
