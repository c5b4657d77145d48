// The controls for a show: jump, tap, freeze, blackout and waiting for the bar; and the tempo.
import { element } from "./dom.js";
import { changeSettings, post } from "./server.js";

const SOURCES = { sound: "heard", bpm: "set", midi: "from MIDI clock", link: "from Ableton Link" };
const SWITCHES = ["freeze", "blackout", "wait_for_bar"];

export class Stage {
  constructor() {
    element("jump").addEventListener("click", () => post("api/jump"));
    // A beat is when the finger comes down. A click with no pointer is from the keyboard.
    element("tap").addEventListener("pointerdown", () => post("api/tap"));
    element("tap").addEventListener("click", ({ detail }) => detail || post("api/tap"));
    for (const name of SWITCHES) {
      element(name).addEventListener("click", () => changeSettings({ [name]: element(name).ariaPressed !== "true" }));
    }
  }

  showState(state) {
    for (const name of SWITCHES) element(name).setAttribute("aria-pressed", state[name]);
    const { tempo } = state;
    const places = tempo && Array.from({ length: tempo.bar }, (_, place) => (place + 1 === tempo.place ? "●" : "○"));
    element("tempo").textContent = tempo ? `${Math.round(tempo.bpm)} BPM, ${SOURCES[tempo.source]}` : "";
    element("bar").textContent = places?.join(" ") ?? "";
  }
}
