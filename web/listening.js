// The row of the panel about sound: the microphone, a file, what steers now, and the meter.
import { Microphone, unavailable } from "./microphone.js";
import { tell } from "./notice.js";
import { request, upload } from "./server.js";

const MODELS = { vggish: "VGGish", spectral: "spectral" };
const element = (id) => document.getElementById(id);
const clock = (seconds) => `${Math.floor(seconds / 60)}:${String(Math.floor(seconds % 60)).padStart(2, "0")}`;

export class Listening {
  #microphone = new Microphone((why) => {
    element("microphone").setAttribute("aria-pressed", this.#microphone.on);
    if (why) tell(why);
  });
  #onTrack;
  #beats = null;
  #problem = null;

  /** `onTrack` is called when a file that this page sent begins to play, and says whether it can be heard. */
  constructor(onTrack) {
    this.#onTrack = onTrack;
    element("microphone").addEventListener("click", () => this.#toggleMicrophone());
    element("stop").addEventListener("click", () => {
      this.#microphone.stop();
      request("api/audio", { method: "DELETE" }).catch(() => {});
    });
    const picker = element("picker");
    element("file").addEventListener("click", () => picker.click());
    picker.addEventListener("change", () => {
      this.send(picker.files[0]);
      picker.value = "";
    });
  }

  showState({ audio, counts, follow }, texture) {
    const names = {
      file: audio.name,
      microphone: this.#microphone.on ? "Your microphone" : "Another viewer's microphone",
      device: `The server's microphone (${audio.name})`,
    };
    const facts = [];
    if (audio.source === "file") facts.push([audio.seconds, audio.duration].filter((s) => s !== null).map(clock).join(" / "));
    if (audio.source && follow === 0) facts.push("not followed");
    else facts.push(texture.sound ? `${MODELS[audio.model]} matching` : "follows loudness and beats");
    element("heard").textContent = names[audio.source] ?? "Steer it with sound";
    element("how").textContent = facts.join(" · ");
    element("stop").hidden = !["file", "microphone"].includes(audio.source);
    element("meter").hidden = !audio.source;
    element("level").value = audio.level;
    if (this.#beats !== null && counts.beats > this.#beats) {
      element("beat").animate([{ opacity: 1, scale: 1.35 }, {}], { duration: 260, easing: "ease-out" });
    }
    this.#beats = counts.beats;
    if (audio.problem && !this.#problem) tell(audio.problem);
    this.#problem = audio.problem;
  }

  #toggleMicrophone() {
    const why = unavailable();
    tell(why ?? "");
    if (this.#microphone.on) this.#microphone.stop();
    else if (!why) this.#microphone.start();
  }

  async send(file) {
    if (!file) return;
    const progress = (share) => tell(share < 1 ? `Sending ${file.name}: ${Math.floor(share * 100)}%` : `Listening to ${file.name}…`, Infinity);
    try {
      progress(0);
      await upload("api/audio", file, progress);
      this.#microphone.stop();
      tell(this.#onTrack() ? "" : "Playing. Press the sound button, or M, to hear it.");
    } catch (error) {
      tell(error.message);
    }
  }
}
