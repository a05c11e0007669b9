// What a job's equations became, for the user to check: a first-order system, or a wave and its linearisation.

import { errorText } from "../digits.js";
import { facts, h, table } from "../dom.js";
import { number } from "./parts.js";

/** The speed, the frequencies and the period that are not zero, each with its caption. */
export function waveRates({ speed, frequency, period }) {
  const named = typeof frequency === "number" ? { "": frequency } : frequency;
  const frequencies = Object.entries(named).map(([name, rate]) => [`Frequency${name && ` of ${name}`}`, rate]);
  const rates = [["Speed", speed], ...frequencies, ["Period", period]].filter(([, rate]) => rate);
  return rates.map(([caption, rate]) => [caption, number(String(Number(rate.toPrecision(11))))]);
}

export function linearisedWave(wave) {
  return h(
    "details.system",
    h("summary", "The wave, and the equations linearised about it"),
    h(
      "div",
      facts(
        ["Shape", wave.is_solved ? "solved for" : "as given"],
        ...waveRates(wave),
        ["Residual", errorText(wave.residual)],
      ),
      h("p.hint", "The perturbation has the names of the unknowns, and the wave has a 0 after them."),
      h("ul", { "aria-label": "Linearised equations" }, wave.linearised.map((text) => h("li", h("code", text)))),
    ),
  );
}

export function reducedSystem({ variables, matrix, conditions }) {
  const code = (text) => h("code", text);
  const rows = matrix.map((entries, index) => [`dx(${variables[index]}) =`, ...entries].map(code));
  return h(
    "details.system",
    h("summary", "The equations as a first-order system"),
    h(
      "div",
      h("p.hint", "Each entry multiplies the variable above it."),
      table(["", ...variables.map(code)], rows),
      conditions.length > 0 && h("ul", { "aria-label": "Conditions" }, conditions.map((text) => h("li", code(text)))),
    ),
  );
}
