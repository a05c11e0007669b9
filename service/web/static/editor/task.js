// The part of the form that says what to compute: the type of job, and its grid, contour or study.

import { h } from "../dom.js";
import { JOB_TYPES, symbol, symbols } from "../names.js";
import { box, hint, listBox, menu, optionField, row, section, segments } from "./controls.js";
import { chooseLaw, distributionFields } from "./distribution.js";
import { followMethod, studyFields } from "./method.js";

const GRIDS = {
  rectangle: { re: [-1, 1], im: [-1, 1], count: [60, 60] },
  line: { start: 0.1, stop: 2, count: 100 },
  points: { points: [1, "1+1i"] },
};
const CONTOURS = {
  rectangle: { re: [0.05, 5], im: [-2, 2] },
  circle: { center: 1, radius: 0.5 },
  polygon: { vertices: ["0.1-2i", 5, "0.1+2i"] },
};
const SHAPES = {
  rectangle: "Rectangle",
  line: "Line",
  points: "List of points",
  circle: "Circle",
  polygon: "Polygon",
};

/** The fields that only some types have, with the values that they start from. */
const FRESH = {
  bound: undefined,
  margin: undefined,
  eigenfunctions: undefined,
  over: undefined,
  grid: { shape: "rectangle", ...GRIDS.rectangle },
  contour: { shape: "rectangle", ...CONTOURS.rectangle },
  track: { parameter: "", values: [1, 1.5, 2] },
  vary: "panels",
  values: [50, 100, 200, 400],
  count: 10,
  support: undefined,
  points: [0.5, 1, 2],
  probabilities: undefined,
  tail: undefined,
  moments: undefined,
};

const TYPES = {
  stability: {
    meaning: "Whether a wave is spectrally stable. The job finds where to look for unstable spectrum.",
    has: ["margin", "eigenfunctions"],
    draw: (draft) => [
      row(
        "Margin",
        box(draft, ["margin"], "Margin", { placeholder: "automatic" }),
        hint("How near the search comes to spectrum on the imaginary axis."),
      ),
      optionField(draft, "eigenfunctions", "Add the eigenfunctions of each eigenvalue"),
    ],
  },
  determinant: {
    meaning: "The determinant for the parameters below, with an estimate of its error.",
    has: ["bound"],
    draw: (draft) => optionField(draft, "bound", "Add the a-priori error bounds"),
  },
  grid: {
    meaning: "The determinant at many values of one parameter. A rectangle gives a phase portrait.",
    has: ["over", "grid"],
    draw: (draft) => shapeFields(draft, "grid", GRIDS),
  },
  contour: {
    meaning: "Counts and locates the zeros inside a contour, clear of the essential spectrum unless continued.",
    has: ["over", "contour", "eigenfunctions"],
    draw: (draft) => [
      shapeFields(draft, "contour", CONTOURS),
      optionField(draft, "eigenfunctions", "Add the eigenfunctions of each zero"),
    ],
  },
  track: {
    meaning: "Follows the zeros inside a contour as a second parameter changes.",
    has: ["over", "contour", "track"],
    draw: (draft) => [shapeFields(draft, "contour", CONTOURS), trackFields(draft)],
  },
  convergence: {
    meaning: "The error of a fixed quadrature rule as it is refined, and its order.",
    has: ["vary", "values"],
    draw: studyFields,
  },
  eigenvalues: {
    meaning: "The eigenvalues of the operator K itself, the largest modulus first.",
    has: ["count", "eigenfunctions"],
    draw: (draft) => [
      row("How many", box(draft, ["count"], "Count", { placeholder: "10" }), hint("Counted with multiplicity.")),
      optionField(draft, "eigenfunctions", "Add the eigenfunctions of each eigenvalue"),
    ],
  },
  distribution: {
    meaning: "Probabilities, densities, quantiles and moments, each accurate relative to itself.",
    has: ["over", "support", "points", "probabilities", "tail", "moments"],
    draw: distributionFields,
  },
};

const typeOf = (draft) => (Object.hasOwn(TYPES, draft.get("type")) ? TYPES[draft.get("type")] : undefined);
const overOf = (draft) => String(draft.get("over") ?? (draft.get("type") === "distribution" ? "s" : "lambda"));

