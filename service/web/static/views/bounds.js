// The a-priori bounds of a determinant.

import { errorText } from "../digits.js";
import { facts, h } from "../dom.js";
import { number } from "./parts.js";

function powerOfTen(log10) {
  if (log10 === null) return "too large to write";
  const whole = Math.floor(log10);
  return number(Math.abs(whole) < 1e6 ? errorText(10 ** (log10 - whole), whole) : `10^(${errorText(log10)})`);
}

function describe({ status, log10, failed_hypotheses: failed }) {
  if (status === "no_error") return "there is no such error";
  if (status === "hypothesis_fails") return `no bound: ${failed.map(({ detail }) => detail).join(" ")}`;
  return powerOfTen(log10);
}

export function bounds({ truncation, quadrature }) {
  const constants = [truncation.C, truncation.a, quadrature.r, quadrature.norm];
  const isEstimated = constants.some((constant) => constant?.source === "estimated");
  return [
    h("h2", "A-priori bounds"),
    facts(["Truncation", describe(truncation)], ["Quadrature", describe(quadrature)]),
    h(
      "p.hint",
      "These are nearly always far above the true error. The JSON download has their constants",
      isEstimated ? ", some of them estimated from samples of the kernel, so they are no proof." : ".",
    ),
  ];
}
