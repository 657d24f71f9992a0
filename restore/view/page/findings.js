// The parts of the panel that tell: the blur, what was assumed, and the command line.

import { $, all, element, fillList, showError } from "./dom.js";
import { ask, askJson } from "./server.js";

const COPIED_MS = 1500;
let asking = new AbortController();

export function showFindings({ blur, origin, kernel, assumptions, notices }) {
  $("kernel").src = kernel;
  $("kernel").hidden = false;
  $("found-blur").textContent = blur;
  $("found-how").textContent = origin;
  fillList($("assumptions"), assumptions);
  fillList($("notices"), notices);
  $("work").classList.remove("is-stale");
}

export function clearFindings() {
  $("kernel").hidden = true;
  for (const id of ["found-blur", "found-how", "assumptions", "notices"]) $(id).replaceChildren();
}

/** Each word is a box, since a browser would break a line within `--mask`. */
function showCommand(box, text) {
  const words = text.split(/(\s+)/).filter(Boolean);
  box.replaceChildren(...words.map((word) => (word.trim() ? element("span", {}, word) : word)));
}

/** Shows the commands for `request`, or none for null. */
export async function showCommands(request) {
  asking.abort();
  const { signal } = (asking = new AbortController());
  // A request that fails here fails in the preview too, which says why.
  const lines = request && (await askJson("POST", "commands", request, signal).catch(() => null));
  if (signal.aborted) return;
  showCommand($("command-file"), lines?.file ?? "");
  showCommand($("command-folder"), lines?.folder ?? "");
  for (const box of all(".command")) box.hidden = !lines;
  $("mask-row").hidden = !lines?.mask;
  $("download-mask").onclick = () => downloadMask(request, lines.mask).catch((error) => showError("No mask", error));
}

async function downloadMask(request, name) {
  const mask = await (await ask("POST", "mask", request)).blob();
  element("a", { href: URL.createObjectURL(mask), download: name }).click();
}

for (const button of all("[data-copy]")) {
  button.onclick = async () => {
    const command = $(button.dataset.copy);
    getSelection().selectAllChildren(command); // If the browser will not copy, the user can.
    await navigator.clipboard.writeText(command.textContent);
    button.textContent = "Copied";
    setTimeout(() => (button.textContent = "Copy"), COPIED_MS);
  };
}
