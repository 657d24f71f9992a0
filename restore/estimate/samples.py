"""The bounded samples of an image from which its noise and blur are estimated."""

import math
from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np

from restore.arrays import Array, Mask, Shape
from restore.estimate.inpaint import inpainted
from restore.estimate.noise import patch_shape
from restore.model.blur import Blur
from restore.model.observation import filled
from restore.model.sensor.scale import Scale
from restore.source import Index, Piece, Source, Window, is_lazy

_PATCHES = 9
_NEGLIGIBLE_FLAW = 1e-3
_RIM = 7
_NEAR = 0.25, 0.5, 0.75
"""Places along a patch that span what its taper lets through."""
_REGISTER_SIDE, _IN_REGISTER = 64, 0.97
"""Channels are in register if they match in place nearly as well as at any shift."""


def sample_patches(
    source: Source, scale: Scale, blur: Blur
) -> tuple[list[Array], list[Array], bool]:
    """Grey patches from all over the image, in working units; their PSFs; whether all is intact."""
    places = _places(source, patch_shape(source.space, blur.kernel.shape))
    pieces = _loaded(source, places)

    # Holes and clipped or blank areas falsify the noise, so the patches with fewest of them count.
    flaws = [_flawed_share(piece, scale) for piece in pieces]
    intact = min(flaws) <= _NEGLIGIBLE_FLAW
    limit = _NEGLIGIBLE_FLAW if intact else min(flaws) + 0.15
    chosen = [k for k, flaw in enumerate(flaws) if flaw <= limit]
    pieces, psfs = [pieces[k] for k in chosen], [psfs_within(blur, places[k][1]) for k in chosen]
    if source.ndim != 2:
        return [_grey(piece, scale) for piece in pieces], psfs, intact
    mended = [_mended(p, scale, near.mean(axis=0)) for p, near in zip(pieces, psfs, strict=True)]
    return mended, psfs, intact


def psfs_within(blur: Blur, window: Window) -> Array:
    """The distinct PSFs at a few places around the window's middle, along a first axis."""
    lines = [[part.start + share * (part.stop - part.start) for share in _NEAR] for part in window]
    distinct: list[Array] = []
    for psf in map(blur.kernel_at, product(*lines)):
        if not any(psf is other or np.array_equal(psf, other) for other in distinct):
            distinct.append(psf)
    return np.array(distinct)


def _mended(piece: Piece, scale: Scale, psf: Array) -> Array:
    """In grey, with holes and the steep rims of clipped areas filled as the blur allows."""
    from scipy import ndimage

    sound = ndimage.minimum_filter(_unflawed(piece, scale).all(axis=0), _RIM)
    grey = _grey(piece, scale)
    return inpainted(grey[None], sound, psf)[0] if 0.3 < sound.mean() < 1 else grey


