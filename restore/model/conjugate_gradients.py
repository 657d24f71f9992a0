"""A few conjugate-gradient steps on arrays of any shape."""

from collections.abc import Callable

from scipy.sparse.linalg import LinearOperator, cg

from restore.arrays import Array

Map = Callable[[Array], Array]


def conjugate_gradients(hessian: Map, right: Array, steps: int, guide: Map | None = None) -> Array:
    """That many steps from 0 towards ``hessian(x) = right``; `guide` is the preconditioner."""

    def operator(linear: Map) -> LinearOperator:
        shape = (right.size, right.size)
        return LinearOperator(shape, lambda x: linear(x.reshape(right.shape)), dtype=right.dtype)

    guided = guide and operator(guide)
    x: Array = cg(operator(hessian), right.ravel(), atol=1e-12, maxiter=steps, M=guided)[0]
    return x.reshape(right.shape)
