"""What lies on a picture and is no part of its scene."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from restore.arrays import Array, Mask
from restore.source import Source


@dataclass(frozen=True, eq=False)
class Defects:
    """The arrays broadcast to an arranged image, and are None where there is nothing to mark."""

    faulty: Mask | None = None
    """Hot pixels and dead lines. They are filled in."""
    foreign: Mask | None = None
    """Borders and overlays. They come back as they were."""
    stripes: tuple[Array, ...] = ()
    """What the sensor added to each row, and to each column, in the image's own units."""
    shares: Mapping[str, float] = field(default_factory=dict)
    """The share of the pixels that is left out, for each reason."""

    def marked_on(self, source: Source) -> Source:
        observed = source.observed
        for mask in (self.faulty, self.foreign):
            if mask is not None:
                observed = ~mask if observed is None else observed & ~mask
        return replace(source, observed=observed, kept=self.foreign, stripes=self.stripes)
