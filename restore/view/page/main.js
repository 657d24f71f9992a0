// Ties the page's parts together, and opens files.

import { Choices } from "./choices.js";
import { $, clearError, showError } from "./dom.js";
import { clearFindings, showCommands, showFindings } from "./findings.js";
import { Original } from "./original.js";
import { showPlanes } from "./planes.js";
import { Restored } from "./restored.js";
import { Saving } from "./saving.js";
import { askJson } from "./server.js";
import { Stage } from "./stage.js";
import { Tools } from "./tools.js";

const SETTLE_MS = 80; // A slider that is being dragged asks once.
const NO_PREVIEW = "No preview";
const SHORTCUTS = { "+": "zoom-in", "=": "zoom-in", "-": "zoom-out", 0: "zoom-fit", 1: "zoom-actual" };
const WITH_CONTROL = { o: "open", s: "save", z: "undo" };

let state = { document: null }; // As the server last told it.
let original = null;
let place = null;
let settling = 0;

const choices = new Choices((changes) => {
  if ("blur" in changes) tools.choose(changes.blur === "motion" ? "streak" : "");
  refresh();
});
const stage = new Stage({
  drawBefore: () => place && original.draw(stage, place),
  drawAfter: () => restored.draw(),
  onMove: () => restored.viewChanged(),
  get tools() {
    return tools;
  },
});
const tools = new Tools(stage, choices);
const restored = new Restored(stage, {
  onStatus: showStatus,
  onFindings(findings) {
    showFindings(findings);
    if (choices.values.blur === "auto") choices.suggest(findings.spec);
    clearError(NO_PREVIEW);
  },
  onError(error) {
    showStatus("");
    clearFindings();
    showError(NO_PREVIEW, error.status === 409 ? new Error("another tab has taken over. Change anything to go on here") : error);
  },
});
const saving = new Saving(() => {
  restored.paused = saving.isRunning;
  enableSave();
});

const lacksPsf = () => choices.values.blur === "file" && !state.psfFile;
const request = () => ({ document: state.document.id, place, recipe: choices.recipe });

function enableSave() {
  $("save").disabled = !state.document || saving.isRunning || lacksPsf();
}

function showStatus(text) {
  $("status").textContent = text;
  $("stage").setAttribute("aria-busy", Boolean(text));
}

function refresh() {
  clearTimeout(settling);
  restored.stop();
  stage.redraw();
  enableSave();
  $("psf-name").textContent = state.psfFile ?? "";
  if (lacksPsf()) {
    restored.clear();
    clearFindings();
    showCommands(null);
    showStatus("Choose a picture of the blur: a bead, a star or a kernel");
    return;
  }
  showStatus("Restoring…");
  $("work").classList.add("is-stale");
  settling = setTimeout(() => {
    showCommands(request());
    restored.start(request());
  }, SETTLE_MS);
}

function showPlace(next) {
  const part = state.document.parts[next[0]];
  const isAnotherImage = next[0] !== place?.[0];
  place = next;
  restored.clear();
  if (isAnotherImage) {
    original = new Original(state.document, () => stage.redraw());
    $("size").textContent = `${part.width} × ${part.height}`;
    stage.show(part);
  }
  refresh();
}

function showDocument() {
  const file = state.document;
  $("welcome").hidden = Boolean(file);
  $("work").hidden = !file;
  if (!file) return;
  $("name").textContent = file.name;
  document.title = `${file.name} · restore`;
  place = null;
  choices.reset(state);
  tools.choose("");
  saving.close();
  clearFindings();
  showPlanes(file.parts, showPlace);
}

/** Sends a file, or asks for the sample. What is open stays open if that fails. */
async function load(method, path, file) {
  const name = file?.name ?? "the sample";
  const wasOpen = state.document?.id;
  clearError();
  restored.stop();
  $("opening").textContent = `Opening ${name}…`;
  showStatus(`Opening ${name}…`);
  try {
    if (file?.size > state.maxUpload) {
      throw new Error(`${name} is over ${state.maxUpload / 1e9} GB. Name it when you start restore view`);
    }
    await file?.slice(0, 1).arrayBuffer().catch(() => {
      throw new Error(`${name} is a folder, or may not be read. Name a Zarr store when you start restore view`);
    });
    state = await askJson(method, `${path}?name=${encodeURIComponent(name)}`, file);
  } catch (error) {
    showError("Not opened", error);
  }
  $("opening").textContent = "";
  if (state.document?.id !== wasOpen) showDocument();
  else if (state.document) refresh();
}

for (const kind of ["image", "psf"]) {
  const input = $(`${kind}-file`);
  input.onchange = () => {
    const [file] = input.files;
    input.value = ""; // So that the same file can be chosen again.
    if (file) load("PUT", kind, file);
  };
}
$("open").onclick = $("choose").onclick = () => $("image-file").click();
$("choose-psf").onclick = () => $("psf-file").click();
$("sample").onclick = () => load("POST", "sample");
$("save").onclick = () => saving.start(request());
$("dismiss").onclick = () => clearError();

document.ondragover = (event) => {
  if (!event.dataTransfer.types.includes("Files")) return;
  event.preventDefault();
  document.body.classList.add("dropping");
};
document.ondragleave = (event) => event.relatedTarget || document.body.classList.remove("dropping");
document.ondrop = (event) => {
  const [file] = event.dataTransfer.files;
  document.body.classList.remove("dropping");
  if (!file) return;
  event.preventDefault();
  load("PUT", "image", file);
};

document.onkeydown = (event) => {
  const isTyping = event.target.matches?.("[type=text], [type=number], select");
  const id = event.ctrlKey || event.metaKey ? WITH_CONTROL[event.key] : SHORTCUTS[event.key];
  if (event.key === "Escape") tools.choose("");
  if (!id || event.altKey || (isTyping && id !== "save" && id !== "open")) return;
  event.preventDefault();
  if (isTyping) event.target.blur(); // What was typed then counts.
  $(id).click();
};

try {
  state = await askJson("GET", "state");
  showDocument();
  await saving.resume();
} catch (error) {
  showError("Not started", error);
}
