"""The Fourier geometry, as a change of variables.

The geometry's generator is ½⟨x, Qx⟩ with Q = Σ rᵢKᵢᵀKᵢ, which the FFT makes diagonal. In the
coordinates u = Q^½ x̂ it is the Euclidean one. So every method runs in it unchanged, a trip between
a point and its gradient is free, and one evaluation of F costs a transform each way for each Kᵢ.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

import vi_solvers as vi
from restore.arrays import Array
from restore.model.filters import Filter, from_opponent, to_opponent
from restore.model.grid import Grid


@dataclass(frozen=True)
class Block:
    """One summand g(√r·Kx) of the objective. The term is written for the scaled argument."""

    filter: Filter
    penalty: float
    term: vi.terms.Term


def metric(blocks: Sequence[Block]) -> Array:
    """The spectrum of Q = Σ rᵢKᵢᵀKᵢ."""
    total: Array = np.asarray(sum(block.penalty * block.filter.power for block in blocks))
    return total


class Coordinates:
    """Flat real vectors u that stand for (channels, *grid) images x, with ‖u‖² = ⟨x, Qx⟩."""

    def __init__(self, grid: Grid, channels: int, q: Array | float) -> None:
        self.grid, self.shape = grid, (channels, *grid.shape[:-1], grid.shape[-1] // 2 + 1)
        self._complex = np.result_type(grid.dtype, np.complex64)
        self.size = 2 * math.prod(self.shape)
        # A half spectrum leaves out the mirror image of all its columns but the first and Nyquist.
        copies = np.full(self.shape[-1], 2, grid.dtype)
        copies[0] = 1
        if grid.shape[-1] % 2 == 0:
            copies[-1] = 1
        self._parseval = copies / math.prod(grid.shape)
        self._to_spectrum = 1 / np.sqrt(self._parseval * q)

    def encode(self, x: Array) -> Array:
        spectrum = self.grid.transform(to_opponent(x))
        spectrum *= 1 / self._to_spectrum
        return self._flat(spectrum)

    def decode(self, u: Array) -> Array:
        spectrum = self._spectral(u) * self._to_spectrum
        return from_opponent(self.grid.inverse(spectrum, overwrite=True))

    def coupling(self, blocks: Sequence[Block], norm: float = 1.0) -> vi.Coupling:
        """u ↦ (√rᵢ·Kᵢx). Its norm is at most 1 if Q is at least the blocks' `metric`."""
        grid, filters = self.grid, [block.filter for block in blocks]
        # Complex times complex is faster in NumPy than complex times real.
        outward = [
            np.multiply(
                math.sqrt(block.penalty) * self._to_spectrum,
                block.filter.transfer,
                dtype=self._complex,
            )
            for block in blocks
        ]
        inward = [gain * self._parseval.astype(gain.dtype) for gain in outward]
        for gain in inward:
            np.conjugate(gain, out=gain)

        def apply(u: Array) -> list[Array]:
            return [
                f.forward(grid.inverse(self._spectral(u) * gain, overwrite=True))
                for f, gain in zip(filters, outward, strict=True)
            ]

        def adjoint(ys: Sequence[Array]) -> Array:
            total = None
            for f, gain, y in zip(filters, inward, ys, strict=True):
                part = grid.transform(f.backward(y))
                part *= gain
                part = part.sum(axis=0) if part.ndim > len(self.shape) else part
                total = part if total is None else np.add(total, part, out=total)
            assert total is not None
            return self._flat(total)

        return vi.Coupling(apply, adjoint, self.size, norm)

    def gradient(self, blocks: Sequence[Block]) -> Callable[[Array], Array]:
        """The gradient of the blocks' sum, with those that have none smoothed."""
        coupling = self.coupling(blocks)
        return lambda u: coupling.adjoint(
            [block.term.slope(w) for block, w in zip(blocks, coupling.apply(u), strict=True)]
        )

    def _spectral(self, u: Array) -> Array:
        return u.view(self._complex).reshape(self.shape)

    def _flat(self, spectrum: Array) -> Array:
        return spectrum.reshape(-1).view(self.grid.dtype)
