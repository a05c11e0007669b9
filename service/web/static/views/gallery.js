// The first thing a visitor sees: the catalog's examples, each one press from its result.

import { button, fill, h } from "../dom.js";
import { typeTitle } from "../names.js";

export function showGallery({ view, editor }) {
  const example = ({ title, job }) => {
    const run = () => {
      editor.load(job);
      editor.submit();
    };
    return h("li", button([h("span", title), h("span.hint", typeTitle(job.type))], run));
  };
  const card = ({ title, description, examples }) =>
    h(
      "section.card",
      { "aria-label": title },
      h("h2", title),
      h("p.hint", description),
      h("ul", examples.map(example)),
    );
  fill(
    view,
    h("h1", "Fredholm determinants, with error estimates"),
    h(
      "p.lead",
      "Compute det(I + zK) for your kernel, scan it over the complex plane, or find its zeros. ",
      "Or ask for an operator's eigenvalues, a drum's modes, or a p-value from random matrices. ",
      "Pick an example to run it; then change it in the form.",
    ),
    h("div.cards", editor.exampleGroups.map(card)),
  );
}
