// What is drawn on the picture: a streak, the box to estimate from, and the brush's strokes.

import { $, all, clamp } from "./dom.js";

const PAINT = "#ff2d6f";
const MARK = "#ffd21f";
const SMALLEST_BOX = 32;
const BY_KEYS = "Shift-drag moves the picture. By keys: Enter starts and ends, arrows move.";
const HINTS = {
  "": "Drag to move, scroll to zoom. Judge the detail at 100%.",
  streak: `Zoom in on a smeared point, and drag from end to end. ${BY_KEYS}`,
  box: `Drag a box around the subject that should be sharp. ${BY_KEYS}`,
  brush: `Paint over what is not scene. ${BY_KEYS}`,
  eraser: `Take paint off again. ${BY_KEYS}`,
};

const rounded = (value) => Math.round(value * 10) / 10;

export class Tools {
  name = "";
  #path = null; // The points of the gesture under way.
  #cursor = null;
  #isByKeys = false;
  #sheet = document.createElement("canvas");

  /** `choices` takes what is drawn, and says what to show. */
  constructor(stage, choices) {
    Object.assign(this, { stage, choices });
    for (const button of all("[data-tool]")) {
      button.onclick = (event) => {
        this.choose(this.name === button.dataset.tool ? "" : button.dataset.tool);
        if (this.name && event.detail === 0) {
          stage.canvas.focus(); // The button was pressed by a key, and so the tool will be used.
          this.move(stage.centre, true);
        }
      };
    }
    this.choose("");
  }

  get isDrawing() {
    return this.#path !== null;
  }

  get #paints() {
    return this.name === "brush" || this.name === "eraser";
  }

  get #stroke() {
    const radius = Math.max(0.5, rounded(this.stage.inPicture($("brush").value / 2)));
    return { points: this.#path, radius, erases: this.name === "eraser" };
  }

  choose(name) {
    this.name = name;
    this.abandon();
    for (const button of all("[data-tool]")) button.setAttribute("aria-pressed", button.dataset.tool === name);
    this.stage.canvas.classList.toggle("has-tool", Boolean(name));
    $("hint").textContent = HINTS[name];
    $("hint").classList.toggle("of-tool", Boolean(name));
    $("brush-row").hidden = !this.#paints;
  }

  press(point) {
    if (this.name) this.#path = [point.map(rounded)];
    this.stage.redraw();
  }

  move(point, isByKeys = false) {
    this.#cursor = point;
    this.#isByKeys = isByKeys;
    if (point && this.#path) {
      if (!this.#paints) this.#path.length = 1;
      this.#path.push(point.map(rounded));
    }
    if (this.name) this.stage.redraw();
  }

  release() {
    if (!this.#path) return;
    const stroke = this.#stroke;
    const [[x0, y0], [x1, y1]] = [this.#path[0], this.#path.at(-1)];
    const [length, box] = [Math.hypot(x1 - x0, y1 - y0), this.#box()];
    this.abandon();
    if (this.#paints) {
      this.choices.change({ strokes: [...this.choices.values.strokes, stroke] });
    } else if (this.name === "streak" && length >= 1) {
      const angle = (Math.atan2(y0 - y1, x1 - x0) * 180) / Math.PI;
      this.choices.change({ length: Math.min(rounded(length), $("length").max), angle: rounded((angle + 180) % 180) });
    } else if (this.name === "box" && Math.min(box[2], box[3]) >= SMALLEST_BOX) {
      this.choose("");
      this.choices.change({ region: box });
    } else if (this.name === "box") {
      $("hint").textContent = `That box is too small: it needs ${SMALLEST_BOX} pixels each way, and some hundreds are better.`;
    }
  }

  toggle(point) {
    this.move(point, true);
    if (this.#path) this.release();
    else this.press(point);
  }

  abandon() {
    this.#path = null;
    this.stage.redraw();
  }

  draw(divider) {
    const { context } = this.stage;
    const { blur, region, strokes } = this.choices.values;
    this.#drawPaint(this.#path && this.#paints ? [...strokes, this.#stroke] : strokes, divider);

    context.beginPath();
    const box = this.#path && this.name === "box" ? this.#box() : blur === "auto" && region;
    if (box) context.rect(...this.stage.toCanvas(box), box[2] * this.stage.zoom, box[3] * this.stage.zoom);
    if (this.#path && this.name === "streak") this.#trace(context, this.#path);
    if (this.name && this.#cursor) this.#traceCursor(context);
    for (const [colour, width] of [["#000", 3.5], [MARK, 1.5]]) {
      context.strokeStyle = colour;
      context.lineWidth = width * devicePixelRatio;
      context.stroke();
    }
  }

  #box() {
    const { width, height } = this.stage.picture;
    const [xs, ys] = [width, height].map((most, i) =>
      [this.#path[0], this.#path.at(-1)].map((point) => Math.round(clamp(point[i], 0, most))),
    );
    return [Math.min(...xs), Math.min(...ys), Math.abs(xs[1] - xs[0]), Math.abs(ys[1] - ys[0])];
  }

  #trace(context, points) {
    context.moveTo(...this.stage.toCanvas(points[0]));
    for (const point of points) context.lineTo(...this.stage.toCanvas(point));
  }

  #traceCursor(context) {
    const [x, y] = this.stage.toCanvas(this.#cursor);
    const radius = (this.#paints ? $("brush").value / 2 : 5) * devicePixelRatio;
    if (!this.#paints && !this.#isByKeys) return;
    context.moveTo(x + radius, y);
    context.arc(x, y, radius, 0, 2 * Math.PI);
  }

  /** Paint shows on the before side, and on the after side only while it is being laid. */
  #drawPaint(strokes, divider) {
    if (!strokes.length) return;
    const { canvas, context, zoom } = this.stage;
    const sheet = Object.assign(this.#sheet, { width: canvas.width, height: canvas.height }).getContext("2d");
    Object.assign(sheet, { lineCap: "round", lineJoin: "round", strokeStyle: PAINT, fillStyle: PAINT });
    for (const { points, radius, erases } of strokes) {
      sheet.globalCompositeOperation = erases ? "destination-out" : "source-over";
      sheet.lineWidth = 2 * radius * zoom;
      sheet.beginPath();
      this.#trace(sheet, points);
      sheet.stroke();
      sheet.beginPath();
      sheet.arc(...this.stage.toCanvas(points[0]), radius * zoom, 0, 2 * Math.PI);
      sheet.fill();
    }
    if (!this.#paints) sheet.clearRect(divider, 0, canvas.width, canvas.height);
    context.globalAlpha = 0.45;
    context.drawImage(this.#sheet, 0, 0);
    context.globalAlpha = 1;
  }
}
