// The canvas: where the picture lies on it, how it is moved and zoomed, and the divider.

import { $, clamp } from "./dom.js";

const MOST_ZOOM = 32;
const KEY_STEP = 40;
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

export class Stage {
  canvas = $("canvas");
  context = this.canvas.getContext("2d");
  picture = { width: 1, height: 1 };
  zoom = 1; // The screen's own pixels to one of the picture's.
  centre = [0, 0]; // The point of the picture in the middle of the canvas.
  split = 0.5;
  #isFitted = true;
  #frame = 0;
  #pointers = new Map();

  /** `listener` has drawBefore, drawAfter and onMove, and `tools`. */
  constructor(listener) {
    this.listener = listener;
    new ResizeObserver(() => this.#resize()).observe($("stage"));
    this.#listenToPointer();
    this.#listenToDivider();
    this.canvas.addEventListener("keydown", (event) => this.#onKey(event));
    $("zoom-in").onclick = () => this.zoomBy(Math.SQRT2);
    $("zoom-out").onclick = () => this.zoomBy(Math.SQRT1_2);
    $("zoom-fit").onclick = () => this.fit();
    $("zoom-actual").onclick = () => this.zoomBy(1 / this.zoom);
  }

  show(picture) {
    this.picture = picture;
    this.#isFitted = true;
    this.#setSplit(0.5);
    this.#resize();
  }

  get #fittingZoom() {
    const { canvas, picture } = this;
    return Math.min(canvas.width / picture.width, canvas.height / picture.height, MOST_ZOOM);
  }

  fit() {
    this.zoom = this.#fittingZoom;
    this.#moveTo(this.picture.width / 2, this.picture.height / 2);
    this.#isFitted = true;
  }

  /** Zooms, while the point `fixed` of the picture stays where it is on the screen. */
  zoomBy(factor, fixed = this.centre) {
    const zoom = clamp(this.zoom * factor, Math.min(1, this.#fittingZoom / 2), MOST_ZOOM);
    const [x, y] = this.centre.map((at, i) => fixed[i] + ((at - fixed[i]) * this.zoom) / zoom);
    this.zoom = zoom;
    this.#moveTo(x, y);
  }

  /** A length on the page, in the picture's pixels. */
  inPicture(length) {
    return (length * devicePixelRatio) / this.zoom;
  }

  toCanvas([x, y]) {
    const { canvas, centre, zoom } = this;
    return [x * zoom + Math.round(canvas.width / 2 - centre[0] * zoom), y * zoom + Math.round(canvas.height / 2 - centre[1] * zoom)];
  }

  /** The left, top, right and bottom of the part of the picture that is in view. */
  get visible() {
    const [x, y] = this.centre;
    const [across, down] = [this.canvas.width, this.canvas.height].map((n) => n / 2 / this.zoom);
    const { width, height } = this.picture;
    return [Math.max(0, x - across), Math.max(0, y - down), Math.min(width, x + across), Math.min(height, y + down)];
  }

  /** The point that is restored first: just on the divider's after side, halfway down. */
  get focus() {
    const [left, top, right, bottom] = this.visible;
    const divider = this.centre[0] + ((this.split - 0.5) * this.canvas.width) / this.zoom;
    const start = clamp(divider, left, right);
    return [Math.min(start + 250, (start + right) / 2), (top + bottom) / 2];
  }

  shows([x, y, width, height]) {
    const [left, top, right, bottom] = this.visible;
    return x < right && x + width > left && y < bottom && y + height > top;
  }

  /** Draws a bitmap over a frame of the picture, on whole pixels so that neighbours leave no seam. */
  paint(bitmap, frame) {
    if (!this.shows(frame)) return;
    const [x, y, width, height] = frame;
    const [left, top] = this.toCanvas([x, y]).map(Math.round);
    const [right, bottom] = this.toCanvas([x + width, y + height]).map(Math.round);
    const box = [left, top, right - left, bottom - top];
    this.context.imageSmoothingEnabled = this.zoom < 4 || bitmap.width < width;
    this.context.clearRect(...box);
    this.context.drawImage(bitmap, ...box);
  }

  redraw() {
    this.#frame ||= requestAnimationFrame(() => this.#draw());
  }

  #draw() {
    this.#frame = 0;
    const { canvas, context, listener } = this;
    const divider = Math.round(this.split * canvas.width);
    context.clearRect(0, 0, canvas.width, canvas.height);
    listener.drawBefore();
    context.save();
    context.beginPath();
    context.rect(divider, 0, canvas.width, canvas.height);
    context.clip();
    // What is not restored yet is veiled, so that it cannot pass for the result.
    context.fillStyle = "#80808099";
    context.fillRect(...this.toCanvas([0, 0]), this.picture.width * this.zoom, this.picture.height * this.zoom);
    listener.drawAfter();
    context.restore();
    listener.tools.draw(divider);
  }

  #resize() {
    const { width, height } = $("stage").getBoundingClientRect();
    if (!width || !height) return;
    this.canvas.width = Math.round(width * devicePixelRatio);
    this.canvas.height = Math.round(height * devicePixelRatio);
    if (this.#isFitted) this.fit();
    else this.#moveTo(...this.centre);
    this.#draw(); // Resizing has emptied the canvas, and a frame later would flicker.
  }

  #moveTo(x, y) {
    this.centre = [clamp(x, 0, this.picture.width), clamp(y, 0, this.picture.height)];
    this.#isFitted = false;
    $("zoom").value = `${Math.round(100 * this.zoom)}%`;
    this.redraw();
    this.listener.onMove();
  }

  #moveBy(across, down) {
    this.#moveTo(this.centre[0] + this.inPicture(across), this.centre[1] + this.inPicture(down));
  }

