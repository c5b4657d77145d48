// Appends pieces to a <video> through Media Source Extensions, and keeps it in step with the clock or the sound.
import { Queue } from "./queue.js";

export const Source = window.MediaSource ?? window.ManagedMediaSource;
const BUFFERED_SECONDS = 6;
const URGENT_SECONDS = 0.7;
// Off its clock by more than the first it changes speed a little, by more than the second it seeks,
// and by more than the third it asks the clock for its piece again.
const DRIFT_SECONDS = 0.02;
const SEEK_SECONDS = 0.4;
const LOST_SECONDS = 2;

export class Splicer {
  /** Null while it is muted. */
  sound = null;
  #video;
  #graph;
  #downloads;
  #buffer = null;
  #appended = [];
  #frames = 0;
  #feeding = false;
  #resting = false;
  /** The Unix time of the video's time 0, while it follows the clock. */
  #origin = null;

  constructor(video, graph, downloads, options) {
    [this.#video, this.#graph, this.#downloads] = [video, graph, downloads];
    this.queue = new Queue(graph, downloads, options);
    const source = new Source();
    const opened = () => {
      URL.revokeObjectURL(video.src);
      this.#buffer = source.addSourceBuffer(graph.type);
      this.#feed();
    };
    source.addEventListener("sourceopen", opened, { once: true });
    downloads.onLoad = () => this.#feed();
    if (!options.sync) downloads.want([graph.pieces[0]]);
    video.disableRemotePlayback = true; // Or an iPhone's source never opens.
    video.src = URL.createObjectURL(source);
  }

  /** Call it a few times a second while it is to play. */
  tick() {
    const video = this.#video;
    this.#resting = false;
    this.#feed();
    const moving = !video.paused && !video.seeking && video.readyState >= video.HAVE_FUTURE_DATA;
    if (!moving) this.sound?.stop();
    let late = (moving && this.sound?.follow(this.#appended, video)) || 0;
    if (this.#origin !== null && !this.queue.astray && !video.seeking) {
      const due = Date.now() / 1000 - this.#origin;
      late = due - video.currentTime;
      const held = this.#appended.some(({ start, end }) => start <= due && due < end);
      if (held && Math.abs(late) > SEEK_SECONDS) video.currentTime = due;
      else if (!held && Math.abs(late) > LOST_SECONDS && !this.#feeding) this.queue.leaveClock();
    }
    const near = Math.abs(late) < DRIFT_SECONDS * (video.playbackRate === 1 ? 1.5 : 0.5);
    const rate = near ? 1 : 1 + Math.sign(late) * (Math.abs(late) > 0.08 ? 0.1 : 0.02);
    if (video.playbackRate !== rate) video.playbackRate = rate;
  }

  rest() {
    this.#resting = true;
    this.#downloads.want([]);
    this.sound?.stop();
  }

  async #feed() {
    if (this.#feeding || this.#resting || !this.#buffer) return;
    this.#feeding = true;
    try {
      for (let piece; !this.#resting && (piece = this.#next()); ) await this.#append(piece);
    } catch (error) {
      this.failure = error;
    }
    this.#feeding = false;
  }

  #next() {
    const { fps } = this.#graph;
    const first = this.queue.astray ? this.queue.join((Date.now() / 1000) * fps) : null;
    if (first !== null) this.#origin = (first - this.#frames) / fps;
    const ahead = this.#frames / fps - this.#video.currentTime;
    return ahead < BUFFERED_SECONDS || first !== null ? this.queue.take(ahead < URGENT_SECONDS) : null;
  }

  async #append(piece) {
    const [buffer, video, blob] = [this.#buffer, this.#video, this.#downloads.get(piece)];
    const { fps } = this.#graph;
    const updated = () => new Promise((resolve) => buffer.addEventListener("updateend", resolve, { once: true }));
    const entry = { piece, blob, start: this.#frames / fps, end: (this.#frames + piece.frames) / fps };
    const data = await blob.slice(0, piece.soundAt).arrayBuffer();
    buffer.timestampOffset = entry.start;
    buffer.appendBuffer(data);
    await updated();
    this.#frames += piece.frames;
    if (this.#appended.push(entry) === 1 && this.#origin !== null) {
      video.currentTime = Math.min(Date.now() / 1000 - this.#origin, entry.end - 1 / fps);
    }
    const kept = this.#appended.findIndex(({ end }) => end > video.currentTime - 2);
    if (kept > 0) {
      this.#appended.splice(0, kept);
      buffer.remove(0, this.#appended[0].start - 0.5 / fps);
      await updated();
    }
  }
}
