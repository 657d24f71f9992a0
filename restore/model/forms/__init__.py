"""The ways in which a model becomes a variational inequality, one file a form."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

import vi_solvers as vi
from restore.arrays import Array
from restore.model.constraints import Map, PixelSet
from restore.model.coordinates import Block
from restore.model.filters import pixel_filter
from restore.model.observation import Observation
from restore.model.sensor.noise import Noise
from vi_solvers.arrays import length

if TYPE_CHECKING:
    from restore.model.model import Model

_ROUNDINGS = 12
"""How many roundings of the iterate one evaluation of the residual may be wrong by."""


@dataclass(frozen=True)
class TileModel:
    """The model with one tile's data: min D(Bx, b) + λ·prior(x) within the constraints."""

    model: "Model"
    observation: Observation
    constraints: PixelSet | None = None
    mirror: bool = False
    """Whether the margin must mirror the frame."""
    iterations: int = 1
    """The most that the method will take, over which a schedule is spread."""

    def blocks(self, data_penalty: float, prior_penalty: float) -> list[Block]:
        model, observation, noise = self.model, self.observation, self.model.sensor.noise
        weight = model.weight * noise.prior_weights(observation)
        blocks = [noise.data_block(observation, data_penalty)]
        blocks += model.prior.blocks(observation, model.spacing, weight, prior_penalty)
        if self.mirror:
            polar = vi.sets.Custom(lambda y: y - observation.mirrored(y))
            blocks.append(self.cone_block(polar, prior_penalty))
        return blocks

    def cone_block(self, polar: vi.sets.ConvexSet, penalty: float) -> Block:
        """The constraint that the scene lies in the cone whose polar is given."""
        term = vi.terms.InCone(self.observation.data.shape, polar)
        return Block(pixel_filter(self.observation.grid), penalty, term)

    def first_guess(self) -> Array:
        return self.model.sensor.noise.first_guess(self.observation)

    def feasible(self, scene: Array) -> Array:
        scene = self.observation.mirrored(scene) if self.mirror else scene
        return scene if self.constraints is None else self.constraints.project(scene)

    def constraint_maps(self, maps: vi.Maps) -> list[PixelSet]:
        """The sets whose projections a method with a fixed-point step of that kind gets."""
        if self.constraints is None or maps == vi.Maps.NONE:
            return []
        return [self.constraints] if maps == vi.Maps.ONE else self.constraints.pieces()


@dataclass(frozen=True)
class Formulation:
    """A problem for `vi.solve`, with the way from its points to scenes and back."""

    problem: vi.VariationalInequality
    start: Array
    image: Map
    """From a point to the (channels, *grid) scene."""
    point: Map
    """From a scene to a point."""
    residual_unit: float = 1.0
    """The natural residual that a tolerance of 1 stands for."""
    parameters: Mapping[str, Any] = field(default_factory=dict)
    """The method's parameters that follow from this tile."""

    @property
    def attainable_tol(self) -> float:
        """The tolerance below which rounding hides the residual."""
        rounding = _ROUNDINGS * float(np.finfo(self.start.dtype).eps) * length(self.start)
        return rounding / self.residual_unit


@dataclass(frozen=True)
class Form:
    """A way to pose a tile for a method, in the geometry of that name."""

    pose: Callable[[TileModel, vi.Method, str], Formulation]
    max_iter: int | None = None
    """The default limit, where it is not the noise model's."""
    steps: Callable[[Noise], int] | None = None
    """The number of steps after which it is done, if it has no residual to converge."""
    tol: float | None = None
    """The default tolerance, where its residual is not measured against the noise."""
    bytes_per_voxel: int = 400
    """The most memory that a solve takes, for each value on the grid, in single precision."""

    @property
    def is_schedule(self) -> bool:
        return self.steps is not None
