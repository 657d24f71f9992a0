"""How blurred light becomes the numbers of a picture."""

from dataclasses import dataclass, field, replace

import numpy as np

from restore.model.blur import Operator
from restore.model.observation import Observation, observe
from restore.model.sensor.defects import Defects
from restore.model.sensor.highlights import with_lights_apart
from restore.model.sensor.noise import Noise
from restore.model.sensor.scale import Scale
from restore.source import Piece


@dataclass(frozen=True, eq=False)
class Sensor:
    """The encoding and clipping (`scale`), the noise, and the pixels that show no scene."""

    scale: Scale
    noise: Noise
    defects: Defects = field(default_factory=Defects)

    @property
    def weight_unit(self) -> float:
        """A user's weight of 1, in working units. A log-likelihood of counts has no unit."""
        return 1.0 if self.noise.counts_photons else self.scale.white

    def observe(self, piece: Piece, blur: Operator, clipping: bool = True) -> Observation:
        """A tile's pixels as light, on the blur's grid. With `clipping`, white is a lower bound."""
        image, known = self.scale.to_working(piece.values), self.scale.known(piece)
        if self.noise.least_value is not None:
            np.maximum(image, self.noise.least_value, out=image)
        saturated = self.scale.saturated(piece.pixels) if clipping else None
        if saturated is not None and known is not None:
            saturated &= known
        observation = observe(image, blur, known, saturated)
        observation = replace(observation, precision=self.noise.precision(observation.data))
        if image.ndim != 3 or not self.noise.is_robust:
            return observation
        return with_lights_apart(observation, self.noise.level)
