// One job: its progress while it runs, and then its result.

import { jobPath, request, requestJson } from "../api.js";
import { offerCopy } from "../copy.js";
import { count } from "../digits.js";
import { alertOf, button, fill, h, sentence } from "../dom.js";
import { typeTitle, words } from "../names.js";
import { downloads, picture } from "./files.js";
import {
  assignments,
  badge,
  byline,
  continuation,
  gridLink,
  heading,
  kernelTitle,
  lazyFold,
  moment,
  warnings,
} from "./parts.js";
import { plainResult } from "./plain.js";
import { pointTable } from "./points.js";
import { RESULTS } from "./results.js";
import { linearisedWave, reducedSystem } from "./system.js";

const WAIT_SECONDS = 0.7;
const RETRY_MILLISECONDS = 2000;
const UNITS = {
  grid: "points",
  contour: "evaluations",
  stability: "evaluations",
  track: "steps",
  convergence: "steps",
};

const isOpen = ({ status }) => status === "queued" || status === "running";

export async function showJob(context, id) {
  const { view, signal, editor } = context;
  let job = await requestJson(jobPath(id), { signal });
  editor.loadJob(job);
  if (isOpen(job)) job = await watch(context, job);
  const hadFocus = view.contains(document.activeElement);
  fill(
    view,
    header(job, editor.catalog),
    job.result ? result(job, signal) : unfinished(job, signal),
    footer(job),
  );
  if (hadFocus) view.focus({ preventScroll: true });
  if (job.problem) editor.blame(job);
}

function header(job, catalog) {
  const kernel = kernelTitle(catalog, job.kernel);
  const { z, ...withoutZ } = job.request.parameters;
  const seconds = (new Date(job.finished_at) - new Date(job.created_at)) / 1000;
  const took = job.cached && !seconds ? "from the cache" : `took ${seconds.toFixed(seconds < 10 ? 2 : 0)} s`;
  return [
    heading(job.label || kernel, h("span", { role: "status", "aria-label": "Status" }, badge(job.status))),
    byline(
      job.label && kernel,
      typeTitle(job.type),
      assignments(job.type === "eigenvalues" ? withoutZ : job.request.parameters),
      continuation(job.request.continue_from),
      job.owner && `by ${job.owner}`,
      moment(job.created_at),
      job.result && took,
    ),
  ];
}

/** Show progress until the job ends. An outage of the server is waited out, since the job outlives it. */
async function watch({ view, signal, editor }, job) {
  const [bar, text, trouble] = [h("progress", { "aria-label": "Progress" }), h("span.hint"), h("div")];
  const cancel = () =>
    request(`${jobPath(job.id)}/cancel`, { method: "POST" }).catch((problem) =>
      fill(trouble, alertOf(problem)),
    );
  fill(view, header(job, editor.catalog), h("div.progress", bar, text, button("Cancel", cancel)), trouble);
  while (isOpen(job)) {
    const { done, total } = job.progress;
    view.querySelector(".heading .badge").replaceWith(badge(job.status));
    if (done) Object.assign(bar, { max: total, value: done });
    text.textContent = progressText(job);
    try {
      job = await requestJson(jobPath(job.id), { query: { wait: WAIT_SECONDS }, signal });
    } catch (problem) {
      if (!problem.isPassing) throw problem;
      text.textContent = "The server does not answer. Still trying…";
      await new Promise((resolve) => setTimeout(resolve, RETRY_MILLISECONDS));
    }
  }
  return job;
}

function progressText({ status, type, progress: { done, total } }) {
  if (status === "queued") return "Waiting for a worker…";
  if (!done || !UNITS[type]) return "Computing…";
  return `${count(done)} of ${UNITS[type] === "evaluations" ? "about " : ""}${count(total)} ${UNITS[type]}`;
}

function result(job, signal) {
  const { above, below } = RESULTS[job.type]?.(job.result, job.request) ?? plainResult(job, signal);
  const stepWarnings = job.result.steps?.flatMap?.((step) => step.warnings ?? []) ?? [];
  const lines = new Set([...job.result.warnings, ...(job.result.reference?.warnings ?? []), ...stepWarnings]);
  return [
    h("section.result", { "aria-label": "Result" }, above, warnings([...lines])),
    files(job, {}, signal, below),
    job.result.system && reducedSystem(job.result.system),
    job.result.wave && linearisedWave(job.result.wave),
  ];
}

function unfinished(job, signal) {
  const { problem, progress, type } = job;
  const hasPoints = type === "grid" && progress.done > 0;
  const kept = `${count(progress.done)} of ${count(progress.total)} points were computed, and stay in the cache.`;
  return [
    problem
      ? h("p.notice.bad", { role: "alert" }, h("b", sentence(words(problem.code))), h("br"), problem.detail)
      : h("p.notice", "The job was cancelled."),
    hasPoints && [h("p.hint", kept), files(job, { partial: true }, signal)],
  ];
}

function files(job, query, signal, below) {
  const [data, plot] = ["result", "plot"].map((route) => `${jobPath(job.id)}/${route}`);
  const draw = () => picture(plot, query, `Plot of this ${job.type} job`, signal);
  // The picture of one value, or of a plain view, says little more than the numbers above it.
  const folded =
    job.type === "determinant" ? "The parts of the error, as a chart" : !RESULTS[job.type] && "As a picture";
  return [
    folded ? lazyFold(folded, false, draw) : draw(),
    downloads(data, plot, query),
    below,
    job.type === "grid" && pointTable(data, query, { ...job.request, total: job.progress.done }, signal),
  ];
}

function footer({ id, grid_id: gridId, status }) {
  const trouble = h("div");
  const remove = async () => {
    if (!confirm("Delete this job? What it computed stays in the cache.")) return;
    try {
      await request(jobPath(id), { method: "DELETE" });
      location.replace("#/jobs");
    } catch (problem) {
      fill(trouble, alertOf(problem));
    }
  };
  const actions = h(
    "div.actions",
    button("Copy link", () => offerCopy("Link to this job", location.href)),
    button("Delete", remove),
    gridId &&
      status === "succeeded" &&
      h("a", { href: gridLink(gridId) }, "All cached points of this function"),
  );
  return h("footer", actions, trouble, h("p.hint", "Job ", h("code", id)));
}
