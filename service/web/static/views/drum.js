// A mode of a drum, painted inside its boundary.

import { h } from "../dom.js";

const PIXELS = 840;
const MARGIN = 0.02;
const [DOWN, REST, UP] = [[0, 114, 178], [255, 255, 255], [213, 94, 0]];

const colour = (value) => REST.map((rest, part) => rest + Math.abs(value) * ((value < 0 ? DOWN : UP)[part] - rest));

/** The lowest and highest edge of the cells that have these centres. */
function edges(centres) {
  const half = (centres[1] - centres[0]) / 2;
  return [centres[0] - half, centres.at(-1) + half];
}

/** A pixel for each cell, with the top row first. Outside the drum the mode is 0. */
function cells(values) {
  const canvas = h("canvas", { width: values[0].length, height: values.length });
  const bytes = values.toReversed().flatMap((row) => row.flatMap((value) => [...colour(value ?? 0), 255]));
  canvas.getContext("2d").putImageData(new ImageData(Uint8ClampedArray.from(bytes), canvas.width), 0, 0);
  return canvas;
}

export function drumMode({ boundary_x: xs, boundary_y: ys, grid_x: across, grid_y: up, values }, description) {
  const [[left, right], [bottom, top]] = [edges(across), edges(up)];
  const scale = PIXELS / Math.max(right - left, top - bottom);
  const [width, height, margin] = [(right - left) * scale, (top - bottom) * scale, MARGIN * PIXELS];
  const size = { width: Math.ceil(width + 2 * margin), height: Math.ceil(height + 2 * margin) };
  const canvas = h("canvas.mode", { ...size, role: "img", "aria-label": description });
  const outline = new Path2D();
  xs.forEach((x, index) => outline.lineTo((x - left) * scale, (top - ys[index]) * scale));
  outline.closePath();
  const pen = canvas.getContext("2d");
  pen.translate(margin, margin);
  pen.save();
  pen.clip(outline);
  pen.imageSmoothingQuality = "high";
  pen.drawImage(cells(values), 0, 0, width, height);
  pen.restore();
  Object.assign(pen, { lineWidth: 3, strokeStyle: "#1f2430" });
  pen.stroke(outline);
  return canvas;
}
