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
        slope: Array = self.gain / 2 / np.sqrt(np.maximum(light - self.black, 0) + self.knee)
        return slope

    def encode(self, light: Array) -> Array:
        above = light - self.black
        root = np.sqrt(np.maximum(above, 0) + self.knee)
        tones: Array = self.gain * (root + np.minimum(above, 0) / (2 * self.knee**0.5))
        return tones

    def decode(self, tones: Array) -> Array:
        root = tones / self.gain
        bent = np.maximum(root, self.knee**0.5)
        light: Array = bent * (2 * root - bent) + (self.black - self.knee)
        return light
