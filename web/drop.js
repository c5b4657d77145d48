// Files that are dropped on the page.
import { tell } from "./notice.js";

export function takeDrops(onFile) {
  const target = document.getElementById("drop");
  addEventListener("dragover", (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    target.hidden = false;
  });
  target.addEventListener("dragleave", () => (target.hidden = true));
  addEventListener("drop", (event) => {
    event.preventDefault();
    target.hidden = true;
    if (document.body.classList.contains("watching")) {
      tell("Sending a file needs the control token. Open the link that the server printed when it started.");
    } else {
      for (const file of event.dataTransfer.files) onFile(file);
    }
  });
}
