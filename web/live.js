// The server's state, followed over a WebSocket.
import { getJson, socketAddress } from "./server.js";

const RETRY_MS = 3000;
const edition = ({ texture, textures, stages, edition }) => `${texture}/${textures}/${stages}/${edition}`;

export class Live {
  #listeners;
  #socket = null;
  #timer = 0;

  /** `onTexture` is called with a texture and the playlist before any `onState` that speaks of them. */
  constructor(listeners) {
    this.#listeners = listeners;
  }

  /** Call it whenever the server has been found again: it may be another, and the old socket may never close. */
  connect() {
    clearTimeout(this.#timer);
    this.#socket?.close();
    const socket = (this.#socket = new WebSocket(socketAddress("api/live")));
    let known = null;
    let newest = null;
    let asking = false;
    const show = async () => {
      if (asking || socket !== this.#socket) return;
      if (known === edition(newest)) return this.#listeners.onState(newest);
      asking = true;
      const asked = newest.edition;
      const [texture, playlist] = await Promise.all(["api/texture", "api/playlist"].map((path) => getJson(path).catch(() => null)));
      if (!texture || !playlist) return socket.close();
      asking = false;
      known = edition({ texture: texture.number, textures: playlist.length, stages: texture.stages, edition: asked });
      if (socket === this.#socket) this.#listeners.onTexture(texture, playlist);
      if (known === edition(newest)) show();
      else setTimeout(show, 200);
    };
    socket.addEventListener("message", (event) => {
      newest = JSON.parse(event.data);
      show();
    });
    socket.addEventListener("close", () => {
      if (socket === this.#socket) this.#timer = setTimeout(() => this.connect(), RETRY_MS);
    });
  }
}
