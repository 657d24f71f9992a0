"""A rough total-variation restoration, for first looks and trials."""

import vi_solvers as vi
from restore.arrays import Array
from restore.model.coordinates import Block, Coordinates, metric
from restore.model.filters import gradient_filter
from restore.model.observation import Observation

_RELAXATION = 1.8


def rough_total_variation(
    observation: Observation, weight: float, penalties: tuple[float, float], iterations: int
) -> Array:
    """That many primal-dual steps, with the data's and the prior's penalty, and even noise.

    Three channels are RGB, and any other number are separate pictures.
    """
    grid, data, (data_penalty, penalty) = observation.grid, observation.first_guess, penalties
    fit = vi.terms.Squares(data_penalty**0.5 * data, 1 / data_penalty, observation.observed)
    edges = vi.terms.Norm((2, *data.shape), weight / penalty**0.5, grouped=1 + (len(data) == 3))
    blocks = [
        Block(observation.blur.filter(len(data)), data_penalty, fit),
        Block(gradient_filter(grid, len(data), (1, 1)), penalty, edges),
    ]
    coordinates = Coordinates(grid, len(data), metric(blocks))
    problem = vi.SaddleProblem(coordinates.coupling(blocks), [block.term for block in blocks])
    method = vi.configure("primal-dual", relaxation=_RELAXATION, balance=1)
    start = problem.point(coordinates.encode(data))
    result = vi.solve(problem, start, method, tol=0, max_iter=iterations)
    return coordinates.decode(problem.split(result.x)[0])
