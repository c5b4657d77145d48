// Talking to the server, with the token of the link that opened the page.
import { tell } from "./notice.js";

const HERE = new URL(".", location).pathname;
/** The server's own address, which is above that of a channel. */
export const ROOT = HERE.replace(/\/c\/[^/]+\/$/, "/");
const STORED = `neverloop-token ${HERE}`;
const MAX_UPLOAD_BYTES = 4 * 2 ** 30;

function takeToken() {
  const address = new URL(location);
  const given = address.searchParams.get("token");
  try {
    if (given === null) return localStorage.getItem(STORED) ?? localStorage.getItem(`neverloop-token ${ROOT}`) ?? "";
    localStorage.setItem(STORED, given);
    // Out of sight, as the address bar may be on a projector, or be copied to share the stream.
    address.searchParams.delete("token");
    if (!address.searchParams.has("kiosk")) history.replaceState(null, "", address);
  } catch {
    // Without storage the token has to stay in the address.
  }
  return given ?? "";
}

const token = takeToken().replace(/[^!-~]/g, "");
const authorization = token ? { Authorization: `Bearer ${token}` } : {};

/** For what can carry no header. */
export function addressWithToken(path) {
  const address = new URL(path, location.href);
  if (token) address.searchParams.set("token", token);
  return address.href;
}

export const socketAddress = (path) => addressWithToken(path).replace(/^http/, "ws");

export class Refusal extends Error {}

/** As `fetch`, but it rejects with a `Refusal` that has the server's words, if there are any. */
export async function request(path, options = {}) {
  const response = await fetch(path, { ...options, headers: { ...authorization, ...options.headers } });
  if (response.ok) return response;
  const { detail } = await response.json().catch(() => ({}));
  throw detail ? new Refusal(detail) : new TypeError(response.statusText);
}

export const getJson = async (path, options) => (await request(path, options)).json();

/** Resolves to the answer, or to null if there is none. A refusal is shown. */
export function post(path, method = "POST") {
  return getJson(path, { method }).catch((error) => (error instanceof Refusal && tell(error.message), null));
}

/** Resolves to the new state, or to null if the change did not get through. */
export function changeSettings(changes) {
  const options = { method: "PATCH", headers: { "Content-Type": "application/json" }, body: JSON.stringify(changes) };
  return getJson("api/state", options).catch(() => null);
}

/** Resolves to the answer, or rejects with a sentence for the user. `onProgress` is given the share sent. */
export function upload(path, file, onProgress, signal) {
  return new Promise((resolve, reject) => {
    const fail = (why) => reject(new Error(why));
    if (file.size > MAX_UPLOAD_BYTES) return fail(`${file.name} is over 4 GB. Save it smaller, or shorter.`);
    // Not fetch, which tells nothing of an upload's progress.
    const sending = new XMLHttpRequest();
    sending.open("POST", `${path}?${new URLSearchParams({ name: file.name })}`);
    for (const header of Object.entries(authorization)) sending.setRequestHeader(...header);
    sending.responseType = "json";
    signal?.addEventListener("abort", () => sending.abort());
    sending.upload.addEventListener("progress", ({ loaded, total }) => onProgress(total ? loaded / total : 1));
    sending.addEventListener("abort", () => fail(""));
    sending.addEventListener("error", () => fail(`${file.name} could not be sent. Check that it is a file, and that the server is running.`));
    sending.addEventListener("load", () =>
      sending.status < 300 ? resolve(sending.response) : fail(sending.response?.detail ?? `The server refused ${file.name}.`),
    );
    sending.send(file);
  });
}
