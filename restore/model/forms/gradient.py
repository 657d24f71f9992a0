"""The gradient form: the pixels are the only unknowns, and the prior is smoothed.

It suits the entropic geometries, and the methods that need a cocoercive operator.
"""

import math

import numpy as np

import vi_solvers as vi
from restore.arrays import Array
from restore.model.coordinates import Coordinates, metric
from restore.model.forms import Form, Formulation, TileModel
from restore.model.forms.scaled import with_pilot
from restore.model.geometries import geometry_named

_HUBER_WIDTH = 0.02
"""|t| is rounded off to a parabola below this, about five grey levels."""
_INSIDE = 1e-3
"""A mirror step cannot leave the edge of its domain, so the start keeps this far from it."""


def _pose(tile: TileModel, method: vi.Method, geometry: str) -> Formulation:
    """F(x) = BᵀM(Bx − b) + ∇(Huber-smoothed prior), on the pixels within their constraints."""
    tile = with_pilot(tile)
    space, weight, noise = geometry_named(geometry), tile.model.weight, tile.model.sensor.noise
    blocks = tile.blocks(1.0, weight / _HUBER_WIDTH)
    coordinates = Coordinates(tile.observation.grid, len(tile.observation.data), 1.0)
    gradient = coordinates.gradient(blocks)
    problem = vi.VariationalInequality(
        lambda x: coordinates.decode(gradient(coordinates.encode(x))),
        tile.constraints or (vi.sets.Orthant() if noise.counts_photons else vi.sets.WholeSpace()),
        [lambda x, p=piece: p.project(x, space) for piece in tile.constraint_maps(method.maps)],
        None if noise.counts_photons else float(metric(blocks).max()),
    )
    low, high = space.domain

    def point(scene: Array) -> Array:
        return scene.clip(low + _INSIDE, high - _INSIDE)

    start = point(tile.first_guess())
    return Formulation(problem, start, np.asarray, point, math.sqrt(start.size) * weight)


GRADIENT = Form(_pose)
