// The controls for the blur, the strength and the mask, and the recipe that they make.

import { $, all } from "./dom.js";

const USUAL = { blur: "auto", search: "auto", length: 10, angle: 0, radius: 3, spec: "gaussian:2", region: null, strokes: [] };

/** The controls' values that a spec gives. */
function valuesOf(spec) {
  const motion = /^motion:(?:length=)?([\d.]+),angle=([-\d.]+)$/.exec(spec);
  const disk = /^disk:([\d.]+)$/.exec(spec);
  if (motion) return { blur: "motion", length: +motion[1], angle: +motion[2] };
  if (disk) return { blur: "defocus", radius: +disk[1] };
  if (spec === "file") return { blur: "file" };
  const isSearch = all("#search option").some((option) => option.value === spec);
  return isSearch ? { blur: "auto", search: spec } : { blur: "spec", spec };
}

export class Choices {
  values = { ...USUAL, strength: 1 };
  #storageKey = "";

  constructor(onChange) {
    this.onChange = onChange;
    for (const radio of all("[name=blur]")) radio.onchange = () => this.change({ blur: radio.value });
    for (const name of ["search", "length", "angle", "radius", "spec"]) {
      const input = $(name);
      input.onchange = () => {
        if (input.reportValidity()) this.change({ [name]: input.type === "number" ? +input.value : input.value });
      };
    }
    $("radius-slider").oninput = ({ target }) => this.change({ radius: +target.value });
    $("strength").oninput = ({ target }) => this.change({ strength: +(2 ** target.value).toPrecision(2) });
    $("strength").ondblclick = () => this.change({ strength: 1 });
    $("clear-box").onclick = () => this.change({ region: null });
    $("undo").onclick = () => this.change({ strokes: this.values.strokes.slice(0, -1) });
    $("clear-strokes").onclick = () => this.change({ strokes: [] });
  }

  get recipe() {
    const { blur, search, length, angle, radius, spec, strength, region, strokes } = this.values;
    const specs = { auto: search, motion: `motion:length=${length},angle=${angle}`, defocus: `disk:${radius}`, file: "file", spec };
    return { psf: specs[blur], strength, region, strokes };
  }

  /** Starts from the command's options, or after a reload from where the user was. */
  reset({ document: file, psf, strength }) {
    const [{ axes }] = file.parts;
    this.#storageKey = `choices ${file.id}`;
    const stored = JSON.parse(sessionStorage.getItem(this.#storageKey));
    this.values = stored ?? { ...USUAL, ...valuesOf(psf), strength };
    $("spec-choice").hidden = !(axes.length || valuesOf(psf).blur === "spec");
    this.#show();
  }

  change(changes) {
    Object.assign(this.values, changes);
    this.#show();
    try {
      sessionStorage.setItem(this.#storageKey, JSON.stringify(this.values));
    } catch {
      // The storage is full or forbidden, so a reload will start afresh.
    }
    this.onChange(changes);
  }

  /** What was found is where the manual controls start. */
  suggest(spec) {
    const { blur, ...found } = valuesOf(spec);
    if (blur === "auto" || spec === "none") return;
    Object.assign(this.values, found);
    this.#show();
  }

  #show() {
    const { values } = this;
    for (const radio of all("[name=blur]")) radio.checked = radio.value === values.blur;
    for (const group of all("[data-blur]")) group.hidden = group.dataset.blur !== values.blur;
    for (const name of ["search", "length", "angle", "radius", "spec"]) $(name).value = values[name];
    $("radius-slider").value = values.radius;
    $("strength").value = Math.log2(values.strength);
    $("strength").setAttribute("aria-valuetext", values.strength);
    $("strength-value").value = values.strength === 1 ? "1 (automatic)" : values.strength;
    $("clear-box").hidden = !values.region;
    $("undo").disabled = $("clear-strokes").disabled = !values.strokes.length;
  }
}
