// The service's REST API. Addresses are relative, so the page works under a proxy's prefix too.

const READ_TIMEOUT = 30_000;

/** A refusal, with the problem document's fields. Status 0 means that nothing answered. */
export class ApiError extends Error {
  constructor(status, problem) {
    super(problem.detail);
    Object.assign(this, { status, problem });
  }
}

/** A template tag for paths: each value becomes one segment, whatever it holds. */
export const path = (parts, ...ids) => String.raw(parts, ...ids.map(encodeURIComponent));

/** An empty value is left out, and a list repeats its name. */
export function withQuery(address, query = {}) {
  const given = Object.entries(query).flatMap(([name, values]) =>
    [values]
      .flat()
      .filter(Boolean)
      .map((value) => [name, value]),
  );
  return given.length ? `${address}?${new URLSearchParams(given)}` : address;
}

export const get = (address, query) =>
  request(withQuery(address, query), { signal: AbortSignal.timeout(READ_TIMEOUT) });

export const list = async (address, query) => (await get(address, query)).items;

export const post = (address, body = {}) =>
  request(address, { method: "POST", body: body instanceof Blob ? body : JSON.stringify(body) });

export const remove = (address, body) =>
  request(address, { method: "DELETE", body: JSON.stringify(body) });

const constants = new Map();

/** A list that only an upgrade changes. */
export async function constantList(address) {
  if (!constants.has(address)) constants.set(address, await list(address));
  return constants.get(address);
}

async function request(address, options) {
  let response, body;
  try {
    response = await fetch(address, { cache: "no-store", ...options });
    body = response.status === 204 ? null : await response.json();
  } catch {
    throw new ApiError(0, { detail: "the service is not answering" });
  }
  if (response.ok) return body;
  // The token has been revoked, and the same address now gives the sign-in page.
  if (response.status === 401) location.reload();
  throw new ApiError(response.status, body);
}
