"""The user's constraints, pictures and maps, carried from their axes and units to a tile's."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from restore.arrays import Array
from restore.model.constraints import Map, PixelSet
from restore.model.forms import Formulation
from restore.model.model import Model
from restore.model.observation import Observation, filled, observe
from restore.pipeline.axes import Layout
from restore.source import Piece


@dataclass(frozen=True, eq=False)
class Units:
    """`inward` leads from the image's own values to these units, and `outward` back."""

    layout: Layout
    observation: Observation
    inward: Map = np.asarray
    outward: Map = np.asarray

    def constraints(self, model: Model, piece: Piece, background: float) -> PixelSet | None:
        wanted, scale = model.constraints, model.sensor.scale
        if wanted is None:
            return None
        low, high = wanted.bounds(scale.dtype, scale.unit, scale.clipped_at)
        low = max(low, 0) if model.sensor.noise.counts_photons else low
        lower, upper, zero = self.inward(np.array([low, high, 0.0]))
        if piece.support is not None:
            lower, upper = (np.where(piece.support, bound, zero) for bound in (lower, upper))
        flux = None
        if wanted.flux:
            image, known = self.inward(piece.pixels.astype(float) - background), scale.known(piece)
            image = image if known is None else filled(image, known)
            flux = image.reshape(len(image), -1).sum(axis=1, dtype=np.float64)
        maps = tuple(partial(self._mapped, own, "a constraint's function") for own in wanted.maps)
        return PixelSet(self.observation.frame, lower, upper, flux, maps)

    def parameter(self, name: str, value: Any, posed: Formulation) -> Any:
        """A method's parameter that is a picture, a sequence of them or a map, for its points."""

        def point(picture: Array) -> Array:
            return posed.point(observe(picture, self.observation.blur).data)

        def given(picture: Any) -> Array:
            shape = self.layout.unarranged(self.observation.crop(self.observation.data)).shape
            if np.ndim(picture) and np.shape(picture) != shape:
                raise ValueError(f"{name} must be a number, or a picture of shape {shape}")
            return point(self.inward(self.layout.arranged(np.broadcast_to(picture, shape))))

        if name == "contraction":
            return lambda z: point(self._mapped(value, name, self.observation.crop(posed.image(z))))
        return (lambda n: given(value(n))) if callable(value) else given(value)

    def _mapped(self, own: Map, what: str, x: Array) -> Array:
        """Call the user's map on a picture with the axes and units that they gave."""
        given = self.layout.unarranged(self.outward(x)).copy()
        result = np.asarray(own(given))
        if result.shape != given.shape or not np.isfinite(result).all():
            raise ValueError(f"{what} must return a finite array of shape {given.shape}")
        return self.inward(self.layout.arranged(result))
