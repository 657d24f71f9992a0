"""A degraded image whose truth is known, ready for any method."""

from dataclasses import dataclass, replace
from typing import Any

from restore import api
from restore.arrays import Array
from restore.evaluate.degrade import PAPER_PSF, Scene, degraded, known_psf
from restore.evaluate.metrics import scores
from restore.files import Picture
from restore.model import constraints
from restore.model.blur import reach
from restore.model.sensor.scale import full_scale
from restore.results import Callback, Restoration
from restore.settings import Constraint, Settings, Support

PAPER_EXPERIMENT = {"psf": PAPER_PSF, "boundary": "periodic"}
"""The settings of Example 4.3 in Jolaoso et al. (2022), which has no noise."""


@dataclass(frozen=True, eq=False)
class Experiment:
    """Its arrays are floats with white at 1, and with any samples (such as RGB) on axis 0."""

    scene: Scene
    degraded: Array
    psf: Array
    settings: Settings
    """For restoring `degraded`: with the true PSF and noise level, in the arrays' units."""
    notices: tuple[str, ...]

    @classmethod
    def of(cls, sharp: Picture, settings: Settings, seed: int = 0) -> "Experiment":
        """Degrade a picture with the settings' PSF, boundary and noise."""
        psf, psf_notices = known_psf(settings)
        notices = [*sharp.notices, *psf_notices]
        if sharp.more:
            notices.append(f"only the first of the file's {1 + len(sharp.more)} images was used")
        scene = Scene.of(replace(sharp, more=(), notices=()), psf.ndim)
        if scene.known is not None:
            notices.append("transparent and non-finite pixels were filled in before blurring")
        image, frame = degraded(scene, psf, settings, seed), (slice(None),) * psf.ndim
        if settings.boundary == "open":
            frame = tuple(slice(before, -after or None) for before, after in reach(psf.shape))
            if _within(image, frame).size == 0:
                raise ValueError(
                    f"with an open boundary, a PSF of shape {psf.shape} leaves nothing of an image "
                    f"of shape {image.shape[-psf.ndim :]}: use a periodic or reflect boundary"
                )
            scene, image = _cropped(scene, frame), _within(image, frame).copy()
            height, width = scene.picture.plane_shape
            notices.append(
                "an open boundary keeps only the pixels whose light all comes from the scene, "
                f"so the image and its truth were cropped to {width}×{height}"
            )

        counts_photons = settings.noise_model == "poisson" and settings.noise != 0
        loaded, _ = api.resolve(Settings("none", constraints=settings.constraints))
        restoring = replace(
            settings,
            psf=psf,
            noise=None if counts_photons else (settings.noise or 0.0) / full_scale(image),
            background=settings.background / scene.white,
            voxel_size=settings.voxel_size or (sharp.voxel_size if psf.ndim == 3 else None),
            constraints=[_converted(c, scene, frame) for c in loaded.constraint_list],
        )
        return cls(scene, image, psf, restoring, tuple(notices))

    @property
    def truth(self) -> Array:
        return self.scene.floats

    @property
    def channel_axis(self) -> int | None:
        return 0 if self.scene.picture.has_samples else None

    def restored(self, callback: Callback | None = None, **changes: Any) -> Restoration:
        """Restore the degraded image, with `changes` to the settings."""
        settings = replace(self.settings, **changes)
        return api.run(self.degraded, settings, channel_axis=self.channel_axis, callback=callback)

    def scores(self, image: Array) -> dict[str, float]:
        return scores(self.truth, image, self.degraded, peak=1.0)


def _within(array: Array, frame: tuple[slice, ...]) -> Array:
    """Crop the last axes, or as many of them as the array has."""
    return array[((slice(None),) * array.ndim + frame)[-array.ndim :]]


def _cropped(scene: Scene, frame: tuple[slice, ...]) -> Scene:
    picture, parts = scene.picture, dict(zip(scene.order[-len(frame) :], frame, strict=True))
    index = tuple(parts.get(axis, slice(None)) for axis in range(picture.axes.index("X") + 1))
    alpha = None if picture.alpha is None else picture.alpha[index]
    return replace(
        scene,
        picture=replace(picture, pixels=picture.pixels[index], alpha=alpha),
        floats=_within(scene.floats, frame),
        known=None if scene.known is None else _within(scene.known, frame),
    )


def _converted(constraint: Constraint, scene: Scene, frame: tuple[slice, ...]) -> Constraint:
    """A constraint on the picture, as one on its cropped floats."""
    if isinstance(constraint, Support):
        return Support(_within(constraint.mask, frame))
    if isinstance(constraint, str) and constraint.startswith("box"):
        box = constraints.parse([constraint]) or constraints.Requested()
        low, high = box.bounds(scene.picture.pixels.dtype, scene.white, clipped_at=scene.white)
        return f"box:{low / scene.white},{high / scene.white}"
    return constraint
