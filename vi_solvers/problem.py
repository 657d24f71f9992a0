"""The problems that `solve` takes."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from vi_solvers.arrays import Array, Map, like, separation
from vi_solvers.sets import ConvexSet, WholeSpace


@dataclass(frozen=True)
class SetValued:
    """A map whose value is a `ConvexSet` or a finite collection of points; x is fixed if x ∈ Tx.

    Calling it selects the member of Tx nearest to x.
    """

    values: Callable[[Array], ConvexSet | Iterable[ArrayLike]]

    def __call__(self, x: Array) -> Array:
        image = self.values(x)
        if isinstance(image, ConvexSet):
            return image.project(x)
        points = [like(point, x, "a set-valued map") for point in image]
        if not points:
            raise ValueError("a set-valued map returned no point")
        return min(points, key=lambda point: separation(point, x))


class Problem:
    """What every problem has: a feasible set, maps to be fixed, and perhaps a known constant."""

    #: Whether F is known to be finite outside C too, so that nothing need watch for the opposite.
    defined_everywhere = False

    def __init__(
        self,
        feasible_set: ConvexSet | None = None,
        fixed_point_maps: Iterable[Map] = (),
        lipschitz: float | None = None,
    ) -> None:
        if not isinstance(feasible_set, ConvexSet | None):
            raise ValueError(
                f"the feasible set must come from vi_solvers.sets, not {feasible_set!r}; "
                "wrap a projection of your own in sets.Custom"
            )
        maps = (fixed_point_maps,) if callable(fixed_point_maps) else tuple(fixed_point_maps)
        if not all(map(callable, maps)):
            raise ValueError("every fixed-point map must be a function")
        if lipschitz is not None and not 0 < lipschitz < math.inf:
            raise ValueError(f"lipschitz must be positive and finite, not {lipschitz!r}")
        self.feasible_set: ConvexSet = feasible_set or WholeSpace()
        self.fixed_point_maps: tuple[Map, ...] = maps
        self.lipschitz = None if lipschitz is None else float(lipschitz)


class VariationalInequality(Problem):
    """Find x in C with ⟨F(x), y − x⟩ ≥ 0 for every y in C, and x = Tx for every map T.

    Parameters
    ----------
    operator : callable
        F. It returns an array shaped like its argument, changes neither that argument nor an
        array it has returned before, and for most named methods must be defined a little
        outside C. The default method evaluates it only in C.
    feasible_set : ConvexSet, optional
        C, the whole space by default.
    fixed_point_maps : sequence of callables, optional
        The maps T. A solution of the inequality that they all fix must exist.
    lipschitz : float, optional
        A Lipschitz constant of F in the Euclidean norm. It is estimated where needed.
    jacobian : callable or matrix, optional
        x ↦ the matrix of ∂Fᵢ/∂xⱼ on the flattened point: an array, a SciPy sparse matrix or a
        `LinearOperator`. For an affine F it may be the matrix itself. On a box, `solve` then
        chooses Newton's method, which stiffness and bad scaling do not slow.
    """

    def __init__(
        self,
        operator: Map,
        feasible_set: ConvexSet | None = None,
        fixed_point_maps: Iterable[Map] = (),
        lipschitz: float | None = None,
        jacobian: Any = None,
    ) -> None:
        if not (jacobian is None or callable(jacobian) or np.ndim(jacobian) == 2):
            raise ValueError("the Jacobian must be a matrix, or a function that returns one")
        if not callable(operator):
            raise ValueError(f"the operator must be a function, not {type(operator).__name__}")
        super().__init__(feasible_set, fixed_point_maps, lipschitz)
        self.operator, self.jacobian = operator, jacobian
