// Calls to the public API. A failure throws an error whose message is fit to show.
import { saveFile } from "./dom.js";
import { session } from "./session.js";

export const BASE = "api/v1";
const READ_TIMEOUT_MS = 20_000;
const COMMAND_TIMEOUT_MS = 180_000;

// The keys of commands that got no answer. Trying one again sends the same key, so it takes effect once.
const unanswered = new Map();

// path`/customers/${meter}`: an id may hold any character.
export function path(parts, ...ids) {
  return String.raw(parts, ...ids.map(encodeURIComponent));
}

export function withQuery(address, query = {}) {
  const given = Object.entries(query).filter(([, value]) => ![null, undefined, "", false].includes(value));
  return given.length ? `${address}?${new URLSearchParams(given)}` : address;
}

export async function read(address, query) {
  return answerOf(await send("GET", withQuery(address, query)));
}

// The API's PUT replaces whatever is there, which "Add" must never do.
export async function checkIsNew(address, name, inUse = () => true) {
  const found = await read(address).catch((error) => {
    if (error.status !== 404) throw error;
  });
  if (found && inUse(found)) throw new Error(`${name} exists already; open it to change it.`);
}

// A POST that changes nothing, such as a preview.
export async function ask(address, body, query, timeoutMs) {
  return answerOf(await send("POST", withQuery(address, query), body, {}, timeoutMs));
}

export async function command(method, address, body, query, timeoutMs) {
  const target = withQuery(address, query);
  const identity = JSON.stringify([method, target, body instanceof Blob ? [body.size, body.lastModified] : body]);
  const key = unanswered.get(identity) ?? crypto.getRandomValues(new Uint32Array(4)).join("-");
  unanswered.delete(identity);
  try {
    const answer = await answerOf(await send(method, target, body, { "Idempotency-Key": key }, timeoutMs));
    dispatchEvent(new Event("changed"));
    return answer;
  } catch (error) {
    // A proxy's 502 or 504 says as little about the outcome as silence does.
    if (error.status && ![502, 504].includes(error.status)) throw error;
    unanswered.set(identity, key);
    throw new Error("The server did not answer, so this may or may not have taken effect. It is safe to try again.");
  }
}

export async function download(name, address, query) {
  saveFile(name, await (await send("GET", withQuery(address, query), undefined, {}, COMMAND_TIMEOUT_MS)).blob());
}

async function send(method, target, body, more = {}, timeoutMs = method === "GET" ? READ_TIMEOUT_MS : COMMAND_TIMEOUT_MS) {
  const isFile = body instanceof Blob;
  const headers = { ...more, "X-CSRF-Token": session.csrf_token ?? "" };
  if (body !== undefined) headers["Content-Type"] = isFile ? "application/octet-stream" : "application/json";
  const request = { method, headers, body: isFile ? body : JSON.stringify(body), signal: AbortSignal.timeout(timeoutMs) };
  const response = await fetch(BASE + target, request).catch(() => {
    throw new Error("The server cannot be reached.");
  });
  if (response.ok) return response;
  const { detail } = await response.json().catch(() => ({}));
  // Signing in on another tab replaces the cookie that the tabs share, and the CSRF token with it.
  if (response.status === 403 && (await tokenWasReplaced())) return send(method, target, body, more, timeoutMs);
  // At /session, 401 means a wrong password.
  if (response.status === 401 && !target.startsWith("/session")) dispatchEvent(new Event("session-ended"));
  const message = typeof detail === "string" ? detail : `The server answered ${response.status}.`;
  throw Object.assign(new Error(message), { status: response.status });
}

async function tokenWasReplaced() {
  const present = await read("/session").catch(() => null);
  if (!present || present.csrf_token === session.csrf_token) return false;
  if (present.name !== session.name) {
    location.reload();
    return false;
  }
  Object.assign(session, present);
  return true;
}

function answerOf(response) {
  return response.status === 204 ? null : response.json();
}
