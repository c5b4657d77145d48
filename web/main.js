// Starts the picture first, and then, unless this is a kiosk, everything around it.
import { Controls } from "./controls.js";
import { followState } from "./live.js";
import { Stream } from "./stream.js";

const kiosk = new URLSearchParams(location.search).has("kiosk");
const video = document.getElementById("picture");
const status = document.getElementById("status");

function showStatus(text) {
  status.textContent = text;
  status.hidden = kiosk || !text;
}

const stream = new Stream(video, showStatus);
stream.start();
addEventListener("pagehide", () => stream.stop());
addEventListener("pageshow", (event) => event.persisted && stream.start());

if (kiosk) {
  document.body.classList.add("kiosk");
  // A kiosk has no sound button, so it plays sound wherever the browser allows that unasked.
  stream.wantSound();
} else {
  const controls = new Controls(video);
  followState({
    onTexture: (texture) => controls.showTexture(texture),
    onState: (state) => controls.showState(state),
  });
}
