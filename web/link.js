// One way of getting the stream, which ends itself when it stalls.

const POLL_MS = 200;
const FRAME_STALL_MS = 8000;

export class Link {
  /** Resolves to true at the first picture, or to false if it ends without one. */
  ready;
  /** Resolves when it has ended, to the server's reason if it gave one. */
  ended;
  open = true;
  #onReady;
  #onEnd;
  #timer = 0;
  #isReady = false;
  #last = { bytes: 0, frames: 0 };
  #idle = { bytes: 0, frames: 0 };

  /** A subclass has `progress()`, `attach(video)` and `release()`. `silenceMs` without a byte ends it. */
  constructor(silenceMs) {
    this.ready = new Promise((resolve) => (this.#onReady = resolve));
    this.ended = new Promise((resolve) => (this.#onEnd = resolve));
    // Ticks are counted, not the time: a page that was frozen has had no chance to receive.
    this.#timer = setInterval(async () => {
      this.#idle.bytes += POLL_MS;
      this.#idle.frames += POLL_MS;
      const now = (await this.progress().catch(() => null)) ?? this.#last;
      for (const count of ["bytes", "frames"]) if (now[count] !== this.#last[count]) this.#idle[count] = 0;
      if (document.hidden && this.#isReady) this.#idle.frames = 0;
      this.#last = now;
      if (now.frames) this.becomeReady();
      if ((now.bytes && this.#idle.bytes >= silenceMs) || this.#idle.frames >= FRAME_STALL_MS) this.end();
    }, POLL_MS);
  }

  /** Whether it may be carrying any sound. */
  get sounding() {
    return true;
  }

  becomeReady() {
    this.#isReady = true;
    this.#onReady(true);
  }

  /** It stops counting as open. What it shows stays until `release`. */
  end(why) {
    clearInterval(this.#timer);
    this.open = false;
    this.#onReady(false);
    this.#onEnd(why);
  }
}
