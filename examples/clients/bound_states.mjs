// The well 12 sech(x)^2: its three bound states, and its determinant on a grid.
// Run it as `node bound_states.mjs`.

import { fredholm } from "./fredholm.mjs";

const kernel = { kind: "second_order", B: 1, N0: 0, M: "12*sech(x)^2" };

const contour = { shape: "rectangle", re: [0.3, 12], im: [-1, 1] };
const { zeros } = await fredholm({ type: "contour", kernel, contour });
for (const value of zeros.map(({ location }) => location.re).sort((a, b) => a - b)) {
  console.log(`eigenvalue ${value.toFixed(8)}`);
}

const grid = { shape: "rectangle", re: [0.5, 12], im: [-2, 2], count: [47, 17] };
const { re, im } = (await fredholm({ type: "grid", kernel, grid })).values.at(-1);
console.log(`det at 12+2i: ${re.toFixed(8)}${im < 0 ? "" : "+"}${im.toFixed(8)}i`);
