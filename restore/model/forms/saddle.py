"""The saddle form: exact for every convex prior, and monotone but not cocoercive."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

import vi_solvers as vi
from restore.arrays import Array
from restore.model.constraints import Map, PixelSet
from restore.model.coordinates import Coordinates, metric
from restore.model.forms import Form, Formulation, TileModel
from restore.model.forms.scaled import with_pilot

# The penalties r of Q = Σ rᵢKᵢᵀKᵢ change the speed and not the solution.
_PRIOR_PENALTY = 28.0
"""Over the prior's weight: one iteration then shrinks an edge by 1/28 of white."""
_CONSTRAINT_PENALTY = 2.0
"""Over the prior's penalty."""
_RIDGE = 1e-4
"""Over the prior's penalty. It keeps Q invertible where neither the PSF nor the prior looks."""
_SMOOTHING = 5.0
"""Over the prior's penalty. Coarse features converge first, so an early stop is a good picture."""
_COPY_GAIN = 0.6
"""The constrained copy's share of the coupling. More would shorten every step."""


def _pose(tile: TileModel, method: vi.Method, geometry: str) -> Formulation:
    """z = (x, q, p) with F(z) = (Bᵀq + Kᵀp, q + b − Bx, −Kx), in the Fourier geometry or not."""
    tile = with_pilot(tile)
    model, observation, noise = tile.model, tile.observation, tile.model.sensor.noise
    explicit = method.name != "primal-dual"
    data_penalty, prior_penalty = noise.penalties(
        observation, _PRIOR_PENALTY * model.weight, model.interior, explicit
    )
    own = noise.scene_blocks(observation, model.spacing, prior_penalty, explicit)
    blocks = tile.blocks(data_penalty, prior_penalty) + own
    pixel_penalty = own[-1].penalty if own else _CONSTRAINT_PENALTY * prior_penalty
    if tile.constraints is not None:
        blocks.append(tile.cone_block(vi.sets.WholeSpace(), pixel_penalty))
    q = metric(blocks) + prior_penalty * (1 if model.prior.is_flat else _RIDGE)
    if not model.prior.smooths(observation):
        q = q + _SMOOTHING * prior_penalty * observation.grid.laplacian(model.spacing)
    q = q if geometry == "fourier" else q.max()
    coordinates = Coordinates(observation.grid, len(observation.data), q)
    coupling, terms = coordinates.coupling(blocks), [block.term for block in blocks]
    copy = _ConstrainedCopy(coordinates.size, observation.data.shape, pixel_penalty)
    if tile.constraints is None:
        problem = vi.SaddleProblem(coupling, terms)
    else:
        problem = copy.problem(coupling, terms, tile.constraints, tile.constraint_maps(method.maps))

    def point(scene: Array) -> Array:
        x = coordinates.encode(scene)
        if tile.constraints is not None:
            x = np.concatenate([x, copy.encode(tile.constraints.project(scene))])
        return problem.point(x)

    return Formulation(
        problem,
        point(tile.first_guess()),
        lambda z: coordinates.decode(z[: coordinates.size]),
        point,
        math.sqrt(observation.data.size * model.weight),
    )


SADDLE = Form(_pose)


@dataclass(frozen=True)
class _ConstrainedCopy:
    """A second unknown v, in pixels, that the last multiplier holds equal to x.

    A projection of the pixels is not one in the Fourier geometry, but it is one of v, whose
    geometry is Euclidean. So the constraints are part of the VI, and their maps are firmly
    nonexpansive, as the papers' theorems ask.
    """

    offset: int
    shape: tuple[int, ...]
    penalty: float

    def encode(self, pixels: Array) -> Array:
        return pixels.reshape(-1) * (math.sqrt(self.penalty) / _COPY_GAIN)

    def decode(self, v: Array) -> Array:
        return v.reshape(self.shape) * (_COPY_GAIN / math.sqrt(self.penalty))

    def problem(
        self,
        of_x: vi.Coupling,
        terms: list[vi.terms.Term],
        constraints: PixelSet,
        maps: list[PixelSet],
    ) -> vi.SaddleProblem:
        size = math.prod(self.shape)
        copy = slice(self.offset, self.offset + size)

        def apply(unknowns: Array) -> list[Array]:
            images = of_x.apply(unknowns[: self.offset])
            images[-1] -= _COPY_GAIN * unknowns[copy].reshape(self.shape)
            return images

        def adjoint(ys: Sequence[Array]) -> Array:
            return np.concatenate([of_x.adjoint(ys), -_COPY_GAIN * ys[-1].reshape(-1)])

        def project(piece: PixelSet, v: Array) -> Array:
            return self.encode(piece.project(self.decode(v)))

        def as_map(piece: PixelSet) -> Map:
            return lambda z: np.concatenate(
                [z[: copy.start], project(piece, z[copy]), z[copy.stop :]]
            )

        feasible = vi.sets.Custom(lambda v: project(constraints, v))
        return vi.SaddleProblem(
            vi.Coupling(apply, adjoint, copy.stop, math.hypot(1, _COPY_GAIN)),
            terms,
            vi.sets.Product([(vi.sets.WholeSpace(), self.offset), (feasible, size)]),
            [as_map(piece) for piece in maps],
        )