  #pointAt({ clientX, clientY }) {
    const { left, top } = this.canvas.getBoundingClientRect();
    const origin = this.toCanvas([0, 0]);
    return [clientX - left, clientY - top].map((at, i) => this.inPicture(at) - origin[i] / this.zoom);
  }

  #listenToPointer() {
    const { canvas } = this;
    const tools = () => this.listener.tools;
    canvas.onpointerdown = (event) => {
      if (event.button === 2) return;
      canvas.setPointerCapture(event.pointerId);
      this.#pointers.set(event.pointerId, event);
      if (this.#pointers.size > 1) tools().abandon();
      else if (event.button === 0 && !event.shiftKey) tools().press(this.#pointAt(event));
    };
    canvas.onpointermove = (event) => {
      const last = this.#pointers.get(event.pointerId);
      tools().move(this.#pointAt(event));
      if (!last || tools().isDrawing) return;
      this.#pointers.set(event.pointerId, event);
      const other = [...this.#pointers.values()].find((pointer) => pointer !== event);
      if (other) {
        const gap = (to) => Math.hypot(to.clientX - other.clientX, to.clientY - other.clientY) || 1;
        this.zoomBy(gap(event) / gap(last), this.#pointAt(other));
      } else {
        this.#moveBy(last.clientX - event.clientX, last.clientY - event.clientY);
      }
    };
    canvas.onpointerup = canvas.onpointercancel = (event) => {
      this.#pointers.delete(event.pointerId);
      tools().release();
    };
    canvas.onpointerleave = () => tools().move(null);
    canvas.ondblclick = (event) => {
      if (tools().name) return;
      if (this.#isFitted) this.zoomBy(Math.max(1 / this.zoom, 2), this.#pointAt(event));
      else this.fit();
    };
    const onWheel = (event) => {
      event.preventDefault();
      const pixels = event.deltaY * (event.deltaMode ? 32 : 1) * (event.ctrlKey ? 4 : 1);
      this.zoomBy(2 ** (-clamp(pixels, -200, 200) / 300), this.#pointAt(event));
    };
    $("stage").addEventListener("wheel", onWheel, { passive: false });
  }

  #onKey(event) {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    const arrow = ARROWS[event.key];
    if (arrow) {
      const step = event.shiftKey ? devicePixelRatio : KEY_STEP;
      this.#moveBy(arrow[0] * step, arrow[1] * step);
      this.listener.tools.move(this.centre, true);
    } else if (event.key === "Enter" || event.key === " ") {
      this.listener.tools.toggle(this.centre);
    } else {
      return;
    }
    event.preventDefault();
  }

  #listenToDivider() {
    const divider = $("divider");
    divider.onpointerdown = (event) => divider.setPointerCapture(event.pointerId);
    divider.onpointermove = (event) => {
      if (!divider.hasPointerCapture(event.pointerId)) return;
      const { left, width } = this.canvas.getBoundingClientRect();
      this.#setSplit((event.clientX - left) / width);
    };
    divider.onkeydown = (event) => {
      const step = { ArrowLeft: -0.04, ArrowRight: 0.04, Home: -1, End: 1 }[event.key];
      if (!step) return;
      event.preventDefault();
      this.#setSplit(this.split + step);
    };
  }

  #setSplit(split) {
    this.split = clamp(split, 0, 1);
    $("divider").style.left = `${100 * this.split}%`;
    $("divider").setAttribute("aria-valuenow", Math.round(100 * this.split));
    this.redraw();
  }
}
