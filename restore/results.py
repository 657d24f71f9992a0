"""What a restoration reports, while it runs and when it ends."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, TypeAlias

from restore.arrays import Array
from vi_solvers import Status

if TYPE_CHECKING:
    from restore.model.blur import Blur

COMPLETED, UNCHANGED, DEFERRED = "completed", "unchanged", "deferred"
DIVERGED = (Status.NOT_FINITE, Status.LEFT_THE_SET)
_SEVERITY = {UNCHANGED: 0, DEFERRED: 1, COMPLETED: 2, Status.CONVERGED: 2, Status.STOPPED: 4}
_SEVERITY |= dict.fromkeys(DIVERGED, 5)


def worst_status(statuses: Iterable[str]) -> str:
    """The one that most needs the user's attention."""
    return max(statuses, key=lambda status: _SEVERITY.get(status, 3))


@dataclass(frozen=True, eq=False)
class Progress:
    """One iteration of one part: a tile, a slice, or the whole image."""

    iteration: int
    residual: float
    evaluations: int
    fraction: float
    """How much of the whole job is done, from 0 to 1."""
    estimate: Callable[[], Array] = field(repr=False)

    @property
    def image(self) -> Array:
        """The part's current estimate as floats in the input's scale, computed on demand."""
        return self.estimate()


Callback: TypeAlias = Callable[[Progress], bool | None]
"""Called after each iteration, by one thread at a time. Returning True stops the run."""


@dataclass(frozen=True, eq=False)
class Restoration:
    """A restored image, with what was assumed and what was reached."""

    image: Array
    psf: Array
    """The kernel that was used, with sum 1."""
    psf_spec: str
    """A spec that rebuilds `psf`, or the file's name, or "array"."""
    alg: str
    """The method that ran."""
    prior: str
    geometry: str
    weight: float
    noise: float
    status: str
    """A ``vi_solvers.Status`` value (the worst of all parts); "completed" for a denoiser's fixed
    schedule; "unchanged" where there was no blur to remove; "deferred" for a Dask array."""
    iterations: int
    evaluations: int
    residual: float
    history: tuple[float, ...]
    """The residual after each iteration (the largest of all parts)."""
    seconds: float
    notices: tuple[str, ...]
    noise_model: str = "gaussian"
    late_notices: Callable[[], tuple[str, ...]] = field(default=tuple, repr=False)
    """For a Dask array: call it, once this process has computed the image, for what that showed."""
    encoding: str = "linear"
    """It is "srgb" if gamma was undone, and "linear" if the values were taken as light."""
    left_out: Mapping[str, float] = field(default_factory=dict)
    """The share of the pixels that was found to show no scene, for each reason: "border" and
    "overlay", which come back as they were, and "hot pixel" and "dead line", which are filled."""
    banding: bool = False
    """Whether stripes along the rows or columns were taken off."""
    sensor: Mapping[str, float] = field(default_factory=dict)
    """For photon counts, in the image's units: the "gain" of one photon, the "offset" of black, and
    the "read_noise" there. An even glow, such as the sky's, counts towards the last two."""
    blur: "Blur | None" = field(default=None, repr=False)
    """The blur that was used. Where it is a `PsfField`, `psf` is only the mean of its kernels."""