def contrasty_patches(source: Source, scale: Scale, side: int) -> tuple[Array, Mask, list[Window]]:
    """Patches of a 2-D image as stored, most contrast first; what is known; where they lie."""
    shape = tuple(min(side, n) for n in source.space)
    pieces = _loaded(source, places := _places(source, shape, 4 * _PATCHES))
    patches = np.array([piece.values for piece in pieces], np.float32)
    known = np.array([_unflawed(piece, scale) for piece in pieces])
    patches[~known] = 0
    grey, whole = patches[:, source.channels // 2], np.asarray(known.all(axis=1))
    lag = max(1, min(shape) // 12)
    contrast = sum(
        (np.square(g[:, lag:] - g[:, :-lag]) * (w[:, lag:] & w[:, :-lag])).mean(axis=(1, 2))
        for g, w in ((grey, whole), (grey.swapaxes(1, 2), whole.swapaxes(1, 2)))
    )
    best = np.argsort(-contrast * whole.mean(axis=(1, 2)) ** 8, kind="stable")[:_PATCHES]
    return patches[best], known[best], [places[k][1] for k in best]


def _loaded(source: Source, places: list[tuple[Index, Window]]) -> list[Piece]:
    pieces = [source.read(*place) for place in places]
    if not is_lazy(source.pixels):
        return pieces
    import dask

    loaded = dask.compute(*(piece.pixels for piece in pieces))
    return [replace(piece, pixels=a) for a, piece in zip(loaded, pieces, strict=True)]


def _places(source: Source, shape: Shape, most: int = _PATCHES) -> list[tuple[Index, Window]]:
    per_axis = round(most ** (1 / len(shape)))
    lines = [
        [slice(start, start + side) for start in _starts(n, side, per_axis)]
        for n, side in zip(source.space, shape, strict=True)
    ]
    windows, pictures = list(product(*lines)), math.prod(source.stack)
    count = min(max(most, len(windows)), pictures * len(windows))
    return [
        (
            tuple(map(int, np.unravel_index(int((k + 0.5) * pictures / count), source.stack))),
            windows[k % len(windows)],
        )
        for k in range(count)
    ]


def _starts(length: int, side: int, most: int) -> list[int]:
    if length >= most * side:
        return [int((k + 0.5) * length / most - side / 2) for k in range(most)]
    count = min(most, 1 + math.ceil(3 * (length - side) / side))
    return [int(start) for start in np.linspace(0, length - side, count)]


def _flawed_share(piece: Piece, scale: Scale) -> float:
    return (
        2.0
        if piece.pixels.min() == piece.pixels.max()
        else 1 - float(_unflawed(piece, scale).mean())
    )


def _unflawed(piece: Piece, scale: Scale) -> Mask:
    """Where a pixel is known and not clipped."""
    known, saturated = scale.known(piece), scale.saturated(piece.pixels)
    unflawed = np.ones(piece.pixels.shape, bool) if saturated is None else ~saturated
    return unflawed if known is None else unflawed & known


def _grey(piece: Piece, scale: Scale) -> Array:
    working, known = scale.to_working(piece.values), scale.known(piece)
    grey: Array = (working if known is None else filled(working, known)).mean(axis=0)
    return grey


@dataclass(frozen=True)
class GreyView:
    """The middle picture of a source, in grey and working units, read only where it is sliced."""

    source: Source
    scale: Scale

    @property
    def shape(self) -> Shape:
        return self.source.space

    def __getitem__(self, window: Window) -> Array:
        return _grey(self._piece(window), self.scale)

    def _piece(self, window: Window) -> Piece:
        middle = tuple(n // 2 for n in self.source.stack)
        bounded = tuple(slice(*s.indices(n)) for s, n in zip(window, self.shape, strict=True))
        piece = self.source.read(middle, bounded)
        return replace(piece, pixels=np.asarray(piece.pixels))


@dataclass(frozen=True)
class ColourView(GreyView):
    """The same with its colours first, and NaN where a pixel shows no scene."""

    channels: slice = field(default_factory=lambda: slice(None))

    @classmethod
    def in_register(cls, source: Source, scale: Scale) -> "ColourView":
        """Channels that lie apart would pass for a blur, so then the most detailed stands alone."""
        if source.channels == 1 or min(source.space) < _REGISTER_SIDE // 2:
            return cls(source, scale)
        patches, known, _ = contrasty_patches(source, scale, _REGISTER_SIDE)
        is_whole = known.all(axis=1, keepdims=True)
        steps = [
            np.diff(patches, axis=axis)[..., : patches.shape[2] - 1, : patches.shape[3] - 1]
            * (is_whole & np.roll(is_whole, -1, axis))[..., :-1, :-1]
            for axis in (2, 3)
        ]
        spectra = np.fft.rfft2(np.concatenate(steps))
        best = int(np.square(abs(spectra)).sum(axis=(0, 2, 3)).argmax())
        matches = np.fft.irfft2((spectra * spectra[:, best, None].conj()).sum(axis=0))
        is_apart = (matches[:, 0, 0] < _IN_REGISTER * matches.max(axis=(1, 2))).any()
        return cls(source, scale, slice(best, best + 1) if is_apart else slice(None))

    def __getitem__(self, window: Window) -> Array:
        piece = self._piece(window)
        working, known = self.scale.to_working(piece.values), self.scale.known(piece)
        return (working if known is None else np.where(known, working, np.nan))[self.channels]