/** The parameters that the job itself varies, which need no value. */
export function scannedNames(draft) {
  const has = typeOf(draft)?.has ?? [];
  if (draft.hasLaw) return [];
  if (draft.get("type") === "eigenvalues") return ["z"];
  if (draft.get("type") === "stability") return ["lambda", "z", draft.isTrain && "xi"];
  return [has.includes("over") && overOf(draft), has.includes("track") && draft.get("track", "parameter")];
}

/** Have the job vary parameters that the kernel has. */
export function followScan(draft) {
  if (draft.hasLaw) return;
  const has = typeOf(draft)?.has ?? [];
  const names = draft.names;
  if (has.includes("over") && !names.includes(overOf(draft))) draft.set(["over"], names[0]);
  const others = names.filter((name) => name !== overOf(draft));
  if (has.includes("track") && !others.includes(draft.get("track", "parameter"))) {
    draft.set(["track", "parameter"], others[0] ?? "");
  }
}

export function taskSection(draft) {
  const type = typeOf(draft);
  const types = segments(draft, ["type"], "Type of job", JOB_TYPES, (to) => switchType(draft, to));
  return section("What to compute", "type", types, type && [hint(type.meaning), type.draw(draft)]);
}

export function switchType(draft, type) {
  const isNew = type !== draft.get("type");
  followMethod(draft, () => {
    chooseLaw(draft, "");
    draft.set(["type"], type);
    for (const [field, fresh] of Object.entries(FRESH)) {
      if (TYPES[type].has.includes(field)) draft.restore([field], structuredClone(fresh));
      else draft.shelve([field]);
    }
    // Only an integral kernel with a parameter of its own is likely to be meant as a distribution.
    const isCandidate = draft.kernel.kind === "expression" && draft.names.length > 1;
    if (type === "distribution" && isNew && !isCandidate) chooseLaw(draft, "tracy_widom");
  });
  draft.followKernel();
  followScan(draft);
}

function shapeFields(draft, field, forms) {
  const choices = Object.fromEntries(Object.keys(forms).map((shape) => [shape, SHAPES[shape]]));
  const choose = (shape) => draft.switchForm([field], "shape", { shape, ...structuredClone(forms[shape]) });
  const over = menu(draft, ["over"], "Parameter that varies", symbols(draft.names), { otherwise: "lambda" });
  const shape = menu(draft, [field, "shape"], "Shape", choices, { choose });
  const first = row("Vary", over, field === "grid" ? "over a" : "inside a", shape);
  return h("div.field", { "data-field": field }, first, shapeRows(draft, field, symbol(overOf(draft))));
}

function shapeRows(draft, field, variable) {
  const at = (label, ...path) => box(draft, [field, ...path], label);
  const list = (name, label) =>
    row(label, listBox(draft, [field, name], label, { placeholder: "1, 1+2i, -i" }));
  const side = (name, part, index) => {
    const amount = field === "grid" && ["at", at(`Points along ${part}`, "count", index), "points"];
    const ends = [at(`${part} from`, name, 0), "to", at(`${part} to`, name, 1)];
    const element = row(`${part} ${variable}`, ends, amount);
    element.dataset.field = `${field}.${name}`;
    return element;
  };
  switch (draft.get(field, "shape")) {
    case "rectangle":
      return [side("re", "Re", 0), side("im", "Im", 1)];
    case "line":
      return row("From", at("From", "start"), "to", at("To", "stop"), "at", at("Points", "count"), "points");
    case "circle":
      return row("Centre", at("Centre", "center"), "radius", at("Radius", "radius"));
    case "points":
      return list("points", "Points");
    case "polygon":
      return list("vertices", "Vertices");
  }
}

function trackFields(draft) {
  const others = symbols(draft.names.filter((name) => name !== overOf(draft)));
  const parameter = menu(draft, ["track", "parameter"], "Tracked parameter", others);
  const values = listBox(draft, ["track", "values"], "Tracked values", { placeholder: "1, 1.5, 2" });
  return [
    row("Step", parameter, "through", values),
    hint("A list, or a range start:step:stop such as 1:0.1:2."),
  ];
}
