"""Half-quadratic splitting, in which a map such as a denoiser stands for the prior."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from vi_solvers.arrays import Array, Map, length
from vi_solvers.errors import UnsupportedError
from vi_solvers.geometry import Geometry
from vi_solvers.methods.base import Method
from vi_solvers.parameters import Parameter
from vi_solvers.problem import Problem, VariationalInequality
from vi_solvers.run import Run, State
from vi_solvers.schedules import Constant, Schedule

_ZERO, _ONE = Constant(0.0), Constant(1.0)


class SplitProblem(VariationalInequality):
    """An operator F whose resolvent is at hand, and a family of maps that stands for a prior.

    Parameters
    ----------
    operator : callable
        F, such as the gradient of a data term.
    resolvent : callable
        ``resolvent(c, penalty, tilt)`` is the x with F(x) + P(x − c) = 0, where
        P = penalty·R^tilt for a positive definite R of the problem's choosing.
    denoiser : callable
        ``denoiser(x, level, n)`` is the map of that strength, in iteration n.

    Examples
    --------
    With soft thresholding as the map and full feedback, the method is ADMM for the lasso:

    >>> import numpy as np, vi_solvers as vi
    >>> b = np.array([3.0, 0.5])
    >>> problem = vi.methods.SplitProblem(
    ...     lambda x: x - b,
    ...     lambda c, penalty, tilt: (b + penalty * c) / (1 + penalty),
    ...     lambda x, level, n: x - x.clip(-level, level),
    ... )
    >>> method = vi.configure("half-quadratic", steps=40, feedback=1)
    >>> vi.solve(problem, np.zeros(2), method, tol=0).x.round(4)
    array([2., 0.])
    """

    def __init__(
        self,
        operator: Map,
        resolvent: Callable[[Array, float, float], Array],
        denoiser: Callable[[Array, float, int], Array],
    ) -> None:
        super().__init__(operator)
        self.resolvent, self.denoiser = resolvent, denoiser


@dataclass(frozen=True, kw_only=True)
class HalfQuadratic(Method):
    """A fixed number of steps that alternate between F's resolvent J and the map T.

    a = z + θ(z − z⁻),   x = J(a − βu) + βu,   z⁺ = T(x),   u = x − z⁺

    β = 0 is plain half-quadratic splitting, and β = 1 is ADMM. The last iterate is the answer, not
    a limit, and the residual reported is the root mean square of z⁺ − z.
    """

    name = "half-quadratic"
    source = "Geman and Yang 1995; Zhang et al. 2022"
    step_rule = "a schedule"
    assumptions = "a SplitProblem"
    convergence = "none: a fixed number of steps"
    needs_hilbert = True

    steps: Annotated[int, Parameter("count", "how many steps to take", "[1, 1000]")] = 6
    level: Annotated[Schedule, Parameter("sequence", "the map's strength", "[0, inf)")] = _ONE
    penalty: Annotated[Schedule, Parameter("sequence", "pull towards z", "(0, inf)")] = _ONE
    tilt: Annotated[Schedule, Parameter("sequence", "power of R in that pull")] = _ZERO
    momentum: Annotated[Schedule, Parameter("sequence", "θ, the inertia")] = _ZERO
    feedback: Annotated[Schedule, Parameter("sequence", "β, the share of u kept")] = _ZERO

    def check(self, problem: Problem, geometry: Geometry) -> None:
        if not isinstance(problem, SplitProblem):
            raise UnsupportedError(
                f"{self.name} needs a resolvent and a denoiser: pose the problem as a SplitProblem"
            )
        super().check(problem, geometry)

    def iterate(self, run: Run, start: Array) -> Iterator[State]:
        problem = run.problem
        assert isinstance(problem, SplitProblem)
        z = start
        move = removed = np.zeros_like(start)
        for n in range(1, self.steps + 1):
            removed = self.feedback(n) * removed
            x = z + self.momentum(n) * move - removed
            x = problem.resolvent(x, self.penalty(n), self.tilt(n)) + removed
            denoised = problem.denoiser(x, self.level(n), n)
            z, move, removed = denoised, denoised - z, x - denoised
            run.evaluations += 1
            yield State(z, length(move) / move.size**0.5)
