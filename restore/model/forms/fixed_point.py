"""The form in which a denoiser is the map of a paper's fixed-point step.

The papers look for a point that solves a VI and is fixed by a map. No image is both a best fit to
the data and unchanged by a denoiser, but a triple of images can be the like. With J the data
term's resolvent and D the denoiser,

    F(x, z, u) = (x − J(z − βu) − βu, 0, 0),      T(x, z, u) = (x, Dx, x − Dx),

and their common solutions are the fixed points of `half-quadratic`. So the answer does not depend
on how a method weighs F against T. D's level falls in the course of the run, as it does there.
"""

import math
from functools import partial

import numpy as np

import vi_solvers as vi
from restore.arrays import Array
from restore.model.forms import Form, Formulation, TileModel
from restore.model.forms.plug_and_play import Alternation
from restore.model.forms.recipes import Recipe

_WHOLE_STEPS, _MOST_ITERATIONS = 10, 100
"""A run is as long as so many full steps to the zero of F would be, within that limit."""
_FAVOURED = {"averaging": 0.05, "relaxation": 0.95}
"""The map's image all but replaces the point, which only F should hold back."""
_STEP = 0.5
"""A step λ that is then corrected goes λ(1 − λ) of the way, which is greatest here."""


def fixed_point_form(recipe: Recipe, method: type[vi.Method]) -> Form:
    favoured = {name: value for name, value in _FAVOURED.items() if name in method.parameters()}
    parameters = max(favoured, favoured | {"step": _STEP}, key=partial(_pace, method))
    iterations = min(round(_WHOLE_STEPS / _pace(method, parameters)), _MOST_ITERATIONS)
    return Form(partial(_pose, recipe, parameters), iterations, tol=0.0)


def _pace(method: type[vi.Method], parameters: dict[str, float]) -> float:
    """The share of the way to the zero of F that one iteration goes."""
    problem = vi.VariationalInequality(lambda x: x, fixed_point_maps=[lambda x: x], lipschitz=1.0)
    unanchored = {"anchoring": 1e-9} if "anchoring" in method.parameters() else {}
    probe = vi.configure(method, **parameters, **unanchored)
    left = abs(vi.solve(problem, np.ones(1), probe, tol=0, max_iter=4).x.item())
    return float(max(1 - left ** (1 / 4), 1 / _MOST_ITERATIONS))


def _pose(
    recipe: Recipe, parameters: dict[str, float], tile: TileModel, method: vi.Method, geometry: str
) -> Formulation:
    steps = Alternation(recipe, tile, tile.iterations)
    penalty, tilt, level, feedback = map(
        steps.schedule.__getitem__, ("penalty", "tilt", "level", "feedback")
    )
    n, fitted_to, fitted = 1, np.empty(0), np.empty(0)

    def fit(point: Array) -> Array:
        """It is kept, since a method's trial points differ only in x."""
        nonlocal fitted_to, fitted
        if not np.array_equal(point[1:], fitted_to):
            fitted_to, kept = point[1:].copy(), feedback(n) * point[2]
            fitted = steps.data.resolvent(point[1] - kept, penalty(n), tilt(n)) + kept
        return fitted

    def operator(point: Array) -> Array:
        value = np.zeros_like(point)
        value[0] = point[0] - fit(point)
        return value

    def denoise(point: Array) -> Array:
        nonlocal n
        x = point[0]
        z = steps.denoised(x, level(n), n)
        n = min(n + 1, tile.iterations)
        return np.stack([x, z, x - z])

    def lifted(tones: Array) -> Array:
        return np.stack([tones, tones, np.zeros_like(tones)])

    start = lifted(steps.estimate)
    start[0] = fit(start)
    return Formulation(
        vi.VariationalInequality(operator, fixed_point_maps=[denoise], lipschitz=1.0),
        start,
        lambda point: steps.decode(point[1]),
        lambda scene: lifted(steps.encode(scene)),
        math.sqrt(start[0].size),
        parameters,
    )
