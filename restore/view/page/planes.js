// The controls that choose a file's image, channel, time and slice.

import { $, element } from "./dom.js";

const MOST_LISTED = 12;

function list(name, labels, value, onChange) {
  const options = labels.map((label) => element("option", {}, label));
  const select = element("select", { onchange: () => onChange(select.selectedIndex) }, ...options);
  select.selectedIndex = value;
  select.setAttribute("aria-label", name);
  return element("label", {}, name, select);
}

function slider(name, count, value, onChange) {
  const shown = element("span", {}, `${value + 1} / ${count}`);
  const input = element("input", { type: "range", min: 1, max: count, value: value + 1 });
  input.setAttribute("aria-label", name);
  input.oninput = () => {
    shown.textContent = `${input.value} / ${count}`;
    onChange(input.value - 1);
  };
  return element("label", {}, name, input, shown);
}

/** Builds the controls for one of `parts`. `onChange` gets [part, ...position], now and later. */
export function showPlanes(parts, onChange, part = 0) {
  const { axes } = parts[part];
  const place = [part, ...axes.map(({ name, count }) => (name === "Slice" ? count >> 1 : 0))];
  const controls = axes.flatMap(({ name, count, labels }, axis) => {
    const choose = (number) => {
      place[axis + 1] = number;
      onChange([...place]);
    };
    if (count === 1) return [];
    if (name !== "Channel" || count > MOST_LISTED) return [slider(name, count, place[axis + 1], choose)];
    return [list(name, Array.from({ length: count }, (_, i) => labels[i] || `${i + 1}`), 0, choose)];
  });
  if (parts.length > 1) {
    const choose = (number) => {
      showPlanes(parts, onChange, number);
      $("planes").querySelector("select").focus();
    };
    controls.unshift(list("Image", parts.map(({ name }) => name), part, choose));
  }
  $("planes").replaceChildren(...controls);
  onChange([...place]);
}
