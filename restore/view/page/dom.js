// Small helpers for the document. Text goes in as text, and never as markup.

export const $ = (id) => document.getElementById(id);
export const all = (selector) => [...document.querySelectorAll(selector)];
export const clamp = (value, least, most) => Math.min(Math.max(value, least), most);
export const sentence = (text) => text.replace(/\.?$/, ".");

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

export function fillList(list, lines) {
  list.replaceChildren(...lines.map((line) => element("li", {}, line)));
}

export function showError(what, error) {
  $("error-text").textContent = sentence(`${what}: ${error.message}`);
  $("error").dataset.what = what;
  $("error").hidden = false;
}

/** Hides the message, or with `what` only if it is about that. */
export function clearError(what = $("error").dataset.what) {
  if (what === $("error").dataset.what) $("error").hidden = true;
}
