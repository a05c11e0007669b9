// Any one of a result's eigenfunctions, with any of its components, as a chart.

import { counted, errorText, supported } from "../digits.js";
import { fill, h, select } from "../dom.js";
import { symbol } from "../names.js";
import { drumMode } from "./drum.js";

const [WIDEST, HEIGHT, SIDE, FOOT] = [760, 260, 44, 28];
const VISIBLE = 3e-3;

function svg(tag, attributes, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  return fill(element, children);
}

/** Round numbers between these ends, about so many. */
function ticks(low, high, amount) {
  const power = 10 ** Math.floor(Math.log10((high - low) / amount));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power * amount >= high - low);
  const first = Math.ceil(low / step);
  const length = Math.floor(high / step) - first + 1;
  return Array.from({ length }, (_, index) => Number(((first + index) * step).toPrecision(14)));
}

function chart(x, { name, re, im }, variable) {
  // A narrow screen gets a narrow chart, and not one whose letters have shrunk.
  const width = Math.min(WIDEST, innerWidth - 32);
  const sizes = re.map((part, index) => Math.hypot(part, im[index]));
  const peak = Math.max(...sizes) || 1;
  const isVisible = (size) => size > VISIBLE * peak;
  const first = Math.max(sizes.findIndex(isVisible) - 1, 0);
  const last = sizes.some(isVisible) ? Math.min(sizes.findLastIndex(isVisible) + 1, x.length - 1) : x.length - 1;
  const across = (place) => SIDE + ((width - 2 * SIDE) * (place - x[first])) / (x[last] - x[first]);
  const up = (value) => ((HEIGHT - FOOT) * (1 - value / peak / 1.1)) / 2;
  const curve = (part, values) => {
    const points = x.map((place, index) => `${across(place)},${up(values[index])}`);
    return svg("polyline", { class: part, points: points.slice(first, last + 1).join(" ") });
  };
  const label = (value, at) => svg("text", at, String(value).replace("-", "−"));
  return svg(
    "svg",
    { class: "chart", viewBox: `0 0 ${width} ${HEIGHT}`, role: "img", "aria-label": `${name} against ${variable}` },
    ticks(x[first], x[last], width / 95).map((place) => [
      svg("line", { x1: across(place), x2: across(place), y1: 0, y2: HEIGHT - FOOT }),
      label(place, { x: across(place), y: HEIGHT - 8, "text-anchor": "middle" }),
    ]),
    ticks(-peak, peak, 5).map((value) => [
      svg("line", { x1: SIDE, x2: width - SIDE, y1: up(value), y2: up(value) }),
      label(value, { x: SIDE - 6, y: up(value) + 4, "text-anchor": "end" }),
    ]),
    im.some((part) => isVisible(Math.abs(part))) && curve("imaginary", im),
    curve("real", re),
  );
}

/** Nothing if no zero has any. */
export function eigenfunctions(zeros, over) {
  const members = zeros.flatMap(({ location, error_estimate: error, eigenfunctions: basis }) =>
    (basis ?? []).map((member, index) => {
      const which = basis.length > 1 ? `, ${index + 1} of ${basis.length}` : "";
      return { ...member, title: `${symbol(over)} = ${supported(location, error)}${which}` };
    }),
  );
  if (!members.length) return undefined;
  const chosen = { Eigenfunction: 0, Component: 0 };
  const body = h("div");
  const draw = () => {
    const { x, components, drum, title, error_estimate: error } = members[chosen.Eigenfunction];
    const note = `${counted(x.length, "point")}, error estimate ${errorText(error)}. An imaginary part is dashed.`;
    const mode = drum && [
      drumMode(drum, `The mode at ${title}`),
      h("p.hint", "Orange is up, blue is down, and white is at rest. Below is the slope ∂u/∂n along the boundary."),
    ];
    fill(body, mode, chart(x, components[chosen.Component], drum ? "t" : "x"), h("p.hint", note));
  };
  const menu = (label, texts) => {
    const choose = (value) => {
      chosen[label] = Number(value);
      draw();
    };
    return select([...texts.entries()], 0, choose, { "aria-label": label });
  };
  draw();
  const titles = members.map(({ title }) => title);
  const names = members[0].components.map(({ name }) => name);
  const menus = h("div.actions", menu("Eigenfunction", titles), menu("Component", names));
  return h("section.eigenfunctions", h("h2", members[0].drum ? "Modes" : "Eigenfunctions"), menus, body);
}
