// The title, buttons and slider over the picture. They fade away when left alone.
import { changeSettings } from "./live.js";
import { Timeline } from "./timeline.js";

const REST_AFTER_MS = 3500;
const element = (id) => document.getElementById(id);

export class Controls {
  #video;
  #texture = null;
  #timeline = new Timeline(element("timeline"));
  #restTimer = 0;
  #editing = false;

  constructor(video) {
    this.#video = video;
    element("controls").hidden = false;
    element("sound").addEventListener("click", () => this.#toggleSound());
    element("fullscreen").addEventListener("click", () => this.#toggleFullscreen());
    video.addEventListener("dblclick", () => this.#toggleFullscreen());
    video.addEventListener("volumechange", () => element("sound").setAttribute("aria-pressed", !video.muted));
    document.addEventListener("fullscreenchange", () =>
      element("fullscreen").setAttribute("aria-pressed", Boolean(document.fullscreenElement)),
    );
    addEventListener("keydown", (event) => {
      if (event.ctrlKey || event.metaKey || event.altKey) return;
      if (event.key.toLowerCase() === "m") this.#toggleSound();
      if (event.key.toLowerCase() === "f") this.#toggleFullscreen();
    });
    this.#bindVariety();
    for (const type of ["pointermove", "pointerdown", "keydown", "input"]) addEventListener(type, () => this.#wake());
    this.#wake();
  }

  showTexture(texture) {
    this.#texture = texture;
    const name = texture.name.replace(/\.\w{2,4}$/, "");
    element("name").textContent = name;
    document.title = `${name} · neverloop`;
    element("sound").disabled = !texture.sound;
    element("sound").title = texture.sound ? "Sound (M)" : "This clip has no sound";
    this.#timeline.showTexture(texture);
  }

  showState(state) {
    const seconds = this.#texture.frames / this.#texture.fps;
    const facts = [`${seconds.toFixed(seconds < 10 ? 1 : 0)} seconds, played without end`];
    if (state.viewers > 1) facts.push(`${state.viewers} watching`);
    element("facts").textContent = facts.join(" · ");
    if (!this.#editing) this.#showVariety(state.variety);
    this.#timeline.showState(state);
  }

  #bindVariety() {
    const slider = element("variety");
    slider.addEventListener("input", () => {
      this.#editing = true;
      this.#showVariety(slider.valueAsNumber);
    });
    slider.addEventListener("change", async () => {
      const variety = slider.valueAsNumber;
      await changeSettings({ variety });
      if (slider.valueAsNumber === variety) this.#editing = false;
    });
    slider.addEventListener("blur", () => (this.#editing = false));
  }

  #showVariety(variety) {
    const slider = element("variety");
    slider.max = Math.max(slider.max, Math.ceil(variety));
    slider.value = variety;
    const least = Math.round(this.#texture?.least_variety ?? 0);
    const count = Math.round(variety);
    const text = count < least ? `this clip needs ${least}+` : `${count} ${count === 1 ? "jump" : "jumps"} a minute`;
    element("variety-text").textContent = text;
    slider.setAttribute("aria-valuetext", text);
  }

  #toggleSound() {
    if (this.#texture?.sound) this.#video.muted = !this.#video.muted;
  }

  #toggleFullscreen() {
    if (document.fullscreenElement) document.exitFullscreen();
    else if (document.fullscreenEnabled) document.documentElement.requestFullscreen();
    else this.#video.webkitEnterFullscreen?.(); // An iPhone lets only the video itself fill the screen.
  }

  #wake() {
    document.body.classList.remove("resting");
    this.#timeline.visible = true;
    clearTimeout(this.#restTimer);
    this.#restTimer = setTimeout(() => {
      if (matchMedia("(hover: hover)").matches && element("panel").matches(":hover")) return this.#wake();
      document.body.classList.add("resting");
      this.#timeline.visible = false;
    }, REST_AFTER_MS);
  }
}
