// The request being edited. It is plain JSON, and the form changes only the parts that the user touches.

import { lawNamed } from "../laws.js";
import { spellOut } from "../names.js";
import { isRecord, splitOutsideBrackets } from "./text.js";

const NAME = /(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?(?:[ij](?!\w))?|([A-Za-zΑ-ω]\w*)(['′]*\s*\()?/g;
const DERIVATIVE_OF_BRACKET = /\)['′]*_[xt]+\b/g;
const BINDING_CALL = /\b(?:sum|integral)\s*\(/;
const RESERVED = ["x", "y", "z", "i", "pi", "inf", "Inf"];
const MATRICES = ["entries", "A", "R", "B", "N0", "M"];
const EXPRESSION_FIELDS = [...MATRICES, "equations", "conditions", "domain", "boundary", "breakpoints"];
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

  /** The kernel as it is written, by the user or in the catalog. */
  get kernel() {
    return this.catalogEntry?.kernel ?? this.record("kernel");
  }

  get isDrum() {
    return this.kernel.kind === "drum";
  }

  /** Whether a named law stands in the kernel's place. */
  get hasLaw() {
    return this.get("type") === "distribution" && Boolean(this.get("law"));
  }

  get law() {
    return this.hasLaw ? lawNamed(this.get("law")) : undefined;
  }

  /** The parameters of the law, or of the kernel: then λ or a drum's k is first, and z is last. */
  get names() {
    if (this.hasLaw) return Object.keys(this.law?.parameters ?? {});
    const used = this.catalogEntry
      ? Object.keys(this.catalogEntry.parameters)
      : freeNames(this.record("kernel"));
    const first = this.isDrum ? "k" : "lambda";
    const others = used.filter((name) => name !== first && name !== "z");
    return [...(this.isDrum || used.includes(first) ? [first] : []), ...others, "z"];
  }

  /** Keep values for just the parameters that the kernel now uses. */
  followKernel() {
    if (!this.hasLaw) this.#keepOnly("parameters", this.names);
    this.#keepOnly("derivative", this.differentiatedNames);
    this.#keepOnly("continue_from", this.continuedNames);
  }

  /** The parameters in which the job can give a derivative. */
  get differentiatedNames() {
    return ["determinant", "grid"].includes(this.get("type")) ? this.names : [];
  }

  /** The parameters in which the job can be continued across an essential spectrum. */
  get continuedNames() {
    const { kind, period } = this.kernel;
    const isScan = ["determinant", "grid", "contour", "track"].includes(this.get("type"));
    const canCross = isScan && !["expression", "drum"].includes(kind) && !period;
    const isContinued = (name) => (kind === "wave" ? name === "lambda" : name !== "z");
    return canCross ? this.names.filter(isContinued) : [];
  }

  /** Whether the kernel is a wave train, which has the parameter xi. */
  get isTrain() {
    return (this.kernel.wavelength ?? null) !== null;
  }

  #keepOnly(field, names) {
    for (const name of Object.keys(this.record(field))) {
      if (!names.includes(spellOut(name))) this.shelve([field, name]);
    }
    for (const name of names) this.restore([field, name]);
  }
}

/** The names in an expression. Those that a sum or an integral binds are left out, and put into `bound`. */
function namesIn(text, bound) {
  const call = BINDING_CALL.exec(text);
  if (!call) {
    const matches = [...text.replace(DERIVATIVE_OF_BRACKET, ")").matchAll(NAME)];
    return matches.filter(([, name, isCall]) => name && !isCall).map(([, name]) => spellOut(name));
  }
  const start = call.index + call[0].length;
  let end = start;
  for (let depth = 1; depth > 0 && end < text.length; end++) depth += (text[end] === "(") - (text[end] === ")");
  const [term = "", variable = "", ...ends] = splitOutsideBrackets(text.slice(start, end));
  const [own] = namesIn(variable, bound);
  bound.add(own);
  return [
    ...namesIn(text.slice(0, call.index), bound),
    ...namesIn(term, bound).filter((name) => name !== own),
    ...[...ends, text.slice(end)].flatMap((rest) => namesIn(rest, bound)),
  ];
}

function freeNames(kernel) {
  const isWave = kernel.kind === "wave";
  const bound = new Set();
  const namesOf = (value) =>
    (isRecord(value) ? Object.values(value) : [value].flat(2))
      .filter((item) => typeof item === "string")
      .flatMap((text) => namesIn(text, bound));
  const direct = [...EXPRESSION_FIELDS, ...WAVE_FIELDS].flatMap((field) => namesOf(kernel[field]));
  // A named part may hold the variable of a sum in which it is used.
  const inParts = namesOf(kernel.definitions).filter((name) => !bound.has(name));
  const names = new Set([...(isWave || kernel.kind === "second_order" ? ["lambda"] : []), ...direct, ...inParts]);
  for (const name of [...RESERVED, ...Object.keys(kernel.definitions ?? {})]) names.delete(spellOut(name));
  if (isWave && kernel.wavelength) names.add("xi");
  if ((isWave && kernel.period) || kernel.kind === "drum") names.delete("t");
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
