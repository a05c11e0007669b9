// The request's editor: a form and its JSON, kept in step.

import { Problem, requestJson } from "../api.js";
import { offerCopy } from "../copy.js";
import { byId, fill, h } from "../dom.js";
import { apiKey } from "../key.js";
import { LAW_EXAMPLES } from "../laws.js";
import { curlCommand } from "./curl.js";
import { Draft, tidied } from "./draft.js";
import { clearFault, showFault } from "./faults.js";
import { drawAfterKernel, drawForm } from "./form.js";
import { isRecord, writeJson } from "./text.js";

const ITEM = "fredholm.draft";
const LONGEST_KEPT = 1_000_000;

export class Editor {
  #draft;
  /** The job that the text stands for, until it is edited. */
  #jobId = null;
  /** Whether it has edits that no job holds. */
  #isUnsent = false;

  constructor(catalog, onsubmitted) {
    Object.assign(this, { catalog, onsubmitted });
    this.#listExamples();
    this.#listen();
    const kept = JSON.parse(sessionStorage.getItem(ITEM));
    this.load(kept?.spec ?? catalog[0].examples[0].job, kept ?? {});
    byId("editor").hidden = false;
  }

  load(spec, origin = {}) {
    if (this.#isUnsent) this.#offerUndo(this.#draft.spec);
    this.#draft = new Draft(structuredClone(spec), this.catalog, (change) => this.#formChanged(change));
    drawForm(this.#draft);
    byId("json").value = writeJson(spec);
    byId("examples").value = "";
    this.#changed(origin);
  }

  loadJob({ id, request }) {
    if (id !== this.#jobId) this.load(tidied({ type: request.type, ...request }), { jobId: id });
  }

  /** Point at the field that a job failed for, if the editor still shows that job. */
  blame({ id, problem }) {
    if (id === this.#jobId && problem.field) showFault(new Problem(problem));
  }

  /** The text goes as it stands, so that the server sees a duplicate key, and counts the lines we show. */
  async submit() {
    const editor = byId("editor");
    if (editor.ariaBusy || !editor.reportValidity()) return;
    clearFault();
    editor.ariaBusy = "true";
    const body = byId("json").value;
    try {
      const job = await requestJson("v1/jobs", { method: "POST", body });
      if (body === byId("json").value) this.#changed({ jobId: job.id });
      this.onsubmitted(job);
    } catch (problem) {
      showFault(problem);
    } finally {
      editor.ariaBusy = null;
    }
  }

  /** Each group has a title, a description and examples. */
  get exampleGroups() {
    return [...this.catalog, LAW_EXAMPLES];
  }

  #listExamples() {
    const jobs = [];
    const group = ({ title, examples }) =>
      h(
        "optgroup",
        { label: title },
        examples.map((item) => h("option", { value: jobs.push(item.job) - 1 }, item.title)),
      );
    const prompt = h("option", { value: "", hidden: true }, "Start from an example…");
    const menu = fill(byId("examples"), prompt, this.exampleGroups.map(group));
    menu.onchange = () => {
      const chosen = menu.value;
      this.load(jobs[chosen]);
      menu.value = chosen;
    };
  }

  #listen() {
    const editor = byId("editor");
    editor.onsubmit = (event) => {
      event.preventDefault();
      this.submit();
    };
    editor.onkeydown = (event) => {
      const isInBox = event.target.matches(".box textarea") && !event.shiftKey && !event.isComposing;
      if (event.key !== "Enter" || !(isInBox || event.ctrlKey || event.metaKey)) return;
      event.preventDefault();
      this.submit();
    };
    for (const radio of editor.elements.mode) radio.onchange = () => this.#switchMode(radio.value === "json");
    byId("json").oninput = () => this.#jsonChanged();
    byId("curl").onclick = () => {
      const url = new URL("v1/jobs?wait=60", location.href).href;
      offerCopy("This request for curl", curlCommand(url, byId("json").value, Boolean(apiKey())));
    };
  }

  #switchMode(toJson) {
    const fault = toJson ? null : this.#readJson();
    if (fault) {
      byId("editor").elements.mode.value = "json";
      return showFault(new Problem({ code: "invalid_spec", detail: `The form cannot show this. ${fault}` }));
    }
    clearFault();
    if (!toJson) {
      drawForm(this.#draft);
      byId("json").value = writeJson(this.#draft.spec);
    }
    byId("fields").hidden = toJson;
    byId("json-field").hidden = !toJson;
  }

  /** Take the JSON as the draft, or else say what is wrong with it. */
  #readJson() {
    try {
      const spec = JSON.parse(byId("json").value);
      if (!isRecord(spec)) return "A request is an object, {…}.";
      this.#draft.spec = spec;
      return null;
    } catch (error) {
      return error.message;
    }
  }

  #jsonChanged() {
    this.#readJson();
    this.#changed({ isUnsent: true });
  }

  #formChanged({ path, redraw }) {
    const isKernel = path?.[0] === "kernel";
    if (isKernel) this.#draft.followKernel();
    if (redraw) drawForm(this.#draft);
    else if (isKernel) drawAfterKernel(this.#draft);
    byId("json").value = writeJson(this.#draft.spec);
    this.#changed({ isUnsent: true });
  }

  #offerUndo(spec) {
    byId("replaced").hidden = false;
    byId("undo").onclick = () => this.load(spec, { isUnsent: true });
  }

  #changed({ jobId = null, isUnsent = false }) {
    this.#jobId = jobId;
    this.#isUnsent = isUnsent;
    clearFault();
    byId("edited").hidden = jobId !== null;
    if (isUnsent) {
      byId("examples").value = "";
      byId("replaced").hidden = true;
    }
    // The draft survives a reload, unless its samples would overflow the browser's store.
    if (byId("json").value.length > LONGEST_KEPT) sessionStorage.removeItem(ITEM);
    else sessionStorage.setItem(ITEM, JSON.stringify({ spec: this.#draft.spec, jobId, isUnsent }));
  }
}
