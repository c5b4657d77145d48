// This browser's microphone, or the sound of a tab or of the system, sent to the server as it is recorded.
import { socketAddress } from "./server.js";

// The browser's own processing is made for speech, and takes music for noise.
const UNPROCESSED = { echoCancellation: false, noiseSuppression: false, autoGainControl: false, latency: 0 };
// Beyond this much unsent sound, new sound is dropped: late steering is worse than a gap.
const MAX_QUEUED_BYTES = 48_000;
// A browser shares no sound without a picture, so that is kept tiny.
const SHARED = { audio: UNPROCESSED, video: { width: 16, frameRate: 1 }, systemAudio: "include", selfBrowserSurface: "exclude" };
const UNPLUGGED = "The microphone is unplugged. It is followed again when it is back.";
const REFUSALS = {
  NotAllowedError: "The microphone is not allowed. Allow it in this site's settings, beside the address, and try again.",
  NotFoundError: "This device has no microphone. Plug one in, or drop a sound file on the page.",
  NotReadableError: "The microphone cannot be opened. Close other programs that use it, and try again.",
};

/** Why this page can have no microphone, or null if it can. */
export function unavailable() {
  if (!isSecureContext) {
    return (
      "Browsers give the microphone only to secure pages, and this address is plain http. " +
      "Start the server with --tls, open the page as localhost on its own machine, or drop a sound file here."
    );
  }
  if (!navigator.mediaDevices?.getUserMedia || !window.AudioWorkletNode) {
    return "This browser cannot record. Use another, or drop a sound file on the page.";
  }
  return null;
}

export class Microphone {
  shared = false;
  /** Whether it was wanted and is not there. It starts again when it is. */
  missing = false;
  #onChange;
  #undo = null;

  /** `onChange` is called when it goes on or off, with a sentence if the user should know why. */
  constructor(onChange) {
    this.#onChange = onChange;
  }

  get on() {
    return this.#undo !== null;
  }

  /** If `shared`, the user picks a tab or a screen to listen to. */
  async start({ shared = false } = {}) {
    [this.shared, this.missing] = [shared, false];
    const undo = (this.#undo = []);
    const end = (why) => this.#undo === undo && this.stop(why);
    this.#onChange();
    try {
      // Made before anything is awaited: Safari starts a context only within the click.
      const context = new AudioContext({ latencyHint: "interactive" });
      undo.push(() => context.close());
      const stream = await (shared ? navigator.mediaDevices.getDisplayMedia(SHARED) : navigator.mediaDevices.getUserMedia({ audio: UNPROCESSED }));
      const [track] = stream.getAudioTracks();
      const release = () => stream.getTracks().forEach((each) => each.stop());
      if (this.#undo !== undo) return release();
      undo.push(release);
      if (!track) return end("No sound was shared. Pick a tab or the whole screen, and turn on its audio. Chrome and Edge can do this.");
      track.addEventListener("ended", () => {
        if (!shared) this.#awaitReturn();
        end(shared ? "Sharing has ended." : UNPLUGGED);
      });
      await context.audioWorklet.addModule("capture.js");
      if (this.#undo !== undo) return;

      const socket = new WebSocket(socketAddress(`api/microphone?rate=${Math.round(context.sampleRate)}`));
      undo.push(() => socket.close());
      socket.addEventListener("close", ({ reason }) => end(reason || "The server has gone, so the microphone is off."));
      const capture = new AudioWorkletNode(context, "capture", { numberOfOutputs: 0 });
      capture.port.onmessage = ({ data }) => {
        if (socket.readyState === WebSocket.OPEN && socket.bufferedAmount < MAX_QUEUED_BYTES) socket.send(data);
      };
      context.createMediaStreamSource(stream).connect(capture);
    } catch (error) {
      if (!shared && error.name === "NotFoundError") this.#awaitReturn();
      if (shared) end(error.name === "NotAllowedError" ? "" : `Sharing does not start: ${error.message}`);
      else end(REFUSALS[error.name] ?? `The microphone does not start: ${error.message}`);
    }
  }

  #awaitReturn() {
    this.missing = true;
    navigator.mediaDevices.ondevicechange = () => this.missing && !this.on && this.start();
  }

  stop(why) {
    for (const step of this.#undo ?? []) step();
    this.#undo = null;
    this.#onChange(why);
  }
}
