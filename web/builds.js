// Sending a video to be built, and showing how far each build has come.
import { element } from "./dom.js";
import { tell } from "./notice.js";
import { request, upload } from "./server.js";

const VIDEO_NAME = /\.(mp4|m4v|mov|mkv|webm|avi|gif|apng|png|webp|mts|m2ts|ts|mpe?g|wmv|flv|dv|mxf|3gp|ogv)$/i;

// Browsers call Ogg video whatever it holds.
export const isVideo = ({ name, type }) => VIDEO_NAME.test(name) || (/^(video|image)\//.test(type) && !/\.og[ga]$/i.test(name));

export class Builds {
  #rows = new Map();
  #ours = new Set();

  constructor() {
    const picker = element("video-picker");
    element("add").addEventListener("click", () => picker.click());
    picker.addEventListener("change", () => {
      for (const file of picker.files) this.send(file);
      picker.value = "";
    });
  }

  async send(file) {
    const sending = new AbortController();
    const row = newRow(file.name, () => sending.abort());
    try {
      const build = await upload("api/builds", file, (share) => row.show("Sending", share), sending.signal);
      this.#ours.add(build.id);
    } catch (error) {
      tell(error.message);
    }
    row.remove();
  }

  showState({ builds }) {
    const running = builds.filter(({ state }) => ["waiting", "building"].includes(state));
    for (const { id, name, work, done } of running) {
      const cancel = () => request(`api/builds/${id}`, { method: "DELETE" }).catch(() => {});
      if (!this.#rows.has(id)) this.#rows.set(id, newRow(name, cancel));
      this.#rows.get(id).show(work || "Waiting", done);
    }
    for (const [id, row] of this.#rows) {
      if (!running.some((build) => build.id === id) && this.#rows.delete(id)) row.remove();
    }
    for (const build of builds) {
      if (running.includes(build) || !this.#ours.delete(build.id)) continue;
      if (build.state === "done") tell(`${build.name} has joined the playlist. Pick its thumbnail to play it.`);
      if (build.problem) tell(build.problem, 20_000);
    }
  }
}

function newRow(name, onCancel) {
  const row = element("build").content.firstElementChild.cloneNode(true);
  row.querySelector("button").addEventListener("click", onCancel);
  element("builds").append(row);
  const show = (work, share) => {
    row.querySelector("span").textContent = `${work}: ${name}`;
    row.querySelector("progress").value = share;
  };
  show("Sending", 0);
  return { show, remove: () => row.remove() };
}
