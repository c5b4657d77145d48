// This browser's microphone, sent to the server as it is recorded.
import { socketAddress } from "./server.js";

// The browser's own processing is made for speech, and takes music for noise.
const UNPROCESSED = { echoCancellation: false, noiseSuppression: false, autoGainControl: false, latency: 0 };
// Beyond this much unsent sound, new sound is dropped: late steering is worse than a gap.
const MAX_QUEUED_BYTES = 48_000;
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
  #onChange;
  #undo = null;

  /** `onChange` is called when it goes on or off, with a sentence if the user should know why. */
  constructor(onChange) {
    this.#onChange = onChange;
  }

  get on() {
    return this.#undo !== null;
  }

  async start() {
    const undo = (this.#undo = []);
    const end = (why) => this.#undo === undo && this.stop(why);
    this.#onChange();
    try {
      // Made before anything is awaited: Safari starts a context only within the click.
      const context = new AudioContext({ latencyHint: "interactive" });
      undo.push(() => context.close());
      const stream = await navigator.mediaDevices.getUserMedia({ audio: UNPROCESSED });
      const [track] = stream.getAudioTracks();
      if (this.#undo !== undo) return track.stop();
      undo.push(() => track.stop());
      track.addEventListener("ended", () => end("The microphone was unplugged. Plug it in and turn it on again."));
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
      end(REFUSALS[error.name] ?? `The microphone does not start: ${error.message}`);
    }
  }

  stop(why) {
    for (const step of this.#undo ?? []) step();
    this.#undo = null;
    this.#onChange(why);
  }
}
