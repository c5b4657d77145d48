// An export's files: beside its graph on a web host, or inside the page itself.

export const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

export class HostedFiles {
  #base;

  /** `address` is that of the folder, or of its page or graph. */
  constructor(address) {
    this.#base = new URL(address, document.baseURI);
    this.#base.pathname = this.#base.pathname.replace(/\/((index\.html|graph\.json)?$)|$/, "/");
    /** A page that was opened from the disk may show its neighbours, but not read them. */
    this.readable = this.#base.protocol !== "file:";
  }

  async address(name) {
    return new URL(name, this.#base).href;
  }

  async read(name, signal) {
    const response = await fetch(await this.address(name), { signal });
    if (!response.ok) throw new Error(`${response.url} gave ${response.status}.`);
    return response.blob();
  }
}

export class EmbeddedFiles {
  readable = true;

  async address(name) {
    const type = name.endsWith(".jpg") ? "image/jpeg" : "video/mp4";
    return URL.createObjectURL(new Blob([await this.read(name)], { type }));
  }

  async read(name) {
    const find = () => document.querySelector(`script[data-file="${name}"]`);
    // Playing begins while the rest of the page is still being read.
    while (!find()?.nextSibling && document.readyState === "loading") await sleep(5);
    const text = find().textContent;
    if (Uint8Array.fromBase64) return new Blob([Uint8Array.fromBase64(text)]);
    return (await fetch(`data:;base64,${text}`)).blob();
  }
}
