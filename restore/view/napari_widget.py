"""The napari plugin's one widget. It reaches Qt through qtpy, so any binding will do."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import napari
from magicgui import widgets
from qtpy.QtCore import QCoreApplication, Qt, QTimer

from restore.planes import Outcome, restore_picture
from restore.results import DIVERGED, UNCHANGED, Progress
from restore.settings import Settings
from restore.view import napari_layers as layers
from restore.view import wording
from restore.view.cancel import Cancelled, cancellable

AUTOMATIC, SHAKE, OPTICS, LAYER = "Automatic", "Camera shake", "From optics", "From a layer"
LOCAL = "Local blur"
_IMMERSIONS = {"Oil": 1.515, "Glycerol": 1.47, "Silicone": 1.406, "Water": 1.333, "Air": 1.0}
_POLL_MS = 100


class _Run:
    """One restoration in a worker thread, which touches no widget and no layer."""

    def __init__(self, work: Callable[[Callable[[Progress], bool]], Outcome]) -> None:
        self.fraction, self.unwanted = 0.0, threading.Event()
        pool = ThreadPoolExecutor(1, "restore")
        self.future: Future[Outcome] = pool.submit(self._perform, work)
        pool.shutdown(wait=False)

    def cancel(self, *_: object) -> None:
        self.unwanted.set()

    def _perform(self, work: Callable[[Callable[[Progress], bool]], Outcome]) -> Outcome:
        with cancellable(self.unwanted.is_set) as check:

            def watch(progress: Progress) -> bool:
                self.fraction = progress.fraction
                return check()

            return work(watch)


class DeblurWidget(widgets.Container):  # type: ignore[misc]
    """Restores an image layer, and adds the result as a new one."""

    def __init__(self, napari_viewer: "napari.Viewer") -> None:
        # napari knows the argument by this name. It passes proxies, for which `is` does not hold.
        self._viewer = napari_viewer
        self._run: _Run | None = None
        self._original: Any = None
        self._looks: dict[str, Any] = {}

        self.image = widgets.ComboBox(label="Image", choices=self._image_layers)
        self.voxel = widgets.LineEdit(label="Voxel (µm)", tooltip="Z × Y × X, from the scale.")
        self.source = widgets.ComboBox(
            label="PSF", choices=(AUTOMATIC, SHAKE, LOCAL, OPTICS, LAYER)
        )
        self.psf_layer = widgets.ComboBox(label="PSF layer", choices=self._image_layers)
        self.modality = widgets.ComboBox(label="Microscope", choices=("Widefield", "Confocal"))
        self.na = widgets.FloatSpinBox(label="NA", value=1.4, min=0.01, max=1.7, step=0.05)
        self.immersion = widgets.ComboBox(label="Immersion", choices=list(_IMMERSIONS))
        self.emission = widgets.SpinBox(label="Emission (nm)", value=520, min=200, max=2000)
        self.excitation = widgets.SpinBox(label="Excitation (nm)", value=488, min=200, max=2000)
        self.pinhole = widgets.FloatSpinBox(label="Pinhole (AU)", value=1, max=20, step=0.1)
        self.sample = widgets.FloatSpinBox(
            label="Sample index", value=1.33, min=1, max=2.5, step=0.01
        )
        self.depth = widgets.FloatSpinBox(
            label="Depth (µm)", min=-1000, max=1000, step=1, tooltip="Below the coverslip."
        )
        self.strength = widgets.FloatSpinBox(
            label="Strength", value=1, min=0.01, max=100, tooltip="Over 1 is smoother."
        )
        self.start = widgets.PushButton(text="Deblur")
        self.cancel = widgets.PushButton(text="Cancel")
        self.progress = widgets.ProgressBar(label="Progress")
        self.message = widgets.TextEdit()
        self.message.read_only = True
        super().__init__(widgets=[w for w in vars(self).values() if isinstance(w, widgets.Widget)])

        self.message.native.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.voxel.native.setPlaceholderText("The layer has no scale")
        self.message.native.setPlaceholderText("Open an image, choose its PSF and press Deblur.")
        self._timer = QTimer(self.native)
        self._timer.timeout.connect(self._poll)
        self.image.changed.connect(self._show_voxel)
        self.source.changed.connect(self._show_controls)
        self.modality.changed.connect(self._show_controls)
        self.image.changed.connect(self._show_controls)
        self.start.clicked.connect(self._start)
        self.cancel.clicked.connect(self._cancel)
        self._show_voxel()
        self._show_controls()

    def _image_layers(self, _: object) -> list[tuple[str, Any]]:
        return [(x.name, x) for x in self._viewer.layers if isinstance(x, napari.layers.Image)]

    def _show_voxel(self) -> None:
        layer = self.image.value
        voxel = None if layer is None else layers.voxel_of(layer)
        self.voxel.value = " × ".join(f"{size:.6g}" for size in voxel or ())
        if layer is not None:
            layer.events.scale.connect(self._follow_scale)
            layer.events.units.connect(self._follow_scale)

    def _follow_scale(self, event: Any) -> None:
        if event.source == self.image.value:
            self._show_voxel()

    def _show_controls(self) -> None:
        has_optics, is_running = self.source.value == OPTICS, self._run is not None
        for widget in (self.modality, self.na, self.immersion, self.emission):
            widget.visible = has_optics
        self.sample.visible = self.depth.visible = has_optics
        is_confocal = has_optics and self.modality.value == "Confocal"
        self.excitation.visible = self.pinhole.visible = is_confocal
        self.psf_layer.visible = self.source.value == LAYER
        self.start.enabled = not is_running and self.image.value is not None
        self.cancel.visible = self.progress.visible = is_running

    def _spec(self) -> str:
        if self.source.value != OPTICS:
            return {SHAKE: "auto:shake", LOCAL: "auto:local"}.get(self.source.value, "auto")
        optics = {
            "na": self.na.value,
            "wavelength": self.emission.value,
            "immersion": _IMMERSIONS[self.immersion.value],
            "sample": self.sample.value,
            "depth": self.depth.value,
        }
        if self.modality.value == "Confocal":
            optics |= {"excitation": self.excitation.value, "pinhole": self.pinhole.value}
        return f"{self.modality.value.lower()}:" + ",".join(f"{k}={v:g}" for k, v in optics.items())

    def _work(self) -> Callable[[Callable[[Progress], bool]], Outcome]:
        """Read the controls and the layers now, so that the thread need not."""
        layer, bead = self.image.value, self.psf_layer.value if self.source.value == LAYER else None
        data, axes = layers.data_of(layer), layers.axes_of(layer)
        voxel = layers.voxel_from(self.voxel.value, layer)
        if self.source.value == OPTICS and voxel is None:
            raise ValueError("optics need the voxel size: type it, or set the layer's scale")
        if bead == layer:
            raise ValueError("the PSF layer is the image itself: choose the layer of a bead")
        if bead is not None and (bead.rgb or bead.ndim > 3):
            raise ValueError("a PSF layer must be grey, and 2-D or 3-D")
        measured = None if bead is None else (layers.data_of(bead), layers.voxel_of(bead))
        # Restored peaks outgrow an integer's range. napari shows RGB by its dtype, so that stays.
        dtype = None if layer.rgb or data.dtype.kind == "f" else "float32"
        spec, strength = self._spec(), self.strength.value
        settings = Settings(spec, strength=strength, voxel_size=voxel, dtype=dtype)

        def work(watch: Callable[[Progress], bool]) -> Outcome:
            picture = layers.picture_of(data, axes)
            if measured is None:
                return restore_picture(picture, settings, watch)
            psf, notices = layers.psf_of(*measured)
            return restore_picture(
                picture.with_notices(*notices), replace(settings, psf=psf), watch
            )

        return work

    def _start(self) -> None:
        try:
            work, self._looks = self._work(), layers.looks_of(self.image.value)
        except ValueError as error:
            self._say(f"Not restored: {error}.")
            return
        self._run, self._original = _Run(work), self.image.value
        # Neither a closed widget nor a closed napari waits for the end.
        self.native.destroyed.connect(self._run.cancel)
        QCoreApplication.instance().aboutToQuit.connect(self._run.unwanted.set)
        self._say(f"Restoring {self.image.value.name}…")
        self._show_controls()
        self._timer.start(_POLL_MS)
        self.progress.max = 0  # Qt then shows that it is busy, until there is a figure.

    def _cancel(self) -> None:
        if self._run:
            self._run.cancel()
            self._say("Cancelling…")

    def _poll(self) -> None:
        run = self._run
        assert run is not None
        if run.fraction:
            self.progress.max, self.progress.value = 100, int(100 * run.fraction)
        if not run.future.done():
            return
        self._timer.stop()
        self._run, self._original, original = None, None, self._original
        self._show_controls()
        error = run.future.exception()
        if run.unwanted.is_set() or isinstance(error, Cancelled):
            self._say("Cancelled.")
        elif error is not None:
            self._say(f"Not restored: {wording.error_in_words(error)}.")
        else:
            self._finish(run.future.result(), original)

    def _finish(self, outcome: Outcome, original: Any) -> None:
        summary, found = outcome.summary, outcome.results[0]
        notices = wording.notices(summary["notices"], wording.IN_NAPARI)
        if summary["status"] in DIVERGED:
            self._say("Not restored: the method diverged.", *notices)
        elif summary["status"] == UNCHANGED:
            self._say("No layer was added.", *notices)
        else:
            metadata = {"restore": summary}
            added = self._viewer.add_image(
                outcome.picture.samples, metadata=metadata, **self._looks
            )
            done = f"Added {added.name}, in {summary['seconds']:.1f} s."
            if added.blending == "additive":
                original.visible = False
                done += " The original is hidden, since its blur would show through."
            self._say(
                done, f"{wording.blur_in_words(found)}.", *wording.assumptions(found), *notices
            )

    def _say(self, *lines: str) -> None:
        self.message.native.setPlainText("\n".join(lines))  # Qt would take a name for markup.
