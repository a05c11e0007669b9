// Run a job on a Fredholm server, and wait for its result. For Node 18 or newer, and for browsers.
//
// A complex number is {re, im}, in the job and in the result, where an array of them is a plain array.
// What has no value is null. A refused or failed job throws a FredholmError with the server's `code`.

const environment = globalThis.process?.env ?? {};

export class FredholmError extends Error {
  constructor({ code, detail, field }) {
    super(detail);
    Object.assign(this, { name: "FredholmError", code, field });
  }
}

export async function fredholm(
  job,
  { url = environment.FREDHOLM_URL || "http://127.0.0.1:8000", key = environment.FREDHOLM_API_KEY } = {},
) {
  async function call(path, body) {
    const headers = key ? { Authorization: `Bearer ${key}` } : {};
    const address = `${url.replace(/\/+$/, "")}/v1/jobs${path}`;
    const reply = await fetch(address, { method: body ? "POST" : "GET", headers, body });
    if (reply.ok) return reply.json();
    const unexplained = { code: "http_error", detail: `${url} answered ${reply.status}.` };
    throw new FredholmError(await reply.json().catch(() => unexplained));
  }

  let state = await call("?wait=30", JSON.stringify(job, faithfully));
  while (["queued", "running"].includes(state.status)) state = await call(`/${state.id}?wait=30`);
  if (state.status === "failed") throw new FredholmError(state.problem);
  if (state.status === "cancelled")
    throw new FredholmError({ code: "cancelled", detail: "The job was cancelled." });

  const result = await call(`/${state.id}/result`);
  if (result.values) Object.assign(result, { points: zipped(result.points), values: zipped(result.values) });
  if (result.essential_spectrum) result.essential_spectrum = result.essential_spectrum.map(zipped);
  return { ...result, id: state.id };
}

// JSON.stringify would write Infinity as null, and a Float64Array as an object.
function faithfully(_, value) {
  if (ArrayBuffer.isView(value)) return Array.from(value);
  return typeof value === "number" && !Number.isFinite(value) ? String(value) : value;
}

const zipped = ({ re, im }) => re.map((part, index) => (part === null ? null : { re: part, im: im[index] }));
