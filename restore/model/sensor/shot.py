"""The noise of a camera's picture once its gamma is undone, which grows with the light."""

from dataclasses import dataclass

import numpy as np

from restore.arrays import Array
from restore.model.observation import Observation
from restore.model.sensor.noise import Noise
from restore.model.sensor.tone import Tone


@dataclass(frozen=True)
class ShotNoise(Noise):
    """Gaussian noise whose variance is proportional to ``light − black + floor``.

    Photons make it so, and so do errors that are even in the stored values: rounding and JPEG.
    `level` holds at the `typical` light.
    """

    curve: Tone
    typical: float
    floor: float

    @property
    def tone(self) -> Tone:
        return self.curve

    def precision(self, light: Array) -> Array:
        black = self.curve.black
        ratio: Array = (self.typical - black + self.floor) / (
            np.maximum(light - black, 0) + self.floor
        )
        return ratio

    @property
    def tone_level(self) -> float:
        return self.level * float(self.curve.slope(np.array(self.typical)))

    def prior_weights(self, observation: Observation) -> Array:
        """A penalty on the tones is, nearly, one on the light that is weighed by their slope."""
        slope = self.curve.slope(observation.data.mean(axis=0))
        return slope * (self.level / self.tone_level)
