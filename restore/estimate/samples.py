"""The bounded samples of an image from which its noise and blur are estimated."""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np

from restore.arrays import Array, Shape
from restore.estimate.noise import patch_shape
from restore.model.observation import filled
from restore.model.sensor.scale import Scale
from restore.source import Index, Piece, Source, Window, is_lazy

_PATCHES = 9
_NEGLIGIBLE_FLAW = 1e-3


def sample_patches(source: Source, scale: Scale, psf: Array) -> tuple[list[Array], Array, bool]:
    """Grey patches from all over the image, in working units; the PSF; whether they are intact."""
    pieces = [
        source.read(*place) for place in _places(source, patch_shape(source.space, psf.shape))
    ]
    if is_lazy(source.pixels):
        import dask

        loaded = dask.compute(*(piece.pixels for piece in pieces))
        pieces = [Piece(a, piece.observed, None) for a, piece in zip(loaded, pieces, strict=True)]

    # Holes and clipped or blank areas falsify the noise, so the patches with fewest of them count.
    flaws = [_flawed_share(piece, scale) for piece in pieces]
    intact = min(flaws) <= _NEGLIGIBLE_FLAW
    limit = _NEGLIGIBLE_FLAW if intact else min(flaws) + 0.15
    chosen = [piece for piece, flaw in zip(pieces, flaws, strict=True) if flaw <= limit]
    return [_grey(piece, scale) for piece in chosen], psf, intact


def _places(source: Source, shape: Shape) -> list[tuple[Index, Window]]:
    per_axis = round(_PATCHES ** (1 / len(shape)))
    lines = [
        [slice(start, start + side) for start in _starts(n, side, per_axis)]
        for n, side in zip(source.space, shape, strict=True)
    ]
    windows, pictures = list(product(*lines)), math.prod(source.stack)
    count = min(max(_PATCHES, len(windows)), pictures * len(windows))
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
    pixels, known = piece.pixels, scale.known(piece)
    if pixels.min() == pixels.max():
        return 2.0
    flawed = np.zeros(pixels.shape, bool) if known is None else ~known
    if scale.clipped_at is not None:
        flawed |= pixels == scale.clipped_at
    return float(flawed.mean())


def _grey(piece: Piece, scale: Scale) -> Array:
    working, known = scale.to_working(piece.pixels), scale.known(piece)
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
        middle = tuple(n // 2 for n in self.source.stack)
        bounded = tuple(slice(*s.indices(n)) for s, n in zip(window, self.shape, strict=True))
        piece = self.source.read(middle, bounded)
        return _grey(Piece(np.asarray(piece.pixels), piece.observed, None), self.scale)
