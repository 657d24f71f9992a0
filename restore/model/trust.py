"""Where an estimated blur fits the picture, and so how much of the restoration is used."""

from dataclasses import dataclass

import numpy as np

from restore.arrays import Array, Mask
from restore.model.blur.filter_flow import line_weights


@dataclass(frozen=True, eq=False)
class Trust:
    shares: Array
    """From 0, where the picture stays as it is, to 1, at the nodes of a grid."""
    nodes: tuple[Array, Array]
    """The positions of its rows and columns in the picture."""

    def blended(
        self, given: Array, known: Mask | None, restored: Array, window: tuple[slice, ...]
    ) -> Array:
        """For (channels, *window) pictures. Holes in the `given` one stay filled."""
        down, across = (
            line_weights(nodes, np.arange(part.start, part.stop)).astype(np.float32)
            for nodes, part in zip(self.nodes, window, strict=True)
        )
        undone = given - restored if known is None else np.where(known, given - restored, 0)
        return np.asarray(restored + down.T @ (1 - self.shares) @ across * undone, restored.dtype)
