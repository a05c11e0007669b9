// The numbers of each type of result. Each gives what stands above the picture, and what below.

import { count, counted, determinantTexts, errorText, plain, supported } from "../digits.js";
import { facts, h, table } from "../dom.js";
import { symbol, words } from "../names.js";
import { bounds } from "./bounds.js";
import { distribution } from "./distribution.js";
import { eigenfunctions } from "./eigenfunctions.js";
import { badge, estimate, number, pagedTable, quantityName, verdict } from "./parts.js";
import { waveRates } from "./system.js";

const ERROR_PARTS = ["truncation", "quadrature", "rounding", "sampling"];

const answer = (...parts) => h("p.answer", parts);

function valueOf(result) {
  const [value, error] = determinantTexts(result);
  return [number(value), estimate(error)];
}

function methodOf({ scheme, rule, solver, nodes, interval }) {
  const ends = interval?.map((end, side) => (end === null ? ["-∞", "∞"][side] : Number(end.toPrecision(4))));
  return `${scheme ?? words(rule)}; ${solver} solver, ${counted(nodes, "node")}${ends ? ` on [${ends.join(", ")}]` : ""}`;
}

function determinant(result, request) {
  const { error, value, method, bound } = result;
  const parts = ERROR_PARTS.filter((part) => error[part] !== 0).map(
    (part) => `${part} ${errorText(error[part])}`,
  );
  const details = facts(
    ["Status", verdict(result)],
    error.relative !== null && ["Relative error", errorText(error.relative)],
    value !== null && parts.length > 0 && ["Error from", parts.join(", ")],
    ["Method", methodOf(method)],
  );
  return {
    above: [answer(`${quantityName(request)} = `, valueOf(result)), details],
    below: bound && bounds(bound),
  };
}

function grid({ shape, over, status_counts: counts, reused, solved }, request) {
  const cached = reused ? { from_the_cache: reused } : {};
  const work = solved === undefined ? {} : { solved };
  const tallies = Object.entries({ ...counts, ...cached, ...work }).map(([code, amount]) =>
    h(`span.badge.${code}`, `${count(amount)} ${words(code)}`),
  );
  const values = `${shape.map(count).join(" × ")} values of ${symbol(over)}`;
  return {
    above: h("div.actions", answer(request.derivative && `${quantityName(request)} at `, values), tallies),
  };
}

const zeroCells = ({ location, error_estimate: error, multiplicity }) =>
  [supported(location, error), errorText(error), String(multiplicity)].map(number);

/** The cell of a Floquet exponent's multiplier, if it has one. */
function multiplierCells({ multiplier, error_estimate: error }, period) {
  if (!multiplier || !period) return [];
  return [number(supported(multiplier, error && error * period * Math.hypot(multiplier.re, multiplier.im)))];
}

const multiplierHeadings = (zeros, period) => (period && zeros.some((zero) => zero.multiplier) ? ["Multiplier"] : []);

/** A drum's zero is one of its frequencies, or a resonance of the region outside it. */
const kindCells = ({ resonance }) => (resonance === undefined ? [] : [resonance ? "exterior resonance" : "frequency"]);

const kindHeadings = (zeros) => (zeros.some((zero) => "resonance" in zero) ? ["Kind"] : []);

function zeroTable(zeros, over, period) {
  const hasCluster = zeros.some(({ multiplicity }) => multiplicity > 1);
  const radius = (zero) =>
    hasCluster ? [zero.multiplicity > 1 && number(errorText(zero.cluster_radius))] : [];
  const headings = [symbol(over), "Error", "Multiplicity", ...multiplierHeadings(zeros, period)];
  if (hasCluster) headings.push("Cluster radius");
  headings.push(...kindHeadings(zeros));
  const rows = zeros.map((zero) => [
    ...zeroCells(zero),
    ...multiplierCells(zero, period),
    ...radius(zero),
    ...kindCells(zero),
  ]);
  return zeros.length > 0 && table(headings, rows);
}

function stability({ verdict: code, reason, eigenvalues, essential_edge: edge, growth_rate: growth, ...result }) {
  const figure = (caption, value) => value !== null && [caption, number(String(Number(value.toPrecision(9))))];
  const details = facts(
    ["Verdict", badge(code)],
    figure("Growth rate", growth),
    figure("Essential spectrum ends at", edge),
    ...(result.wave ? waveRates(result.wave) : []),
    ["Searched", result.searched.beyond],
  );
  return {
    above: [answer(reason), details, zeroTable(eigenvalues, "lambda", result.wave?.period)],
    below: eigenfunctions(eigenvalues, "lambda"),
  };
}

