// The choice of how frames are ordered. It follows the server except while a change is on its way.
import { changeSettings } from "./server.js";

const COMING = "This mode is still being made.";
const LACKING = "This texture does not have this mode. `neverloop inspect` says what adds it.";

export class Modes {
  #inputs = [...document.querySelectorAll('input[name="mode"]')];
  #titles = this.#inputs.map((input) => input.parentElement.title);
  #changes = 0;

  constructor() {
    for (const input of this.#inputs) {
      input.addEventListener("change", async () => {
        this.#changes++;
        const state = await changeSettings({ mode: input.value });
        this.#changes--;
        if (state) this.showState(state);
      });
    }
  }

  showTexture(texture) {
    this.#inputs.forEach((input, index) => {
      input.disabled = !(input.value in texture.modes);
      input.parentElement.title = input.disabled ? LACKING : this.#titles[index];
    });
  }

  showState(state) {
    for (const input of this.#inputs) if (input.disabled) input.parentElement.title = state.coming ? COMING : LACKING;
    const lacking = this.#inputs.some((input) => input.disabled);
    const help = this.#titles[this.#inputs.findIndex((input) => input.value === state.mode)];
    const others = state.coming ? " The others are still being made." : " A full build adds the others.";
    document.getElementById("mode-help").textContent = `${help}.${lacking ? others : ""}`;
    if (!this.#changes) for (const input of this.#inputs) input.checked = input.value === state.mode;
  }
}
