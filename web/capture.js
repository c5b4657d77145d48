// An audio worklet that posts the microphone's samples, mixed to mono, about every 8 ms.

const BLOCK = 384;
// Two channels cancel if one is wired backwards. The right is then inverted: from when their correlation over about
// this long is below the first value, until it is above the second.
const AVERAGE_SECONDS = 0.5;
const INVERT_BELOW = -0.5;
const RESTORE_ABOVE = -0.2;

registerProcessor(
  "capture",
  class extends AudioWorkletProcessor {
    #block = new Float32Array(BLOCK);
    #filled = 0;
    #product = 0;
    #power = 0;
    #sign = 1;

    process([channels]) {
      if (channels.length === 2) this.#followPolarity(channels[0], channels[1]);
      else this.#sign = 1;
      for (let i = 0; i < (channels[0]?.length ?? 0); i++) {
        for (let c = 0; c < channels.length; c++) {
          this.#block[this.#filled] += ((c === 1 ? this.#sign : 1) * channels[c][i]) / channels.length;
        }
        if (++this.#filled === BLOCK) {
          this.port.postMessage(this.#block, [this.#block.buffer]);
          this.#block = new Float32Array(BLOCK);
          this.#filled = 0;
        }
      }
      return true;
    }

    #followPolarity(left, right) {
      const kept = Math.exp(-left.length / (AVERAGE_SECONDS * sampleRate));
      this.#product *= kept;
      this.#power *= kept;
      for (let i = 0; i < left.length; i++) {
        this.#product += left[i] * right[i];
        this.#power += (left[i] * left[i] + right[i] * right[i]) / 2;
      }
      if (this.#product < INVERT_BELOW * this.#power) this.#sign = -1;
      else if (this.#product > RESTORE_ABOVE * this.#power) this.#sign = 1;
    }
  },
);
