// The part of the form that says which operator is meant.

import { h } from "../dom.js";
import { action, fold, hint, listBox, menu, place, row, section, segments, textBox } from "./controls.js";
import { lawSection } from "./distribution.js";
import { tidied } from "./draft.js";
import { drumFields, swapSearch } from "./drum.js";
import { domainRow, equationFields, shownEquations } from "./equations.js";
import { matrixBoxes, shownMatrix, sizeMenu } from "./matrices.js";
import { followMethod } from "./method.js";
import { catalogProfiles, ownProfiles } from "./profiles.js";
import { followScan, switchType } from "./task.js";
import { readValue, writeValue } from "./text.js";
import { waveFields } from "./wave.js";

const KERNEL_KINDS = {
  catalog: "Catalog",
  expression: "K(x, y)",
  wave: "Wave",
  ode: "Equations",
  second_order: "Second order",
  birman_schwinger: "First-order system",
  drum: "Drum",
};

const WRITTEN = {
  expression: {
    meaning: "The integral operator with the kernel K(x, y), scalar or matrix.",
    matrices: { entries: "K(x, y)" },
    fresh: { entries: "exp(-abs(x-y))", domain: [0, 1] },
  },
  wave: {
    meaning: "A solution shape(x − speed·t)·exp(i·frequency·t) of nonlinear equations, which are linearised for you.",
    fields: waveFields,
    fresh: {
      unknowns: ["u"],
      equations: ["u_t = u_xx + u*(1-u)*(u-0.3)"],
      shape: { u: "(1-tanh(x/2))/2" },
      solve: ["shape", "speed"],
    },
  },
  ode: {
    fields: equationFields,
    meaning: "A linear eigenvalue problem, as it is printed. Solutions decay towards an infinite end.",
    fresh: { unknowns: ["v"], equations: ["v_xx + 6*sech(x)^2*v = lambda*v"] },
  },
  second_order: {
    meaning: "For B ∂² + N₀ + M(x) − λ on the real line, where M has limits. Its eigenvalues are the zeros in λ.",
    matrices: { B: "B", N0: "N₀", M: "M(x)" },
    fresh: { B: 1, N0: 0, M: "6*sech(x)^2" },
  },
  birman_schwinger: {
    meaning: "The Birman–Schwinger operator of Y′ = (A + R(x)) Y on the real line, where R has limits.",
    matrices: { A: "A", R: "R(x)" },
    fresh: {
      A: [
        [0, 1],
        ["lambda", 0],
      ],
      R: [
        [0, 0],
        ["-6*sech(x)^2", 0],
      ],
    },
  },
  drum: {
    meaning: "A smooth closed curve, for t from 0 to 2π. The real zeros in k are the drum's frequencies.",
    fields: drumFields,
    fresh: { boundary: ["cos(t)", "0.6*sin(t)"] },
  },
};

const LANGUAGE = [
  ["Operators", "+ - * / ^  < <= > >= == !="],
  ["Constants", "pi  i  2i  inf"],
  ["Elementary", "exp log sqrt abs sign min max real imag conj where(c,a,b)"],
  ["Trigonometric", "sin cos tan sinh cosh tanh sech asin atanh … sinc"],
  ["Special", "erf erfc gamma airyai airyaiprime airybi besselj(n,x) besselk(n,x) …"],
  ["Polynomials", "hermite(n,x) laguerre(n,a,x) legendre(n,x)"],
  ["Sums and integrals", "sum(term,m,first,last) integral(integrand,r,a,b)"],
];

export function kernelSection(draft) {
  if (draft.hasLaw) return lawSection(draft);
  const kind = draft.get("kernel", "kind");
  const kinds = segments(draft, ["kernel", "kind"], "Kind of kernel", KERNEL_KINDS, (to) =>
    switchKind(draft, to),
  );
  const isWritten = Object.hasOwn(WRITTEN, kind);
  const fields = isWritten ? writtenFields(draft, WRITTEN[kind]) : kind === "catalog" && catalogFields(draft);
  return section("Kernel", "kernel", kinds, fields);
}

function switchKind(draft, kind) {
  const fresh = kind === "catalog" ? { name: draft.catalog[0].name } : structuredClone(WRITTEN[kind].fresh);
  // If z was varied only for want of another parameter, the new kernel chooses again.
  if (draft.names.length === 1) draft.set(["over"], undefined);
  replaceKernel(draft, "kind", { kind, ...fresh });
  draft.followKernel();
  followScan(draft);
}

/** A drum comes with a search for its frequencies. */
function replaceKernel(draft, key, fresh) {
  const wasDrum = draft.isDrum;
  followMethod(draft, () => draft.switchForm(["kernel"], key, fresh));
  if (draft.isDrum === wasDrum) return;
  swapSearch(draft);
  switchType(draft, draft.isDrum ? "contour" : draft.get("type"));
}

