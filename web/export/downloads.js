// The pieces that have been fetched. Each is fetched once, and kept as a Blob, which a browser may move to its disk.

const LEAST_RETRY_MS = 1000;
const MOST_RETRY_MS = 15_000;
const TIMEOUT_MS = 60_000;

export class Downloads {
  #files;
  #blobs = new Map();
  #failures = new Map();
  #wanted = [];
  #busy = false;
  #onward = new Set();
  /** Called when another piece has come. */
  onLoad = () => {};

  constructor(files) {
    this.#files = files;
  }

  get(piece) {
    return this.#blobs.get(piece);
  }

  /** Whether the pieces that are here can play for ever from `boundary`. */
  leadOn(boundary) {
    return this.#onward.has(boundary);
  }

  /** Fetch these in order, in place of those that were wanted before. One that failed is left for a while. */
  async want(pieces) {
    this.#wanted = pieces;
    if (this.#busy) return;
    this.#busy = true;
    const due = (piece) => !this.get(piece) && !(this.#failures.get(piece)?.until > performance.now());
    for (let piece; (piece = this.#wanted.find(due)); ) await this.#fetch(piece);
    this.#busy = false;
  }

  async #fetch(piece) {
    const blob = await this.#files.read(piece.file, AbortSignal.timeout(TIMEOUT_MS)).catch(() => null);
    // A hotel's login page, say, comes with no error.
    if (blob?.size !== piece.bytes) {
      const wait = Math.min(2 * (this.#failures.get(piece)?.wait ?? LEAST_RETRY_MS / 2), MOST_RETRY_MS);
      this.#failures.set(piece, { wait, until: performance.now() + wait });
      return;
    }
    this.#blobs.set(piece, blob);
    for (let pieces = [...this.#blobs.keys()], count; count !== pieces.length; ) {
      count = pieces.length;
      this.#onward = new Set(pieces.map(({ from }) => from));
      pieces = pieces.filter(({ to }) => this.#onward.has(to));
    }
    this.onLoad();
  }
}
