// Pictures and downloads. They are fetched, not linked, because a link cannot carry the API key.

import { request } from "../api.js";
import { alertOf, button, fill, h } from "../dom.js";

const DATA_FORMATS = {
  csv: "for spreadsheets and R",
  mat: "for MATLAB and Octave",
  npz: "for NumPy",
  json: "",
};
const PICTURE_FORMATS = { png: "the picture", svg: "the picture, scalable" };
const SAVING_MILLISECONDS = 60_000;

export function picture(path, query, description, signal) {
  const figure = h("figure.plot", h("p.hint.drawing", "Drawing…"));
  const show = (blob) => {
    const url = URL.createObjectURL(blob);
    signal.addEventListener("abort", () => URL.revokeObjectURL(url));
    // At one density, all pictures have letters of one size.
    const image = h("img", { srcset: `${url} 1.8x`, alt: description });
    fill(figure, h("a", { href: url, target: "_blank", title: "Open at full size" }, image));
  };
  request(path, { query, signal })
    .then((response) => response.blob())
    .then(show, (problem) => fill(figure, alertOf(problem)));
  return figure;
}

export function downloads(dataPath, plotPath, query) {
  const trouble = h("div");
  const buttons = (path, formats) =>
    Object.entries(formats).map(([format, title]) => {
      const save = async ({ target }) => {
        if (target.ariaBusy) return;
        fill(trouble);
        target.ariaBusy = "true";
        await download(path, { ...query, format }).catch((problem) => fill(trouble, alertOf(problem)));
        target.ariaBusy = null;
      };
      return button(format.toUpperCase(), save, { title: title || null });
    });
  const all = [buttons(dataPath, DATA_FORMATS), buttons(plotPath, PICTURE_FORMATS)];
  return [
    h("div.actions", { role: "group", "aria-label": "Download" }, h("span.hint", "Download"), all),
    trouble,
  ];
}

async function download(path, query) {
  const response = await request(path, { query });
  const [, name] = response.headers.get("Content-Disposition").match(/filename="(.*)"/);
  const url = URL.createObjectURL(await response.blob());
  h("a", { href: url, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(url), SAVING_MILLISECONDS);
}
