// An audio worklet that posts the microphone's samples, mixed to mono, about every 8 ms.

const BLOCK = 384;

registerProcessor(
  "capture",
  class extends AudioWorkletProcessor {
    #block = new Float32Array(BLOCK);
    #filled = 0;

    process([channels]) {
      for (let i = 0; i < (channels[0]?.length ?? 0); i++) {
        for (const channel of channels) this.#block[this.#filled] += channel[i] / channels.length;
        if (++this.#filled === BLOCK) {
          this.port.postMessage(this.#block, [this.#block.buffer]);
          this.#block = new Float32Array(BLOCK);
          this.#filled = 0;
        }
      }
      return true;
    }
  },
);
