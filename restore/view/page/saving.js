// Restoring the whole picture: its progress, cancelling it, and the download.

import { $, all, clearError, showError } from "./dom.js";
import { ask, askJson } from "./server.js";

const POLL_MS = 250;
const FAILURE = "Not saved";

function timeLeft(seconds) {
  return seconds < 90 ? `about ${Math.ceil(seconds / 5) * 5} s left` : `about ${Math.round(seconds / 60)} min left`;
}

export class Saving {
  isRunning = false;
  #run = new AbortController();

  /** `onChange` is called when a save starts or ends. */
  constructor(onChange) {
    this.onChange = onChange;
    $("end-saving").onclick = () => {
      if (this.isRunning) ask("DELETE", "save").catch((error) => showError(FAILURE, error));
      this.close();
      $("save").focus();
    };
  }

  close() {
    this.#run.abort();
    $("saving").hidden = true;
    this.#setRunning(false);
  }

  /** After a reload, goes on with a save that is still running. */
  async resume() {
    const status = await askJson("GET", "save");
    if (status.state === "running") await this.#follow("GET");
  }

  start(request) {
    return this.#follow("POST", request);
  }

  async #follow(method, request) {
    const { signal } = (this.#run = new AbortController());
    clearError(FAILURE);
    $("saving-text").textContent = "Restoring the whole picture…";
    $("saving-left").textContent = "";
    $("saving-progress").removeAttribute("value");
    $("saving").hidden = false;
    this.#setRunning(true);
    $("end-saving").focus();
    try {
      let status = await askJson(method, "save", request, signal);
      let first = null;
      while (status.state === "running") {
        if (status.fraction > 0) this.#showProgress(status.fraction, (first ??= [performance.now(), status.fraction]));
        await new Promise((resolve) => setTimeout(resolve, POLL_MS));
        status = await askJson("GET", "save", undefined, signal);
      }
      if (status.state !== "done") throw new Error(status.error ?? "it was cancelled");
      // The panel shows the preview's notices already.
      const shown = all("#notices li").map((item) => item.textContent);
      const notices = status.notices.filter((notice) => !shown.includes(notice));
      $("saving-text").textContent = [`Saved ${status.name} to your downloads.`, ...notices].join(" ");
      $("saving-left").textContent = "";
      this.#setRunning(false);
      $("download").click();
    } catch (error) {
      if (signal.aborted) return;
      this.close();
      showError(FAILURE, error);
    }
  }

  #showProgress(fraction, [since, from]) {
    const seconds = (performance.now() - since) / 1000;
    const left = seconds > 3 && fraction > from ? `, ${timeLeft((seconds * (1 - fraction)) / (fraction - from))}` : "";
    $("saving-progress").value = fraction;
    $("saving-left").textContent = `${Math.floor(100 * fraction)}%${left}`;
  }

  #setRunning(isRunning) {
    this.isRunning = isRunning;
    $("saving-progress").hidden = !isRunning;
    $("download").hidden = isRunning;
    $("end-saving").textContent = isRunning ? "Cancel" : "Dismiss";
    this.onChange();
  }
}