function catalogFields(draft) {
  const entry = draft.catalogEntry;
  const titles = Object.fromEntries(draft.catalog.map(({ name, title }) => [name, title]));
  const choose = (name) => {
    replaceKernel(draft, "name", { kind: "catalog", name });
    // Another entry's parameter of the same name means something else.
    const lambda = draft.get("parameters", "lambda");
    draft.set(
      ["parameters"],
      lambda !== undefined && draft.names.includes("lambda") ? { lambda } : undefined,
    );
    draft.set(["continue_from"], undefined);
    draft.set(["derivative"], undefined);
    followScan(draft);
  };
  return [
    h("div.field", menu(draft, ["kernel", "name"], "Catalog kernel", titles, { choose })),
    entry && [hint(entry.description), catalogProfiles(draft), definitionOf(draft, entry)],
  ];
}

function definitionOf(draft, { kernel, convention, parameters }) {
  const writeOut = () => {
    const { profiles } = draft.record("kernel");
    draft.shelve(["kernel"], "catalog");
    draft.set(["kernel"], tidied({ kind: kernel.kind, ...kernel, profiles: profiles ?? null }));
    for (const [name, parameter] of Object.entries(tidied(parameters))) {
      draft.set(["parameters", name], draft.get("parameters", name) ?? parameter.default);
    }
  };
  const { matrices = {} } = WRITTEN[kernel.kind];
  return fold(
    "Definition",
    false,
    hint(convention),
    Object.entries(matrices).map(([name, caption]) => row(h("var", caption), shownMatrix(kernel[name]))),
    shownEquations(kernel),
    kernel.domain && row("on", h("code", `[${kernel.domain.map(writeValue).join(", ")}]`)),
    Object.entries(kernel.definitions ?? {}).map(([name, value]) =>
      row(h("var", name), h("code", writeValue(value))),
    ),
    action(draft, "write-out", "Edit a copy of this kernel", writeOut),
  );
}

function writtenFields(draft, { meaning, matrices, fields }) {
  const breakpoints = ["kernel", "breakpoints"];
  return [
    hint(meaning),
    matrices ? matrixFields(draft, matrices) : fields(draft),
    fold("Named parts", draft.get("kernel", "definitions"), definitionRows(draft)),
    ownProfiles(draft),
    !draft.isDrum &&
      fold(
        "Breakpoints",
        draft.get(...breakpoints),
        row("At", listBox(draft, breakpoints, "Breakpoints", { placeholder: "-1, 1" })),
        hint("Where the kernel is not smooth. Those of abs, sign, min, max and comparisons are found for you."),
      ),
    fold(
      "What you can write",
      false,
      LANGUAGE.map(([caption, examples]) => hint(`${caption}: `, h("code", examples))),
      hint("Any other name becomes a parameter below. Write 2*x, not 2x; lambda or λ."),
    ),
  ];
}

function matrixFields(draft, matrices) {
  return [
    row("Size", sizeMenu(draft, Object.keys(matrices))),
    Object.entries(matrices).map(([name, caption]) => row(h("var", caption), matrixBoxes(draft, name))),
    "entries" in matrices && domainRow(draft, { isRequired: true }),
  ];
}

/** One row for each definition, and always an empty one at the end. */
function definitionRows(draft) {
  const path = ["kernel", "definitions"];
  const pairs = [];
  const list = h("div.field", { "data-field": "kernel.definitions" });
  const change = () => {
    const named = pairs.filter(({ name }) => name).map(({ name, value }) => [name, value ?? ""]);
    draft.set(path, named.length ? Object.fromEntries(named) : undefined);
    if (pairs.at(-1).name) add();
    draft.onchange({ path });
  };

  function add(name = "", value = undefined) {
    const pair = { name, value };
    const number = pairs.push(pair);
    const rename = (text, area) => {
      pair.name = text.trim();
      const isTaken = pairs.some((other) => other !== pair && other.name && other.name === pair.name);
      area.setCustomValidity(isTaken ? "Another part has this name." : "");
      valueBox.firstChild.dataset.field = place([...path, pair.name])["data-field"];
      change();
    };
    const revalue = (text) => {
      pair.value = readValue(text);
      change();
    };
    const nameBox = textBox(name, rename, { "aria-label": `Name of part ${number}`, placeholder: "name" });
    const attributes = { ...place([...path, name]), id: null, "aria-label": `Part ${number}` };
    const valueBox = textBox(writeValue(value), revalue, { ...attributes, placeholder: "expression" });
    list.append(h("div.field.row", nameBox, h("div.controls", "=", valueBox)));
  }

  for (const [name, value] of Object.entries(draft.record(...path))) add(name, value);
  add();
  return [
    list,
    hint("Use a part by its name in the kernel or in another part. Clear the name to remove it."),
  ];
}
