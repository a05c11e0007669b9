// The fields of a distribution job: whose law it is, and what is asked of it.

import { h } from "../dom.js";
import { LAWS } from "../laws.js";
import { symbols } from "../names.js";
import { action, hint, listBox, menu, optionField, row, section } from "./controls.js";
import { rangeRow } from "./equations.js";
import { followMethod } from "./method.js";

const SOURCES = {
  ...Object.fromEntries(Object.entries(LAWS).map(([name, { title }]) => [name, title])),
  "": "The determinant of my own kernel",
};
const TAILS = { lower: "P(X ≤ x) is", upper: "P(X > x) is" };
const OF_A_KERNEL = ["kernel", "over", "support", "p"];

/** Take the named law in place of the kernel, or with no name the kernel again. Each keeps its own parameters. */
export function chooseLaw(draft, law) {
  const before = draft.get("law") ?? "";
  if (law === before) return;
  draft.shelve(["parameters"], `of the law ${before}`);
  draft.restore(["parameters"], LAWS[law]?.fresh, `of the law ${law}`);
  draft.set(["law"], law || undefined);
  for (const field of OF_A_KERNEL) {
    if (law) draft.shelve([field], "under a law");
    else draft.restore([field], undefined, "under a law");
  }
  if (!law && !draft.get("kernel")) draft.set(["kernel"], { kind: "catalog", name: "airy" });
}

function useSource(draft, law) {
  followMethod(draft, () => chooseLaw(draft, law));
  if (!law && !draft.names.includes(draft.get("over") ?? "s")) draft.set(["over"], draft.names[0]);
}

/** What stands in the kernel's place while a law is chosen. */
export const lawSection = (draft) =>
  section(
    "Kernel",
    "kernel",
    hint("A named law brings its own kernels."),
    action(draft, "own-kernel", "Use my own kernel", () => useSource(draft, "")),
  );

export function distributionFields(draft) {
  const source = menu(draft, ["law"], "Law", SOURCES, { choose: (law) => useSource(draft, law) });
  const probabilities = listBox(draft, ["probabilities"], "Probabilities", { placeholder: "0.05, 0.5, 0.95" });
  return [
    row("Law", source),
    draft.hasLaw ? hint(draft.law?.meaning) : ownFields(draft),
    row("Points", listBox(draft, ["points"], "Points", { placeholder: "1, 2.5 or -4:0.1:2" })),
    row("Quantiles", h("div.stack.wide", menu(draft, ["tail"], "Tail", TAILS, { otherwise: "lower" }), probabilities)),
    optionField(draft, "moments", "Add the mean, variance, skewness and kurtosis"),
  ];
}

const ownFields = (draft) => [
  row("Variable", menu(draft, ["over"], "Parameter that varies", symbols(draft.names), { otherwise: "s" })),
  rangeRow(draft, ["support"], "Support", { placeholders: ["automatic", "automatic"] }),
  hint("The determinant must rise from 0 to 1 in this variable, or fall from 1 to 0. For a gap's probability, z is −1."),
];
