// Requests to the service. Paths are relative, so the page also works under a proxy's prefix.

import { apiKey, askForKey } from "./key.js";

export class Problem extends Error {
  constructor({ detail, code, field, status }) {
    super(detail);
    Object.assign(this, { code, field, status });
  }

  /** Whether the same request may well succeed in a moment. */
  get isPassing() {
    return [0, 502, 503, 504].includes(this.status);
  }
}

export const jobPath = (id) => `v1/jobs/${encodeURIComponent(id)}`;
export const gridPath = (id) => `v1/grids/${encodeURIComponent(id)}`;

export function withQuery(path, query = {}) {
  const given = new URLSearchParams(Object.entries(query).filter(([, value]) => value)).toString();
  return given ? `${path}?${given}` : path;
}

/** The response, if it is a success. Asks for a key when the server wants one, and tries again. */
export async function request(path, { query, ...options } = {}) {
  for (;;) {
    const key = apiKey();
    const response = await send(withQuery(path, query), key, options);
    if (response.ok) return response;
    const problem = await problemOf(response);
    if (problem.status !== 401) throw problem;
    const reason = key ? "The server does not accept this key." : "This server needs an API key.";
    if (!(await askForKey(reason))) throw new Problem({ ...problem, detail: reason });
  }
}

export const requestJson = async (path, options) => (await request(path, options)).json();

async function send(url, key, options) {
  try {
    return await fetch(url, { ...options, headers: key ? { Authorization: `Bearer ${key}` } : {} });
  } catch (error) {
    if (options.signal?.aborted) throw error;
    throw new Problem({ status: 0, detail: "The server does not answer. Is it still running?" });
  }
}

async function problemOf(response) {
  // A proxy answers in HTML.
  const body = await response.json().catch(() => ({}));
  const detail = `The server answered ${response.status} ${response.statusText}.`;
  return new Problem({ detail, ...body, status: response.status });
}
