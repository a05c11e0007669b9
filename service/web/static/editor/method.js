// The parts of the form that say how to compute: tolerance, quadrature rule and solver.

import { box, fold, hint, listBox, menu, row } from "./controls.js";

const FIXED_RULES = {
  simpson: "Simpson",
  adaptive_simpson: "Adaptive Simpson",
  trapezoid: "Trapezoid",
  gauss_legendre: "Gauss–Legendre",
  clenshaw_curtis: "Clenshaw–Curtis",
};
const SIZES = { simpson: ["panels", "edges"], adaptive_simpson: ["panels"], auto: [] };
const CAPTIONS = { panels: "Panels", nodes: "Nodes", half_width: "Half-width" };
const SOLVERS = { auto: "Automatic", structured: "Structured, O(N)", dense: "Dense" };
const PRECISIONS = { double: "Double", extended: "Extended, as the tolerance needs" };
const INTERPOLATIONS = { true: "Fill in from the edges of tiles", false: "Solve every point" };
const FRESH_SIZE = 100;
const FRESH_METHODS = { study: { rule: "simpson" } };
const TYPES_WITHOUT_RULES = ["eigenvalues", "distribution"];

const ruleOf = (draft) => String(draft.get("method", "rule") ?? "auto");
const sizesOf = (rule) => (Object.hasOwn(SIZES, rule) ? SIZES[rule] : ["nodes"]);
const isStudy = (draft) => draft.get("type") === "convergence";
const isExtended = (draft) => draft.get("method", "precision") === "extended";
const solvesEveryPoint = (draft) => draft.get("method", "interpolate") === false;

/** Which methods the job takes: a study's fixed rule, none, only the automatic rule, or any. */
function choiceOf(draft) {
  if (isStudy(draft)) return "study";
  if (draft.isDrum || draft.hasLaw) return "none";
  return TYPES_WITHOUT_RULES.includes(draft.get("type")) ? "automatic" : "any";
}

/** The default of atol. Eigenvalues and probabilities are wanted relative to themselves, however small. */
const usualAtol = (draft) => (TYPES_WITHOUT_RULES.includes(draft.get("type")) ? 0 : 1e-12);

/** Make a change to the job, and put aside a method that does not suit it afterwards. */
export function followMethod(draft, change) {
  const [before, atol] = [choiceOf(draft), usualAtol(draft)];
  change();
  if (usualAtol(draft) !== atol && draft.get("atol") === atol) draft.set(["atol"], undefined);
  if (choiceOf(draft) !== before) swapMethod(draft, before, choiceOf(draft), FRESH_METHODS[choiceOf(draft)]);
}

/** Put the method aside under one tag, and take up that of another. Any grid may be solved at every point. */
function swapMethod(draft, from, to, fresh) {
  const isKept = draft.get("type") === "grid" && solvesEveryPoint(draft);
  draft.shelve(["method"], from);
  draft.restore(["method"], fresh, to);
  if (isKept) draft.set(["method", "interpolate"], false);
}

/** Give the method just the size that its rule takes, unless a study varies that. */
function followRule(draft) {
  const sizes = sizesOf(ruleOf(draft));
  if (isStudy(draft) && draft.get("vary") !== "half_width") draft.set(["vary"], sizes[0]);
  for (const size of ["panels", "edges", "nodes", "half_width"]) {
    const suits = size === "half_width" || sizes.includes(size);
    if (!suits || size === draft.get("vary")) draft.shelve(["method", size]);
  }
  const isSized = sizes.some((size) => size === draft.get("vary") || draft.get("method", size) !== undefined);
  if (sizes.length && !isSized) draft.restore(["method", sizes[0]], FRESH_SIZE);
}

