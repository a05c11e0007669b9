// The request being edited. It is plain JSON, and the form changes only the parts that the user touches.

import { spellOut } from "../names.js";
import { isRecord } from "./text.js";

const NAME = /(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?(?:[ij](?!\w))?|([A-Za-zΑ-ω]\w*)(['′]*\s*\()?/g;
const DERIVATIVE_OF_BRACKET = /\)['′]*_[xt]+\b/g;
const RESERVED = ["x", "y", "z", "i", "pi", "inf", "Inf"];
const MATRICES = ["entries", "A", "R", "B", "N0", "M"];
const EXPRESSION_FIELDS = [...MATRICES, "equations", "conditions", "domain", "definitions", "breakpoints"];
const WAVE_FIELDS = ["shape", "speed", "frequency", "wavelength", "period", "settle"];

/** A path as the server's messages write it: kernel.M[0][1]. */
export const fieldName = (path) =>
  path
    .map((step) => (typeof step === "number" ? `[${step}]` : `.${step}`))
    .join("")
    .slice(1);

export class Draft {
  #shelf = new Map();

  /** `onchange` is told of each change, and whether the form must be drawn again. */
  constructor(spec, catalog, onchange) {
    Object.assign(this, { spec, catalog, onchange });
  }

  get(...path) {
    return path.reduce(
      (inner, step) => (Object.hasOwn(inner ?? {}, step) ? inner[step] : undefined),
      this.spec,
    );
  }

  record(...path) {
    const value = this.get(...path);
    return isRecord(value) ? value : {};
  }

  /** Undefined removes a field, and with it an object that is left empty. */
  set(path, value) {
    const [above, last] = [path.slice(0, -1), path.at(-1)];
    if (typeof last === "number") {
      const list = Array.isArray(this.get(...above)) ? [...this.get(...above)] : [];
      list[last] = value;
      return this.set(
        above,
        Array.from(list, (item) => item ?? ""),
      );
    }
    const record = { ...this.record(...above), [last]: value };
    if (value === undefined) delete record[last];
    if (above.length) this.set(above, Object.keys(record).length ? record : undefined);
    else this.spec = record;
  }

  /** Remove a field, but remember it in case the user comes back to it. */
  shelve(path, tag = "") {
    if (this.get(...path) !== undefined) this.#shelf.set(`${fieldName(path)} ${tag}`, this.get(...path));
    this.set(path, undefined);
  }

  restore(path, otherwise, tag = "") {
    const key = `${fieldName(path)} ${tag}`;
    this.set(path, this.get(...path) ?? this.#shelf.get(key) ?? otherwise);
    this.#shelf.delete(key);
  }

  /** Give the object at `path` another of its forms, told apart by the field `key`. */
  switchForm(path, key, fresh) {
    this.shelve(path, this.get(...path, key));
    this.restore(path, fresh, fresh[key]);
  }

  get catalogEntry() {
    const { kind, name } = this.record("kernel");
    return kind === "catalog" ? this.catalog.find((entry) => entry.name === name) : undefined;
  }

  /** The kernel's parameters, λ first and z last. */
  get names() {
    const used = this.catalogEntry
      ? Object.keys(this.catalogEntry.parameters)
      : freeNames(this.record("kernel"));
    const others = used.filter((name) => name !== "lambda" && name !== "z");
    return [...(used.includes("lambda") ? ["lambda"] : []), ...others, "z"];
  }

  /** Keep values for just the parameters that the kernel now uses. */
  followKernel() {
    const names = this.names;
    this.#keepOnly("parameters", names);
    this.#keepOnly("continue_from", this.continuedNames);
  }

  /** The parameters in which the job can be continued across an essential spectrum. */
  get continuedNames() {
    const { kind, period } = this.catalogEntry?.kernel ?? this.record("kernel");
    const canCross = kind !== "expression" && !period && !["convergence", "stability"].includes(this.get("type"));
    const isContinued = (name) => (kind === "wave" ? name === "lambda" : name !== "z");
    return canCross ? this.names.filter(isContinued) : [];
  }

  /** Whether the kernel is a wave train, which has the parameter xi. */
  get isTrain() {
    return ((this.catalogEntry?.kernel ?? this.record("kernel")).wavelength ?? null) !== null;
  }

  #keepOnly(field, names) {
    for (const name of Object.keys(this.record(field))) {
      if (!names.includes(spellOut(name))) this.shelve([field, name]);
    }
    for (const name of names) this.restore([field, name]);
  }
}

function freeNames(kernel) {
  const isWave = kernel.kind === "wave";
  const texts = [...EXPRESSION_FIELDS, ...WAVE_FIELDS].flatMap((field) => {
    const value = kernel[field];
    return isRecord(value) ? Object.values(value) : [value].flat(2);
  });
  const names = new Set(isWave || kernel.kind === "second_order" ? ["lambda"] : []);
  for (const text of texts.filter((item) => typeof item === "string")) {
    for (const [, name, call] of text.replace(DERIVATIVE_OF_BRACKET, ")").matchAll(NAME))
      if (name && !call) names.add(spellOut(name));
  }
  for (const name of [...RESERVED, ...Object.keys(kernel.definitions ?? {})]) names.delete(spellOut(name));
  if (isWave && kernel.wavelength) names.add("xi");
  if (isWave && kernel.period) names.delete("t");
  if (!isWave && kernel.kind !== "ode") return [...names];
  const subscript = isWave ? /_[xt]+$/ : /_x+$/;
  const functions = [kernel.unknowns ?? [], Object.keys({ ...kernel.definitions, ...kernel.profiles })].flat();
  const known = functions.map((name) => spellOut(String(name)));
  return [...names].filter((name) => !known.includes(name) && !known.includes(name.replace(subscript, "")));
}

/** A stored request without the empty fields that the server filled in, and with real numbers as such. */
export function tidied(value) {
  if (Array.isArray(value)) return value.map(tidied);
  if (!isRecord(value)) return value;
  if (Object.keys(value).join() === "re,im" && typeof value.re === "number")
    return value.im ? value : value.re;
  const isEmpty = (item) => item === null || (typeof item === "object" && !Object.keys(item).length);
  const fields = Object.entries(value).map(([key, item]) => [key, tidied(item)]);
  return Object.fromEntries(fields.filter(([, item]) => !isEmpty(item)));
}
