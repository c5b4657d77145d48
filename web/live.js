// The server's state: followed over a WebSocket, changed over HTTP.

const RETRY_MS = 1000;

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
  const socket = new WebSocket(new URL("api/live", location.href).href.replace(/^http/, "ws"));
  socket.addEventListener("message", (event) => listeners.onState(JSON.parse(event.data)));
  socket.addEventListener("close", again);
}

/** Resolves to the new state, or to null if the change did not get through. */
export async function changeSettings(changes) {
  const request = { method: "PATCH", headers: { "Content-Type": "application/json" }, body: JSON.stringify(changes) };
  const response = await fetch("api/state", request).catch(() => null);
  return response?.ok ? response.json() : null;
}