function ruleRows(draft, rules) {
  const choose = (rule) => {
    draft.set(["method", "rule"], rule);
    followRule(draft);
  };
  const sizes = sizesOf(ruleOf(draft));
  const setting = (name, placeholder) =>
    name !== draft.get("vary") &&
    row(CAPTIONS[name], box(draft, ["method", name], CAPTIONS[name], { placeholder }));
  const takesEdges = sizes.includes("edges") && !isStudy(draft);
  return [
    row("Rule", menu(draft, ["method", "rule"], "Rule", rules, { otherwise: "auto", choose })),
    sizes.length > 0 && setting(sizes[0]),
    takesEdges &&
      row("or edges", listBox(draft, ["method", "edges"], "Edges", { placeholder: "-8, -2, 0, 2, 8" })),
    setting("half_width", "automatic"),
  ];
}

export function studyFields(draft) {
  const names = [sizesOf(ruleOf(draft))[0] ?? "panels", "half_width"];
  const choices = Object.fromEntries(names.map((name) => [name, CAPTIONS[name]]));
  const choose = (name) => {
    draft.shelve(["values"], draft.get("vary") === "half_width" ? "widths" : "sizes");
    if (name === "half_width") draft.restore(["values"], [2, 4, 6, 8], "widths");
    else draft.restore(["values"], [50, 100, 200, 400], "sizes");
    draft.set(["vary"], name);
    followRule(draft);
  };
  const vary = menu(draft, ["vary"], "Setting that varies", choices, { choose });
  return [ruleRows(draft, FIXED_RULES), row("Vary", vary, "through", listBox(draft, ["values"], "Settings"))];
}

function precisionRows(draft) {
  // Extended precision chooses its own rule, cuts and solver.
  const choose = (precision) => {
    const fresh = precision === "extended" ? { precision } : undefined;
    swapMethod(draft, isExtended(draft) ? "extended" : "double", precision, fresh);
  };
  return [
    row("Precision", menu(draft, ["method", "precision"], "Precision", PRECISIONS, { otherwise: "double", choose })),
    isExtended(draft) && hint("For a smooth K(x, y). For the digits of a tiny value, set the absolute tolerance to 0."),
  ];
}

function interpolationRow(draft) {
  const path = ["method", "interpolate"];
  const choose = (choice) => draft.set(path, choice === "true" ? undefined : false);
  return row("Points", menu(draft, path, "Interpolation", INTERPOLATIONS, { otherwise: true, choose }));
}

export function accuracyFold(draft) {
  const choose = (p) => draft.set(["p"], Number(p));
  const orders = { 1: "det₁, regular", 2: "det₂, modified" };
  const isUsual = (value, usual) => (value ?? usual) === usual;
  const { p, rtol, atol, type } = draft.spec;
  const choice = choiceOf(draft);
  const isPlain = isUsual(p, 1) && isUsual(rtol, 1e-10) && isUsual(atol, usualAtol(draft)) && !isExtended(draft);
  // A distribution chooses its own.
  const takesPrecision = draft.kernel.kind === "expression" && !isStudy(draft) && type !== "distribution";
  const takesRule = choice === "any" && !isExtended(draft);
  return fold(
    "Determinant, tolerance and method",
    !isPlain || solvesEveryPoint(draft) || (!isStudy(draft) && ruleOf(draft) !== "auto"),
    type !== "eigenvalues" &&
      !draft.hasLaw &&
      row("Variant", menu(draft, ["p"], "Determinant", orders, { otherwise: 1, choose })),
    row(
      "Tolerance",
      ["relative", box(draft, ["rtol"], "Relative tolerance", { placeholder: "1e-10" })],
      ["absolute", box(draft, ["atol"], "Absolute tolerance", { placeholder: String(usualAtol(draft)) })],
    ),
    ((type === "grid" && ruleOf(draft) === "auto") || solvesEveryPoint(draft)) && interpolationRow(draft),
    (isExtended(draft) || takesPrecision) && precisionRows(draft),
    takesRule && ruleRows(draft, { auto: "Automatic, to the tolerance", ...FIXED_RULES }),
    (takesRule || isStudy(draft)) && [
      row("Solver", menu(draft, ["method", "solver"], "Solver", SOLVERS, { otherwise: "auto" })),
      hint("A fixed rule gives the determinant of exactly that Nyström matrix. The half-width cuts an infinite end."),
    ],
  );
}
