"""All that is known of a picture: ``picture = sensor(blur(scene))``, and what scenes look like."""

from dataclasses import dataclass

from restore.model.blur import Blur
from restore.model.constraints import Requested
from restore.model.priors import Prior
from restore.model.sensor import Sensor
from restore.model.trust import Trust


@dataclass(frozen=True, eq=False)
class Model:
    """Estimated once for an image, and shared by all its tiles. Levels are in working units."""

    blur: Blur
    sensor: Sensor
    prior: Prior
    constraints: Requested | None
    weight: float
    """The prior's λ."""
    strength: float
    """That weight, over the automatic one."""
    spacing: tuple[float, ...]
    """Between samples along each axis, in units of the finest."""
    interior: float = 0.0
    """From 0, where the picture's edges hold much of the error, to 1, where they hold little."""
    notices: tuple[str, ...] = ()
    trust: Trust | None = None
    """Where an estimated blur is removed, if not everywhere."""
