"""What a camera does to a sharp picture: blur, then noise."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from restore import api
from restore.arrays import Array
from restore.files import Picture
from restore.model import psf as psfs
from restore.model.blur import PsfField, blurred
from restore.model.observation import filled
from restore.model.sensor.scale import Scale, full_scale
from restore.settings import PerChannel, Settings

PAPER_PSF = "gaussian:sigma=4,size=7"
"""The blur of Example 4.3 in Jolaoso et al. (2022)."""

_LEAST_PHOTONS, _MOST_PHOTONS = 255, 1e12


@dataclass(frozen=True, eq=False)
class Scene:
    """A picture's pixels as floats with white at 1, with samples first and the PSF's axes last."""

    picture: Picture
    white: float
    order: tuple[int, ...]
    """The picture's axes, in the order of `floats`."""
    floats: Array
    known: Array | None
    """False at unobserved and non-finite pixels, which `floats` fills in; None for none."""

    @classmethod
    def of(cls, picture: Picture, psf_ndim: int) -> "Scene":
        picture.require_depth(psf_ndim)
        pixels, rows = picture.pixels, picture.axes.index("Y")
        depth = [picture.depth_axis] if psf_ndim > 2 and picture.depth_axis is not None else []
        others = [axis for axis in range(rows) if axis not in depth]
        order = (*range(rows + 2, pixels.ndim), *others, *depth, rows, rows + 1)

        white = full_scale(pixels)
        is_wide = pixels.dtype.itemsize > (4 if pixels.dtype.kind == "f" else 2)
        floats: Array = pixels.transpose(order).astype(float if is_wide else np.float32, order="C")
        floats /= white
        known = np.isfinite(floats)
        if (observed := picture.observed()) is not None:
            known &= observed.transpose(order)
        if known.all():
            return cls(picture, white, order, floats, None)
        planes = (-1, *picture.plane_shape)
        floats = filled(floats.reshape(planes), known.reshape(planes)).reshape(floats.shape)
        return cls(picture, white, order, floats, known)

    def as_picture(self, floats: Array) -> Picture:
        """Floats like the scene's, in its picture's axes, depth and metadata."""
        dtype = self.picture.pixels.dtype
        values = floats.astype(self.floats.dtype) * self.white
        pixels = Scale(dtype, self.white, clipped_at=self.white).to_dtype(values)
        if self.known is not None:
            pixels = np.where(self.known, pixels, self.picture.pixels.transpose(self.order))
        return self.picture.with_pixels(
            np.ascontiguousarray(pixels.transpose(np.argsort(self.order)))
        )


def known_psf(settings: Settings) -> tuple[Array, tuple[str, ...]]:
    """The kernel that the settings name, and the notices of reading it."""
    alone = Settings(settings.psf, psf_raw=settings.psf_raw, psf_recentre=settings.psf_recentre)
    resolved, notices = api.resolve(alone)
    if isinstance(resolved.psf, PerChannel):
        raise ValueError("a simulated blur takes one PSF, not one for each channel")
    if isinstance(resolved.psf, PsfField):
        raise ValueError("a simulated blur takes one PSF, not a field of them")
    if not isinstance(resolved.psf, str):
        return psfs.normalised(np.asarray(resolved.psf)), notices
    if psfs.is_automatic(resolved.psf):
        raise ValueError(
            f"a simulated blur needs a known PSF, not {resolved.psf}. To test the estimate, run "
            "`restore blur` and then `restore deblur --reference`"
        )
    spec = resolved.psf
    if psfs.is_microscope(spec):
        spec = psfs.completed(spec, {"voxel": settings.voxel_size})
    return psfs.from_spec(spec), notices


def degraded(scene: Scene, psf: Array, settings: Settings, seed: int = 0) -> Array:
    """Blur the scene and add noise, with no rounding or clipping.

    The settings give the boundary, the noise and whether both act in linear light. Poisson noise
    has the standard deviation `noise` at white; without `noise`, each grey level is one photon.
    """
    scale = Scale(scene.floats.dtype, 1.0, bool(settings.linear))
    light = blurred(scale.to_working(scene.floats), psf, settings.boundary, settings.workers or -1)
    random = np.random.default_rng(seed)
    if settings.noise_model == "poisson":
        light = light.clip(min=0) + settings.background / scene.white
        if settings.noise != 0:
            photons = max(scene.white, _LEAST_PHOTONS)
            if settings.noise is not None:
                photons = max(settings.noise, _MOST_PHOTONS**-0.5) ** -2
            light = (random.poisson(light * photons) / photons).astype(light.dtype)
    elif settings.noise:
        light += settings.noise * random.standard_normal(light.shape, light.dtype)
    return scale.to_values(light)


def degradation(settings: Settings, seed: int) -> dict[str, Any]:
    """How an image was degraded, for a summary."""
    poisson = settings.noise_model == "poisson"
    return {
        "psf": "array" if isinstance(settings.psf, np.ndarray) else str(settings.psf),
        "boundary": settings.boundary,
        "noise": settings.noise if poisson else settings.noise or 0.0,
        "noise_model": settings.noise_model or "gaussian",
        "background": settings.background,
        "linear": bool(settings.linear),
        "seed": seed,
    }


def described(how: dict[str, Any]) -> str:
    """A `degradation` in words."""
    level = "of one photon a grey level" if how["noise"] is None else f"{how['noise']:g}"
    noise = f"{how['noise_model'].title()} noise {level} (seed {how['seed']})"
    return ", ".join(
        [
            f"blurred with {how['psf']}" + " in linear light" * how["linear"],
            f"{how['boundary']} boundary",
            *([f"background {how['background']:g}"] if how["background"] else []),
            "no noise" if how["noise"] == 0 else noise,
        ]
    )
