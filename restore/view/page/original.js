// The picture as it was opened, fetched in tiles at the size that the zoom needs.

import { askBitmap } from "./server.js";

const KEPT_TILES = 300;
const AT_ONCE = 3; // A browser opens six connections, and previews must not wait for one.

export class Original {
  #tiles = new Map();
  #loading = new Set();
  #backdrop = null;

  constructor(file, onLoad) {
    Object.assign(this, { file, onLoad });
  }

  /** Draws the plane at `place`. Until a tile arrives, the smallest version stands in for it. */
  draw(stage, place) {
    const { width, height } = stage.picture;
    const side = this.file.tile;
    const top = Math.max(0, Math.ceil(Math.log2(Math.max(width, height) / side)));
    const level = Math.min(top, Math.max(0, Math.floor(-Math.log2(stage.zoom))));
    const smallest = this.#tile(place, top, 0, 0);
    // While the user steps through a stack, the last plane is a better stand-in than nothing.
    if (smallest) this.#backdrop = smallest;
    if (this.#backdrop) stage.paint(this.#backdrop, [0, 0, width, height]);
    if (level === top) return;

    const span = side * 2 ** level;
    const [left, upper, right, lower] = stage.visible;
    for (let y = Math.floor(upper / span) * span; y < lower; y += span) {
      for (let x = Math.floor(left / span) * span; x < right; x += span) {
        const tile = this.#tile(place, level, x / span, y / span);
        if (tile) stage.paint(tile, [x, y, Math.min(span, width - x), Math.min(span, height - y)]);
      }
    }
  }

  #tile(place, level, column, row) {
    const path = `tile/${this.file.id}/${place}/${level}/${column}/${row}`;
    const tile = this.#tiles.get(path);
    if (tile !== undefined) {
      this.#tiles.delete(path); // The map's order is that of use.
      this.#tiles.set(path, tile);
    } else if (!this.#loading.has(path) && this.#loading.size < AT_ONCE) {
      this.#load(path);
    }
    return tile;
  }

  async #load(path) {
    this.#loading.add(path);
    // A failure is kept too, so that it is not asked for again. The previews report its cause.
    this.#tiles.set(path, await askBitmap("GET", path).catch(() => null));
    this.#loading.delete(path);
    if (this.#tiles.size > KEPT_TILES) this.#tiles.delete(this.#tiles.keys().next().value);
    this.onLoad();
  }
}
