// Which view is shown follows from the address, so every view can be linked to and reloaded.

import { requestJson } from "./api.js";
import { alertOf, button, byId, fill } from "./dom.js";
import { Editor } from "./editor/editor.js";
import { askForKey } from "./key.js";
import { showGallery } from "./views/gallery.js";
import { showGrid } from "./views/grid.js";
import { showJob } from "./views/job.js";
import { showGrids, showJobs } from "./views/lists.js";
import { jobLink } from "./views/parts.js";

let editor = null;
let visit = null;

async function route() {
  visit?.abort();
  visit = new AbortController();
  const { signal } = visit;
  const view = byId("view");
  const [path, search] = location.hash.split("?");
  const [, page = "", id] = path.split("/");
  markPage(page);
  try {
    if (!editor) {
      const { kernels } = await requestJson("v1/catalog", { signal });
      editor = new Editor(kernels, openJob);
    }
    const context = { view, signal, editor, query: Object.fromEntries(new URLSearchParams(search)) };
    if (page === "jobs") await (id ? showJob(context, id) : showJobs(context));
    else if (page === "grids") await (id ? showGrid(context, id) : showGrids(context));
    else showGallery(context);
  } catch (problem) {
    if (!signal.aborted) fill(view, alertOf(problem), button("Try again", route));
  }
}

function markPage(page) {
  document.title = "Fredholm";
  document.body.dataset.page = page;
  for (const link of document.querySelectorAll("nav a")) {
    link.ariaCurrent = link.getAttribute("href") === `#/${page}` ? "page" : null;
  }
  scrollTo(0, 0);
}

function openJob(job) {
  location.hash = jobLink(job.id);
}

addEventListener("hashchange", () => {
  // The link or button that led here is about to go; the keyboard should not fall back to the top.
  if (byId("view").contains(document.activeElement)) byId("view").focus({ preventScroll: true });
  route();
});
byId("key-button").onclick = async () => {
  if (await askForKey("It is sent to this server with each request.")) route();
};
route();
