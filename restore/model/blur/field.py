"""A blur that changes over the picture: PSFs on a grid, and linear blends of them in between."""

from collections.abc import Sequence
from copy import copy
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from restore.arrays import Array, Shape
from restore.model.blur.base import Blur, Operator
from restore.model.blur.filter_flow import FilterFlow, line_weights
from restore.model.grid import Grid
from restore.model.psf import normalised

MOST_NODES, MOST_VALUES = 128, 2**26
"""Along an axis, and in all the kernels together, which is half a gigabyte."""
_WORKING_BYTES = 40
"""For each voxel and each axis along which the blur varies: the patches at work."""


class PsfField(Blur):
    """A grid of PSFs, with weights ``wᵢ`` that are linear between its nodes and constant beyond.

    A picture is ``y = Σ wᵢ·(kᵢ ∗ x)``, so that flat areas stay flat. A stack is
    ``y = Σ kᵢ ∗ (wᵢ·x)``: each source has the PSF of its own depth, and keeps its photons.

    Parameters
    ----------
    kernels : array
        Of shape (rows, columns, h, w). For a stack, (planes, rows, columns, d, h, w). Each kernel
        has its centre at ``n // 2``, and is scaled to sum 1.
    nodes : sequence of 1-D arrays, optional
        For each axis, the increasing positions of the grid's lines, in pixels from the centre of
        the picture's first pixel. By default the picture is cut into equal cells, and each kernel
        belongs to the centre of its cell.
    spec : str
        What the summary calls it.
    frame : tuple of int, optional
        The size of the picture that `nodes` are meant for. Any other is then refused.

    Examples
    --------
    A lens that is sharp on the left and soft on the right:

    >>> import numpy as np, restore
    >>> from restore.model.psf import gaussian
    >>> field = restore.PsfField([[gaussian(0.5, 13), gaussian(2, 13)]])
    >>> restore.deblur(np.full((40, 60), 0.5), field, prior="tv").shape
    (40, 60)

    References
    ----------
    Nagy and O'Leary, "Restoring images degraded by spatially variant blur", SIAM J. Sci. Comput.
    19 (1998). Preza and Conchello, "Depth-variant maximum-likelihood restoration for
    three-dimensional fluorescence microscopy", JOSA A 21 (2004).
    """

    tiles_past_edges = False

    def __init__(
        self,
        kernels: ArrayLike,
        nodes: Sequence[ArrayLike] | None = None,
        spec: str = "field",
        frame: Sequence[int] | None = None,
    ) -> None:
        self.kernels, self.spec = _checked_kernels(kernels), spec
        self.layout: Shape = self.kernels.shape[: self.kernels.ndim // 2]
        """How many nodes there are along each axis."""
        self.nodes = None if nodes is None else _checked_nodes(nodes, self.layout)
        self.frame = None if frame is None else tuple(map(int, frame))
        if self.frame is not None and (len(self.frame) != len(self.layout) or min(self.frame) < 1):
            raise ValueError(f"a field's frame is a size for each of its axes, not {self.frame}")
        self.kernel = self.kernels.mean(axis=tuple(range(len(self.layout))))

    @classmethod
    def along_depth(cls, psfs: ArrayLike, depths: ArrayLike | None = None) -> "PsfField":
        """A stack's field, from 3-D PSFs of one shape and the slices at which they hold."""
        kernels = _as_array(psfs)
        if kernels.ndim != 4:
            raise ValueError(f"PSFs along depth have the shape (n, d, h, w), not {kernels.shape}")
        return cls(kernels[:, None, None], None if depths is None else (depths, [0], [0]))

    def apply(self, scene: Array, grid: Grid) -> Array:
        return self.on(grid).apply(scene)

    def adjoint(self, image: Array, grid: Grid) -> Array:
        return self.on(grid).adjoint(image)

    @property
    def name(self) -> str:
        return self.spec

    @cached_property
    def is_identity(self) -> bool:
        centres = self.kernels[(..., *(n // 2 for n in self.kernel.shape))]
        return bool(centres.all() and np.count_nonzero(self.kernels) == centres.size)

    def for_picture(self, space: Shape) -> "PsfField":
        if self.frame not in (None, tuple(space)) or len(space) != len(self.layout):
            own, given = ("×".join(map(str, s[::-1])) for s in (self.frame or (), space))
            raise ValueError(
                f"the field of PSFs is for a picture of {own or f'{len(self.layout)}-D'} pixels, "
                f"and this one has {given}: a crop, a turn or a resizing would need other PSFs"
            )
        return self._placed(self._nodes_on(space), tuple(space))

    def for_part(self, space: Shape, window: Sequence[slice]) -> "PsfField":
        """The field on a window of the last axes of a picture of that size."""
        parts = [*(slice(0, n) for n in space[: len(space) - len(window)]), *window]
        lines = zip(self.for_picture(space)._nodes_on(space), parts, strict=True)
        frame = tuple(part.stop - part.start for part in parts)
        return self._placed(tuple(line - part.start for line, part in lines), frame)

    def _placed(self, nodes: tuple[Array, ...], frame: Shape) -> "PsfField":
        field = copy(self)
        field.nodes, field.frame = nodes, frame
        return field

    @property
    def bytes_per_voxel(self) -> float:
        """Each patch keeps a spectrum and its weights, and patches overlap by a kernel and more."""
        lines = zip(self.nodes or (), self.kernel.shape, strict=False)
        spans = [2 + n / np.diff(line).mean() for line, n in lines if len(line) > 1]
        return _WORKING_BYTES * len(spans) + 8 * float(np.prod(spans))

    def kernel_at(self, position: Sequence[float]) -> Array:
        if self.nodes is None:
            raise ValueError("the field is on no picture yet: call for_picture(shape) first")
        kernel = self.kernels
        for nodes, place in zip(self.nodes, position, strict=True):
            weights = line_weights(nodes, np.array([place]))[:, 0]
            kernel = np.asarray(sum(weights[i] * kernel[i] for i in np.flatnonzero(weights)))
        return kernel

    @cached_property
    def sharpest(self) -> Array:
        kernels = self.kernels.reshape(-1, self.kernel.size)
        return np.reshape(kernels[np.square(kernels).sum(axis=1).argmax()], self.kernel.shape)

    def on(self, grid: Grid) -> Operator:
        return FilterFlow(self, self.kernels, self._nodes_on(grid.shape), grid)

    def _nodes_on(self, space: Shape) -> tuple[Array, ...]:
        cells = zip(self.layout, space, strict=True)
        return self.nodes or tuple((np.arange(count) + 0.5) * n / count - 0.5 for count, n in cells)


def is_grid(shape: Shape) -> bool:
    """Whether an array of that shape is a grid of PSFs, and not one PSF with spare axes."""
    long = np.flatnonzero(np.greater(shape, 1))
    return len(shape) in (4, 6) and len(long) > 0 and bool(long[-1] - long[0] > 2)


def _as_array(given: ArrayLike) -> Array:
    try:
        return np.asarray(given)
    except ValueError:
        raise ValueError("the PSFs of a field must all have one shape: pad them") from None


def _checked_kernels(given: ArrayLike) -> Array:
    values = _as_array(given)
    if values.ndim not in (4, 6) or values.size == 0:
        raise ValueError(
            "a field of PSFs has the shape (rows, columns, h, w), or for a stack "
            f"(planes, rows, columns, d, h, w), not {values.shape}"
        )
    if max(values.shape[: values.ndim // 2]) > MOST_NODES or values.size > MOST_VALUES:
        raise ValueError(
            f"a field has at most {MOST_NODES} PSFs along an axis and {MOST_VALUES:,} values, "
            f"and this one has the shape {values.shape}"
        )
    kernels = np.empty(values.shape)
    for index in np.ndindex(values.shape[: values.ndim // 2]):
        try:
            kernel = normalised(values[index])
        except ValueError as error:
            raise ValueError(f"at {list(index)} of the field, {error}") from None
        # Scaling again would change the last digits of a field that was saved.
        kernels[index] = (
            values[index] if abs(values[index].sum(dtype=float) - 1) < 1e-12 else kernel
        )
    return kernels


def _checked_nodes(given: Sequence[ArrayLike], layout: Shape) -> tuple[Array, ...]:
    wanted = f"a field of {'×'.join(map(str, layout))} PSFs needs, for each axis, as many nodes"
    try:
        nodes = tuple(np.array(line, float) for line in given)
    except (TypeError, ValueError):
        raise ValueError(f"{wanted}, as numbers") from None
    if [line.shape for line in nodes] != [(n,) for n in layout]:
        raise ValueError(f"{wanted}, not {[line.size for line in nodes]}")
    if not all(np.isfinite(line).all() and (np.diff(line) > 0).all() for line in nodes):
        raise ValueError("the nodes of a field must be finite, and increase along each axis")
    return nodes
