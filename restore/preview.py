"""Restoring any window of a file's picture on demand, as the whole restoration would show it.

The model is estimated once, from the whole picture, and each window is then one tile's solve.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from restore import api
from restore.arrays import Array
from restore.files import Picture, mosaic
from restore.files.picture import Index
from restore.instrument import instrument_of
from restore.job import by_site
from restore.model import psf as psfs
from restore.model.blur import Psf, PsfField
from restore.pipeline.machine import one_blas_thread, worker_count
from restore.pipeline.report import report
from restore.pipeline.run import Prepared, prepare
from restore.pipeline.tile import Trace
from restore.pipeline.tiles import ALIGNMENT, Tile, overlaps
from restore.results import DEFERRED, UNCHANGED, Progress, Restoration
from restore.settings import PerChannel, Settings
from restore.source import Origin, Window

Position = tuple[int, ...]
"""Which plane is meant: a number for each axis that is not Y, X or S."""
Frame = tuple[slice, slice]
"""Rows and columns."""
Watch = Callable[[Progress], bool]

_SLAB, _KEPT_SLABS = 32, 16
"""A 3-D blur is solved for so many slices at once, and they are kept to be stepped through."""
_DRAFT_MARGIN = 32


def plane_index(picture: Picture, position: Position, whole_depth: bool = False) -> Index:
    """The index of one grey or RGB plane, or with `whole_depth` of the stack that it lies in."""
    numbers = iter(position)
    index: list[int | slice] = [slice(None) if a in "YXS" else next(numbers) for a in picture.axes]
    if whole_depth and picture.depth_axis is not None:
        index[picture.depth_axis] = slice(None)
    return tuple(index)


@dataclass(frozen=True, eq=False)
class Preview:
    """All that is found out about the plane or z-stack at one position of a picture.

    It has one layer, or one for each colour that has its own PSF, or for each site of a mosaic.
    """

    picture: Picture
    settings: Settings
    layers: tuple["_Layer", ...]
    notices: tuple[str, ...]

    @classmethod
    @one_blas_thread()
    def of(
        cls, picture: Picture, settings: Settings, position: Position, near: Frame | None = None
    ) -> Self:
        """Estimate the model. With `near`, only that part is looked at, for a quick draft of it."""
        parted, own = picture, settings
        if mosaic.is_mosaic(picture):
            parted, own, _ = by_site(picture, settings)
        own, notices = api.resolve(own)
        instrument = instrument_of(parted, own)
        shares = [_Share()]
        if parted.axes != picture.axes:
            shares = [_Share(site=(number,)) for number in range(4)]
        elif isinstance(instrument.settings.psf, PerChannel) and picture.axes.endswith("S"):
            parted = replace(picture, axes=picture.axes.replace("S", "E"))
            instrument, shares = instrument_of(parted, own), [_Share(colour=(n,)) for n in range(3)]
        layers = []
        for share in shares:
            index = plane_index(parted, share.position(position), whole_depth=True)
            part = near and share.frame(near)
            layers.append(_Layer.of(parted, index, instrument.settings_at(index), share, part))
        return cls(
            picture, settings, tuple(layers), (*parted.notices, *notices, *instrument.notices)
        )

    @property
    def found(self) -> Restoration:
        """The blur, the sensor and the notices, as the whole restoration would report them."""
        prepared = self.layers[0].prepared
        trace = Trace(UNCHANGED if prepared.is_unchanged else DEFERRED)
        result = report(np.empty(0), prepared.job, [trace], [], 0.0, prepared.notices)
        return replace(result, notices=(*self.notices, *result.notices))

    @property
    def takes_any_strength(self) -> bool:
        """Whether the strength only scales the weight. With photons it also shapes the model."""
        return not any(x.prepared.job.model.sensor.noise.counts_photons for x in self.layers)

    def drafting(self, settings: Settings) -> Settings | None:
        """Those settings, with what is known here so that a draft need estimate little.

        None if their blur is yet to be found, or has no meaning away from the whole frame.
        """
        model = self.layers[0].prepared.job.model
        if psfs.is_automatic(str(settings.psf)):
            asked = str(self.settings.psf), self.settings.region
            is_known = asked == (settings.psf, settings.region) and len(self.layers) == 1
            if not (is_known and isinstance(model.blur, Psf)):
                return None
            settings = replace(settings, psf=model.blur)
        return replace(settings, linear=model.sensor.scale.linear, defects=False, region=None)

    @one_blas_thread()
    def window(self, position: Position, frame: Frame, strength: float, watch: Watch) -> Array:
        """The restored pixels of a frame. `watch` is called at each iteration, and may raise."""
        index = plane_index(self.picture, position)
        original = self.picture.pixels[index][frame]
        restored = original.astype(self.settings.dtype or original.dtype)
        for layer in self.layers:
            target = restored[layer.share.within(frame)]
            if target.size and not layer.prepared.is_unchanged:
                where = layer.share.position(position), layer.share.frame(frame)
                pixels = layer.window(*where, strength / self.settings.strength, watch)
                target[...] = np.moveaxis(pixels, 0, -1).reshape(target.shape)
        observed = self.picture.observed(index)
        return restored if observed is None else np.where(observed[frame], restored, original)


@dataclass(frozen=True)
class _Share:
    """The samples of a plane that a layer holds: all, or one site's, or one colour's."""

    site: tuple[int, ...] = ()
    colour: tuple[int, ...] = ()

    def position(self, position: Position) -> Position:
        return (*self.site, *position, *self.colour)

    def frame(self, frame: Frame) -> Frame:
        """The picture's frame, in the layer's own pixels."""
        if not self.site:
            return frame
        rows, columns = (
            slice((part.start - first + 1) // 2, (part.stop - first + 1) // 2)
            for part, first in zip(frame, divmod(self.site[0], 2), strict=True)
        )
        return rows, columns

    def within(self, frame: Frame) -> tuple[Any, ...]:
        """Where its samples lie in that frame."""
        if not self.site:
            return (..., *self.colour)
        firsts = zip(frame, divmod(self.site[0], 2), strict=True)
        return tuple(slice((first - part.start) % 2, None, 2) for part, first in firsts)


@dataclass(frozen=True, eq=False)
class _Layer:
    """A plane or z-stack that has one model."""

    prepared: Prepared
    share: _Share
    depth_axis: int | None
    corner: tuple[int, ...]
    """Where the prepared part starts."""
    workers: int
    slabs: dict[object, Array] = field(default_factory=dict)

    @classmethod
    def of(
        cls, picture: Picture, index: Index, settings: Settings, share: _Share, near: Frame | None
    ) -> Self:
        image, observed, is_rgb = (
            picture.pixels[index],
            picture.observed(index),
            "S" in picture.axes,
        )
        if observed is not None and not observed.any():
            raise ValueError("this plane is wholly transparent or without data")
        part: Window = tuple(slice(0, n) for n in picture.plane_shape)
        if near is not None:
            part = tuple(map(_widened, near, [_DRAFT_MARGIN] * 2, picture.plane_shape))
            if isinstance(blur := settings.psf, PsfField):
                blur = blur.for_part(picture.space(blur.kernel.ndim), part)
                settings = replace(settings, psf=blur)
        cut: Any = (..., *part, slice(None)) if is_rgb else (..., *part)
        masks = [] if observed is None else [observed[cut]]
        if settings.mask is not None:
            masks.append(np.asarray(settings.mask)[part] if near else settings.mask)
        origin = Origin(picture.metadata.encoding, picture.metadata.white_level)
        prepared = prepare(image[cut], settings, -1 if is_rgb else None, masks, origin)
        corner = tuple(side.start for side in part)
        return cls(prepared, share, picture.depth_axis, corner, worker_count(settings))

    def window(self, position: Position, frame: Frame, factor: float, watch: Watch) -> Array:
        """The frame as (channels, rows, columns), with `factor` times the model's strength."""
        depth = 0 if self.depth_axis is None else position[self.depth_axis]
        core = [slice(s.start - c, s.stop - c) for s, c in zip(frame, self.corner, strict=True)]
        if self.prepared.source.ndim == 2:
            return self._solved(depth, tuple(core), factor, watch)
        first = depth - depth % _SLAB
        key = first, str(frame), factor
        if (pixels := self.slabs.get(key)) is None:
            slab = slice(first, min(first + _SLAB, self.prepared.source.space[0]))
            pixels = self.slabs[key] = self._solved(0, (slab, *core), factor, watch)
            for old in list(self.slabs)[:-_KEPT_SLABS]:
                self.slabs.pop(old, None)
        return pixels[:, depth - first]

    def _solved(self, number: int, core: Window, factor: float, watch: Watch) -> Array:
        job, source = self.prepared.job, self.prepared.source
        model = job.model
        model = replace(model, weight=model.weight * factor, strength=model.strength * factor)
        margins = overlaps(model.blur.kernel, model.sensor.noise.level)
        tile = Tile(core, tuple(map(_widened, core, margins, source.space)))
        piece = source.read(list(source.pictures())[number], tile.window)
        return replace(job, model=model).solve(piece, tile, self.workers, watch)[0]


def _widened(part: slice, margin: int, length: int) -> slice:
    start = max(0, part.start - margin)
    return slice(start - start % ALIGNMENT, min(length, part.stop + margin))
