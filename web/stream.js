// A WHEP player that connects again whenever the connection is lost.

const RETRY_MS = 1000;
const CONNECT_MS = 8000;
const NO_ROUTE =
  "The server answers, but no video gets through. WebRTC needs a network interface that is up, " +
  "and UDP open between this browser and the server. Trying again…";

/** Browsers decode Opus as mono unless their own offer says otherwise. */
function askForStereo(sdp) {
  const type = /a=rtpmap:(\d+) opus\//i.exec(sdp)?.[1];
  return sdp.replace(new RegExp(`a=fmtp:${type} (?!.*stereo=)`), "$&stereo=1;");
}

export class Stream {
  #video;
  #showStatus;
  #peer = null;
  #session = null;
  #timer = 0;
  #tryWithSound = false;

  /** `showStatus` is given a sentence while there is no picture, and "" once there is. */
  constructor(video, showStatus) {
    this.#video = video;
    this.#showStatus = showStatus;
    video.addEventListener("playing", () => showStatus(""));
    // Where even silent autoplay is refused, any tap starts the picture.
    addEventListener("click", () => video.paused && video.srcObject && this.#play());
  }

  wantSound() {
    this.#tryWithSound = true;
  }

  async start() {
    this.stop();
    if (!window.RTCPeerConnection) {
      this.#showStatus("This browser has WebRTC turned off. Turn it on, or use another browser.");
      return;
    }
    const peer = (this.#peer = new RTCPeerConnection({ iceServers: [], bundlePolicy: "max-bundle" }));
    this.#timer = setTimeout(() => this.#retry(peer, NO_ROUTE), CONNECT_MS);
    peer.addEventListener("connectionstatechange", () => {
      if (peer.connectionState === "connected") clearTimeout(this.#timer);
      if (["disconnected", "failed"].includes(peer.connectionState)) this.#retry(peer, "Reconnecting…");
    });
    try {
      await this.#negotiate(peer);
    } catch (error) {
      this.#retry(peer, error instanceof TypeError ? "Waiting for the server…" : error.message);
    }
  }

  stop() {
    clearTimeout(this.#timer);
    this.#peer?.close();
    if (this.#session) fetch(this.#session, { method: "DELETE", keepalive: true }).catch(() => {});
    this.#peer = this.#session = null;
  }

  async #negotiate(peer) {
    const transceivers = ["video", "audio"].map((kind) => peer.addTransceiver(kind, { direction: "recvonly" }));
    // The server needs none of our candidates, so the offer goes without waiting for them.
    const sdp = askForStereo((await peer.createOffer()).sdp);
    const [response] = await Promise.all([
      fetch("whep", { method: "POST", headers: { "Content-Type": "application/sdp" }, body: sdp }),
      peer.setLocalDescription({ type: "offer", sdp }),
    ]);
    if (!response.ok) {
      const refusal = await response.json().catch(() => ({}));
      throw new Error(refusal.detail ?? "Waiting for the server…");
    }
    if (peer !== this.#peer) return;
    this.#session = new URL(response.headers.get("Location"), response.url);
    await peer.setRemoteDescription({ type: "answer", sdp: await response.text() });

    const receivers = transceivers.filter((t) => t.currentDirection === "recvonly").map((t) => t.receiver);
    const { transport } = receivers[0];
    transport?.addEventListener("statechange", () => {
      if (transport.state === "closed") this.#retry(peer, "Waiting for the server…");
    });
    this.#video.srcObject = new MediaStream(receivers.map((receiver) => receiver.track));
    if (this.#tryWithSound) this.#video.muted = false;
    this.#play();
  }

  async #play() {
    try {
      await this.#video.play();
    } catch (error) {
      if (error.name !== "NotAllowedError") return;
      if (this.#video.muted) {
        this.#showStatus("Tap to play.");
      } else {
        this.#video.muted = true;
        this.#play();
      }
    }
  }

  #retry(peer, why) {
    if (peer !== this.#peer) return;
    this.stop();
    this.#showStatus(why);
    this.#timer = setTimeout(() => this.start(), RETRY_MS);
  }
}