function contour({ winding_number: winding, zeros: found, over, evaluations, complete, wave }) {
  // A drum's frequencies are counted from the lowest, as in the picture.
  const zeros = kindHeadings(found).length ? found.toSorted((a, b) => a.location.re - b.location.re) : found;
  const summary =
    winding > 0 ? `${counted(winding, "zero")} inside the contour` : `Winding number ${winding}`;
  return {
    above: [
      answer(winding ? summary : "No zero inside the contour"),
      h("p.hint", `The winding number is ${winding}, from ${counted(evaluations, "evaluation")}.`),
      !complete && h("p.notice.warning", "Not every zero was located."),
      zeroTable(zeros, over, wave?.period),
    ],
    below: eigenfunctions(zeros, over),
  };
}

function stepRows({ value, zeros, problem, wave, winding_number: winding }) {
  const at = () => number(plain(value));
  const missing = winding - zeros.reduce((sum, { multiplicity }) => sum + multiplicity, 0);
  const note =
    problem?.detail ?? (missing ? `${counted(missing, "zero")} not located` : !zeros.length && "no zero");
  const extras = (zero) => [...multiplierCells(zero, wave?.period), ...kindCells(zero)];
  const rows = zeros.map((zero) => [at(), zero.branch, ...zeroCells(zero), ...extras(zero)]);
  return note ? [...rows, [at(), "", h("span.hint", note), "", ""]] : rows;
}

function track({ over, parameter, steps, crossings }) {
  const crossing = ({ branch, value, error_estimate: error }) =>
    answer(
      `Branch ${branch} crosses the imaginary axis at ${symbol(parameter)} = `,
      number(supported({ re: value, im: 0 }, error)),
      estimate(errorText(error)),
    );
  const headings = [symbol(parameter), "Branch", symbol(over), "Error", "Multiplicity"];
  headings.push(...new Set(steps.flatMap(({ zeros, wave }) => multiplierHeadings(zeros, wave?.period))));
  headings.push(...kindHeadings(steps.flatMap(({ zeros }) => zeros)));
  return {
    above: crossings.length ? crossings.map(crossing) : answer("No branch crosses the imaginary axis"),
    below: table(headings, steps.flatMap(stepRows)),
  };
}

function convergence({ vary, reference, rows }, request) {
  const floor = reference.error.estimate;
  const cells = ({ setting, nodes, value, error, order }) => [
    ...(vary === "nodes" ? [] : [plain(setting)]),
    count(nodes),
    value ? supported(value, error === null || floor === null ? null : error + floor) : "",
    errorText(error),
    order?.toFixed(2) ?? "",
  ];
  const first = { panels: ["Panels"], half_width: ["Half-width"], nodes: [] }[vary];
  return {
    above: [
      answer(`${quantityName(request)} = `, valueOf(reference)),
      h("p.hint", verdict(reference), " The errors below are measured against this value."),
      table(
        [...first, "Nodes", "Value", "Error", "Order"],
        rows.map((row) => cells(row).map(number)),
      ),
    ],
  };
}

function eigenvalues({ eigenvalues: found, remainder, nodes, ...result }) {
  if (!found.length) return { above: answer("No eigenvalue can be told from 0") };
  let total = 0;
  const ranks = found.map(({ multiplicity }) => {
    total += multiplicity;
    return multiplicity > 1 ? `${total - multiplicity + 1}–${total}` : String(total);
  });
  const cells = (index) => [number(ranks[index]), ...zeroCells(found[index])];
  const others = remainder === null ? "" : ` No other has a modulus above ${errorText(remainder)}.`;
  return {
    above: [
      answer(total > 1 ? `The ${count(total)} largest eigenvalues` : "The largest eigenvalue"),
      h("p.hint", verdict(result), ` From ${counted(nodes, "node")}.${others}`),
      pagedTable(["n", "Eigenvalue μ", "Error", "Multiplicity"], found.length, cells),
    ],
    below: eigenfunctions(found, "mu"),
  };
}

export const RESULTS = { stability, determinant, grid, contour, track, convergence, eigenvalues, distribution };
