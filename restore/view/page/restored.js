// The restored picture, asked for in patches: first where the user looks, then outward.

import { askBitmap, askJson } from "./server.js";

const SIDE = { 2: 512, 3: 256 }; // Of a patch, by the number of the blur's axes.
const SHRUNK = 4;
const KEPT_PATCHES = 400;

/** Cuts of 0…length about `side` apart, with `centre` in the middle of a piece and no slivers. */
function pieces(length, side, centre) {
  const cuts = [0];
  const first = Math.round(Math.min(Math.max(centre - side / 2, 0), length - side) / 8) * 8;
  const sliver = side / 8;
  for (let at = first % side; at < length - sliver && length > side + sliver; at += side) {
    if (at > sliver) cuts.push(at);
  }
  return cuts.map((start, i) => [start, (cuts[i + 1] ?? length) - start]);
}

export class Restored {
  #patches = new Map(); // By frame.
  #outdated = []; // Shown until the first new patch comes, so that a change can be seen.
  #run = new AbortController();
  #wake = () => {};
  #isPaused = false;

  /** `listener` has onFindings, onStatus and onError. */
  constructor(stage, listener) {
    Object.assign(this, { stage, listener });
  }

  /** While paused, only the patch in the middle is restored. */
  set paused(isPaused) {
    this.#isPaused = isPaused;
    this.#wake();
  }

  viewChanged() {
    this.#wake();
  }

  stop() {
    this.#run.abort();
    this.#wake();
  }

  clear() {
    this.stop();
    this.#patches = new Map();
    this.#outdated = [];
    this.stage.redraw();
  }

  /** Drops what is running, and restores by `request`: a document, a place and a recipe. */
  async start(request) {
    this.stop();
    const { signal } = (this.#run = new AbortController());
    if (this.#patches.size) this.#outdated = [...this.#patches.values()];
    this.#patches = new Map();
    try {
      await this.#restore(request, signal);
    } catch (error) {
      if (signal.aborted) return;
      this.clear();
      this.listener.onError(error);
    }
  }

  draw() {
    for (const { frame, full, small } of this.#patches.size ? this.#patches.values() : this.#outdated) {
      this.stage.paint(this.stage.zoom * SHRUNK <= 1 ? small : full, frame);
    }
  }

  async #restore(request, signal) {
    const { listener } = this;
    listener.onStatus("Restoring…");
    if (this.#outdated.length) {
      const [frame] = this.#missing(this.#frames(this.side));
      const draft = frame && (await this.#patch({ ...request, frame, draft: true }, signal));
      if (draft) {
        this.#outdated = [draft];
        this.stage.redraw();
        listener.onStatus("A draft. Measuring the whole picture…");
      }
    }
    const isAutomatic = request.recipe.psf.startsWith("auto");
    if (!this.#outdated.length) listener.onStatus(isAutomatic ? "Finding the blur…" : "Measuring the picture…");
    const findings = await askJson("POST", "findings", request, signal);
    signal.throwIfAborted();
    listener.onFindings(findings);

    this.side = SIDE[findings.shape.length];
    const frames = this.#frames(this.side);
    while (!signal.aborted) {
      const missing = this.#missing(frames);
      const [frame] = missing;
      if (!frame || (this.#isPaused && this.#patches.size)) {
        listener.onStatus(frame ? "The preview waits for the save" : "");
        await new Promise((resolve) => (this.#wake = resolve));
        continue;
      }
      listener.onStatus(missing.length > 1 ? `Restoring… ${missing.length} parts to go` : "Restoring…");
      this.#patches.set(frame, await this.#patch({ ...request, frame }, signal));
      this.#outdated = [];
      this.#dropUnseen();
      this.stage.redraw();
    }
  }

  async #patch(request, signal) {
    const full = await askBitmap("POST", "preview", request, signal);
    if (!full) return null;
    const [resizeWidth, resizeHeight] = [full.width, full.height].map((n) => Math.ceil(n / SHRUNK));
    const small = await createImageBitmap(full, { resizeWidth, resizeHeight, resizeQuality: "high" });
    signal.throwIfAborted();
    return { frame: request.frame, full, small };
  }

  #frames(side) {
    const { width, height } = this.stage.picture;
    const [x, y] = this.stage.focus;
    const columns = pieces(width, side, x);
    return pieces(height, side, y).flatMap(([top, h]) => columns.map(([left, w]) => [left, top, w, h]));
  }

  /** The frames in view that are still to be restored, nearest to where the user looks first. */
  #missing(frames) {
    const [x, y] = this.stage.focus;
    const distance = ([left, top, w, h]) => Math.hypot(left + w / 2 - x, top + h / 2 - y);
    return frames
      .filter((frame) => !this.#patches.has(frame) && this.stage.shows(frame))
      .sort((a, b) => distance(a) - distance(b));
  }

  #dropUnseen() {
    for (const frame of this.#patches.keys()) {
      if (this.#patches.size > KEPT_PATCHES && !this.stage.shows(frame)) this.#patches.delete(frame);
    }
  }
}
