"""How blurred light becomes the numbers of a picture."""

from dataclasses import dataclass

import numpy as np

from restore.model.blur import Operator
from restore.model.observation import Observation, observe
from restore.model.sensor.noise import Noise
from restore.model.sensor.scale import Scale
from restore.source import Piece


@dataclass(frozen=True, eq=False)
class Sensor:
    """The encoding and clipping (`scale`), the noise, and the pixels that show no scene."""

    scale: Scale
    noise: Noise

    @property
    def weight_unit(self) -> float:
        """A user's weight of 1, in working units. A log-likelihood of counts has no unit."""
        return 1.0 if self.noise.counts_photons else self.scale.white

    def observe(self, piece: Piece, blur: Operator, clipping: bool = True) -> Observation:
        """A tile's pixels as light, on the blur's grid. With `clipping`, white is a lower bound."""
        image, known = self.scale.to_working(piece.pixels), self.scale.known(piece)
        if self.noise.counts_photons:
            np.maximum(image, 0, out=image)
        saturated = None
        if clipping and self.scale.clipped_at is not None:
            saturated = piece.pixels == self.scale.clipped_at
            saturated = saturated if known is None else saturated & known
        return observe(image, blur, known, saturated)
