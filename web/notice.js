// A sentence over the picture, which goes away by itself.

const notice = document.getElementById("notice");
let timer = 0;

/** "" takes it away, and Infinity for `ms` leaves it. */
export function tell(text, ms = 9000) {
  notice.textContent = text;
  notice.hidden = !text;
  clearTimeout(timer);
  if (ms !== Infinity) timer = setTimeout(() => (notice.hidden = true), ms);
}
