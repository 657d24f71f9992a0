"""The curve from light to something like lightness, in which a prior sees a photograph."""

from dataclasses import dataclass

import numpy as np

from restore.arrays import Array


@dataclass(frozen=True)
class Tone:
    """``gain·√(light − black + knee)``, which goes on as a straight line below black.

    Scenes have about as much contrast in their shadows as in their lights when seen through it,
    and the priors were made for such pictures.
    """

    black: float
    knee: float
    gain: float

    def slope(self, light: Array) -> Array:
        slope = self._root(light)
        return np.asarray(np.divide(self.gain / 2, slope, out=slope))

    def encode(self, light: Array) -> Array:
        tones = self._root(light)
        tones += np.minimum(light - self.black, 0) / (2 * self.knee**0.5)
        tones *= self.gain
        return tones

    def decode(self, tones: Array) -> Array:
        bent = np.maximum(tones, self.gain * self.knee**0.5)
        light: Array = tones - bent
        light += tones
        light *= bent
        light *= self.gain**-2
        light += self.black - self.knee
        return light

    def _root(self, light: Array) -> Array:
        root = np.asarray(np.maximum(light, self.black))
        root += self.knee - self.black
        return np.asarray(np.sqrt(root, out=root))
