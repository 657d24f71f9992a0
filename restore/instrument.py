"""The PSF of each channel of a picture, from the settings and from what its file says."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from restore import api
from restore.files import Picture
from restore.files.picture import Index, Optics
from restore.model import psf as psfs
from restore.model.blur.measured import MeasuredPsf
from restore.settings import PerChannel, Settings

_ASSUMED_WIDEFIELD = (
    "The file does not say what kind of microscope it is from, so it was taken as widefield; "
    "--psf confocal overrides."
)


@dataclass(frozen=True, eq=False)
class Instrument:
    """Settings whose PSF needs nothing more of the file."""

    settings: Settings
    ndim: int
    """How many axes the blur acts on."""
    channel_axis: int | None = None
    """The picture's axis along which the PSFs of a `PerChannel` go, unless it is RGB."""
    notices: tuple[str, ...] = ()

    def settings_at(self, index: Index) -> Settings:
        if self.channel_axis is None:
            return self.settings
        channel = index[self.channel_axis]
        assert isinstance(self.settings.psf, PerChannel) and isinstance(channel, int)
        return replace(self.settings, psf=self.settings.psf.psfs[channel])


def instrument_of(picture: Picture, resolved: Settings) -> Instrument:
    """Complete a microscope's spec, or resample a measured PSF, and check it against the axes."""
    psf, notices = _default_psf(picture, resolved)
    if isinstance(psf, PerChannel):
        each = [_fitted(one, picture, resolved, n) for n, one in enumerate(psf.psfs)]
        psf = PerChannel([one for one, _ in each])
        notices += [notice for _, remarks in each for notice in remarks]
    else:
        psf, remarks = _fitted(psf, picture, resolved)
        notices += remarks
    if psfs.is_microscope(psf) and len(specs := psfs.channel_specs(psf)) > 1:
        psf = PerChannel(specs)
    settings = replace(resolved, psf=psf)
    picture.require_depth(ndim := api.psf_axes(settings))
    if ndim == 3 and settings.voxel_size is None and not psfs.is_microscope(_first(settings.psf)):
        settings = replace(settings, voxel_size=picture.voxel_size)
    axis = None
    if isinstance(settings.psf, PerChannel) and not picture.axes.endswith("S"):
        axis = _channel_axis(picture)
        settings.psf.require(1 if axis is None else picture.pixels.shape[axis])
        settings = replace(settings, psf=_first(settings.psf)) if axis is None else settings
    return Instrument(settings, ndim, axis, tuple(dict.fromkeys(notices)))


def _default_psf(picture: Picture, settings: Settings) -> tuple[Any, list[str]]:
    """In place of `auto`, the kind of microscope that the file describes, if it describes one."""
    if not (isinstance(settings.psf, str) and psfs.is_automatic(settings.psf)):
        return settings.psf, []
    optics = picture.metadata.optics or Optics()
    kind = optics.modality or ("confocal" if optics.pinhole else "widefield")
    is_stack, lack = _is_stack(picture), psfs.lacking(kind, _known(picture, settings))
    is_plain = settings.psf.strip().lower() == "auto" and settings.region is None
    is_described = is_plain and bool(optics.na or optics.emission)
    if is_described and (is_stack or not lack):
        return kind, [_ASSUMED_WIDEFIELD] * (kind == "widefield" and not optics.modality)
    if is_stack and not picture.axes.endswith("S"):
        advice = f"If they are a z-stack, its blur is 3-D. {lack or f'Give --psf {kind}'}."
        return settings.psf, [f"The blur is estimated within the planes. {advice}"]
    return settings.psf, [f"The file's optics are incomplete. {lack}."] * is_described


def _is_stack(picture: Picture) -> bool:
    return picture.depth_axis is not None and picture.pixels.shape[picture.depth_axis] > 1


def _fitted(
    psf: Any, picture: Picture, settings: Settings, channel: int | None = None
) -> tuple[Any, Sequence[str]]:
    if psfs.is_microscope(psf):
        return psfs.completed(psf, _known(picture, settings, channel)), ()
    if isinstance(psf, MeasuredPsf):
        return psf.sampled_at(_voxel(picture, settings, psf.kernel.ndim))
    return psf, ()


def _known(picture: Picture, settings: Settings, channel: int | None = None) -> Mapping[str, Any]:
    """What the file gives of a microscope's spec. A gap in a list is NaN."""
    optics = picture.metadata.optics or Optics()
    ndim = min(3, len(settings.voxel_size)) if settings.voxel_size else 2 + _is_stack(picture)
    known: dict[str, Any] = {"na": optics.na, "immersion": optics.immersion}
    known |= {"sample": optics.sample, "voxel": _voxel(picture, settings, ndim)}
    known["pinhole"] = optics.pinhole
    for name, listed in (("wavelength", optics.emission), ("excitation", optics.excitation)):
        values = listed if channel is None else listed[channel : channel + 1]
        known[name] = np.array(values, float) if values else None
    if known["voxel"] is None:
        known["voxel"] = [picture.voxel_micrometres.get(a, np.nan) for a in "ZYX"[-ndim:]]
    return known


def _voxel(picture: Picture, settings: Settings, ndim: int) -> Sequence[float] | None:
    """The size of a voxel in micrometres along the last axes, if it is known along all."""
    if settings.voxel_size is not None:
        return settings.voxel_size[-ndim:]
    sizes, axes = picture.voxel_micrometres, "ZYX"[-ndim:]
    return [sizes[axis] for axis in axes] if sizes.keys() >= set(axes) else None


def _channel_axis(picture: Picture) -> int | None:
    """C, or a pixel's samples, or else an axis that the file does not name and is not depth."""
    axes = (picture.axes.find(letter) for letter in "CEIQ")
    return next((axis for axis in axes if axis not in (-1, picture.depth_axis)), None)


def _first(psf: Any) -> Any:
    return psf.psfs[0] if isinstance(psf, PerChannel) else psf
