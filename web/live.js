// The server's state: followed over a WebSocket, changed over HTTP.

const RETRY_MS = 1000;
const MAX_UPLOAD_BYTES = 4 * 2 ** 30;

export const socketAddress = (path) => new URL(path, location.href).href.replace(/^http/, "ws");

/** Calls `onTexture` on each connection, as a restarted server may play another, and `onState` after. */
export async function followState(listeners) {
  const again = () => setTimeout(() => followState(listeners), RETRY_MS);
  try {
    const response = await fetch("api/texture");
    if (!response.ok) throw new Error(response.statusText);
    listeners.onTexture(await response.json());
  } catch {
    again();
    return;
  }
  const socket = new WebSocket(socketAddress("api/live"));
  socket.addEventListener("message", (event) => listeners.onState(JSON.parse(event.data)));
  socket.addEventListener("close", again);
}

/** Resolves to the new state, or to null if the change did not get through. */
export async function changeSettings(changes) {
  const request = { method: "PATCH", headers: { "Content-Type": "application/json" }, body: JSON.stringify(changes) };
  const response = await fetch("api/state", request).catch(() => null);
  return response?.ok ? response.json() : null;
}

/** Resolves once `file` plays, or rejects with a sentence for the user. `onProgress` is given the share sent. */
export function uploadAudio(file, onProgress) {
  return new Promise((resolve, reject) => {
    const fail = (why) => reject(new Error(why));
    if (file.size > MAX_UPLOAD_BYTES) return fail(`${file.name} is over 4 GB. Save it as an MP3 or FLAC.`);
    // Not fetch, which tells nothing of an upload's progress.
    const request = new XMLHttpRequest();
    request.open("POST", `api/audio?${new URLSearchParams({ name: file.name })}`);
    request.responseType = "json";
    request.upload.addEventListener("progress", ({ loaded, total }) => onProgress(total ? loaded / total : 1));
    request.addEventListener("error", () => fail(`${file.name} could not be sent. Check that it is a file, and that the server is running.`));
    request.addEventListener("load", () =>
      request.status === 200 ? resolve() : fail(request.response?.detail ?? `The server refused ${file.name}.`),
    );
    request.send(file);
  });
}

export function stopAudio() {
  fetch("api/audio", { method: "DELETE" }).catch(() => {});
}
