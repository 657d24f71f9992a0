"""min Σ gᵢ(Aᵢx) as a monotone variational inequality in x and one multiplier for each term."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import accumulate
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from vi_solvers.arrays import Array, Map, finite_array
from vi_solvers.problem import VariationalInequality
from vi_solvers.sets import ConvexSet, Product, WholeSpace
from vi_solvers.sets.base import EUCLIDEAN


@dataclass(frozen=True)
class Coupling:
    """The stacked linear map A = (A₁, A₂, …) on vectors of `size` entries, with ‖A‖ ≤ `norm`.

    `apply` and `adjoint` return new arrays, which their callers may overwrite.
    """

    apply: Callable[[Array], list[Array]]
    adjoint: Callable[[Sequence[Array]], Array]
    size: int
    norm: float

    @classmethod
    def of_matrices(cls, *matrices: ArrayLike) -> Self:
        blocks = [finite_array(matrix, "a matrix") for matrix in matrices]
        stacked = np.vstack(blocks)
        return cls(
            lambda x: [(block @ x).astype(x.dtype) for block in blocks],
            lambda ys: (np.concatenate(ys) @ stacked).astype(ys[0].dtype),
            stacked.shape[1],
            float(np.linalg.norm(stacked, 2)),
        )


class Term:
    """A convex function g, known by its conjugate: a smooth h on the set `dual_set`."""

    shape: tuple[int, ...]
    dual_set: ConvexSet
    #: A Lipschitz constant of ∇h.
    curvature: float = 0.0

    def dual_gradient(self, y: Array) -> Array | None:
        """∇h(y), or None where h is zero."""
        return None

    def dual_prox(self, y: Array, step: float) -> Array:
        """The minimiser in `dual_set` of step·h + ½‖· − y‖². It may overwrite `y`."""
        return self.dual_set.project_scratch(EUCLIDEAN, y)

    def slope(self, w: Array) -> Array:
        """∇g(w), or the gradient of g's Moreau envelope if it has none. It may overwrite `w`."""
        return self.dual_prox(w, 1.0)


class SaddleProblem(VariationalInequality):
    """Minimise Σ gᵢ(Aᵢx) over x in `primal_set`.

    A point is the flat vector z = (x, y₁, y₂, …), and F(z) = (Σ Aᵢᵀyᵢ, ∇h₁(y₁) − A₁x, …). Every
    method for monotone operators solves it; `primal-dual` also uses the parts.

    Examples
    --------
    The lasso, min ½‖x − b‖² + ‖x‖₁:

    >>> import numpy as np, vi_solvers as vi
    >>> coupling = vi.Coupling.of_matrices(np.eye(2), np.eye(2))
    >>> terms = [vi.terms.Squares([3.0, 0.5]), vi.terms.Norm((2,), 1.0)]
    >>> problem = vi.SaddleProblem(coupling, terms)
    >>> z = vi.solve(problem, problem.point(np.zeros(2)), "primal-dual").x
    >>> problem.split(z)[0].round(4) + 0
    array([2., 0.])
    """

    defined_everywhere = True

    def __init__(
        self,
        coupling: Coupling,
        terms: Iterable[Term],
        primal_set: ConvexSet | None = None,
        fixed_point_maps: Iterable[Map] = (),
    ) -> None:
        self.coupling, self.terms = coupling, tuple(terms)
        self.primal_set = primal_set or WholeSpace()
        if not self.terms:
            raise ValueError("a SaddleProblem needs at least one term")
        factors = [(term.dual_set, term.shape) for term in self.terms]
        feasible_set = Product([(self.primal_set, coupling.size), *factors])
        self._size = feasible_set.size
        half = max(term.curvature for term in self.terms) / 2
        # Not a bound method: that cycle would keep large arrays alive until a collection.
        operator = partial(_evaluate, coupling, self.terms)
        super().__init__(
            operator, feasible_set, fixed_point_maps, half + math.hypot(half, coupling.norm)
        )

    def point(self, x: Array, multipliers: Sequence[Array] | None = None) -> Array:
        """The flat point made of x and the multipliers, which are zero unless given."""
        if multipliers is not None:
            return np.concatenate([part.reshape(-1) for part in (x, *multipliers)])
        z = np.zeros(self._size, x.dtype)
        z[: x.size] = x
        return z

    def split(self, z: Array) -> tuple[Array, list[Array]]:
        """Views of x and of each multiplier in a point."""
        return _split(self.coupling, self.terms, z)


def _split(coupling: Coupling, terms: Sequence[Term], z: Array) -> tuple[Array, list[Array]]:
    starts = accumulate((math.prod(term.shape) for term in terms[:-1]), initial=coupling.size)
    x, *ys = np.split(z, list(starts))
    return x, [y.reshape(term.shape) for y, term in zip(ys, terms, strict=True)]


def _evaluate(coupling: Coupling, terms: Sequence[Term], z: Array) -> Array:
    value = np.empty_like(z)
    (x, ys), (for_x, for_ys) = _split(coupling, terms, z), _split(coupling, terms, value)
    for_x[:] = coupling.adjoint(ys)
    for term, y, image, out in zip(terms, ys, coupling.apply(x), for_ys, strict=True):
        gradient = term.dual_gradient(y)
        np.subtract(0 if gradient is None else gradient, image, out=out)
    return value
