"""Every option, declared once. The library, the command line and the batch record follow this."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Annotated, Any, TypeAlias

from restore import choices
from restore.choices import require_choice
from restore.options import EVERYDAY, MICROSCOPY, SOLVER, Option, read_size

if TYPE_CHECKING:
    from restore.arrays import Array, Mask
    from restore.model.blur import Blur
    from restore.model.priors import Prior

PathLike: TypeAlias = str | os.PathLike[str]
DenoiserFunction: TypeAlias = Callable[["Array", float], "Array"]


@dataclass(frozen=True, eq=False)
class Support:
    """The constraint that the image is zero wherever `mask` is false."""

    mask: "Mask"


@dataclass(frozen=True, eq=False)
class PerChannel:
    """A PSF for each channel, in order: arrays, files or specs. Pass it as the PSF."""

    psfs: Sequence[Any]

    def __post_init__(self) -> None:
        object.__setattr__(self, "psfs", tuple(self.psfs))
        if not self.psfs:
            raise ValueError("PerChannel needs a PSF for each channel, and has none")

    def require(self, channels: int, advice: str = "") -> None:
        if channels != len(self.psfs):
            raise ValueError(
                f"there are PSFs for {len(self.psfs)} channels, "
                f"and the image has {channels}{advice}"
            )


Constraint: TypeAlias = str | Support | Callable[["Array"], "Array"]
_SPACING = Option(MICROSCOPY, "", float, least=1e-30)
_PIXELS = Option(EVERYDAY, "", int)


# fmt: off
@dataclass(frozen=True, eq=False)
class Settings:
    """How to restore: the keywords of `restore.deblur`, as one frozen and validated object.

    None means "choose for me". A bad value raises a ValueError at once. ``restore deblur --help``
    describes each field. Beyond what it shows, `psf` takes an array or a `Blur`; `prior` a `Prior`
    or a denoiser ``f(image, sigma)``; and `constraints` a `Support` or a projection.

    Examples
    --------
    >>> Settings("disk:3", strength="2").given()
    {'psf': 'disk:3', 'strength': 2.0}
    """

    psf: Annotated["PathLike | Array | Blur | PerChannel", Option(
        EVERYDAY, f"The blur: a file, or one of {choices.PSF_FORMS}.", metavar="SPEC")] = "auto"
    alg: Annotated[str | None, Option(
        SOLVER, "The method; `restore algorithms` lists them. Default: the prior's own.")] = None
    prior: Annotated["PathLike | Prior | DenoiserFunction | None", Option(
        EVERYDAY, "What images look like", choices=(*choices.PRIORS, "FILE.onnx"), is_open=True)
    ] = None
    weight: Annotated[float | None, Option(
        SOLVER, "The prior's weight. Default: from the noise.", float, most=1e9)] = None
    strength: Annotated[float, Option(
        EVERYDAY, "Scales the automatic weight: over 1 is smoother, under 1 sharper.", float,
        least=1e-3, most=1e6)] = 1.0
    noise: Annotated[float | None, Option(
        EVERYDAY, "The noise's standard deviation, with white as 1.", float, most=1e6)] = None
    noise_model: Annotated[str | None, Option(
        MICROSCOPY, "The kind of noise, if not as the picture shows", choices=choices.NOISE_MODELS)
    ] = None
    background: Annotated[float, Option(
        MICROSCOPY, "The level under photon counts, which is taken off.", float)] = 0.0
    boundary: Annotated[str, Option(
        SOLVER, "What lies beyond the edge", choices=choices.BOUNDARIES)] = "open"
    geometry: Annotated[str | None, Option(
        SOLVER, "The method's geometry", choices=choices.GEOMETRIES, is_open=True)] = None
    constraints: Annotated[Sequence[Constraint] | Constraint, Option(
        SOLVER, "What the result must satisfy", list, choices=choices.CONSTRAINTS, is_open=True,
        flag="--constraint")] = ()
    params: Annotated[Mapping[str, Any], Option(
        SOLVER, "A parameter of the method.", list, "NAME=VALUE", flag="--param")
    ] = field(default_factory=dict)
    linear: Annotated[bool | None, Option(
        EVERYDAY, "Undo sRGB gamma first, or do not. Default: as the picture shows.", bool)] = None
    voxel_size: Annotated[Sequence[float] | None, Option(
        MICROSCOPY, "The spacing, in µm for optics. Default: the file's.", metavar="ZxYxX")] = None
    max_iter: Annotated[int | None, Option(SOLVER, "The most iterations.", int, least=1)] = None
    tol: Annotated[float | None, Option(SOLVER, "Stop at this residual.", float)] = None
    tile: Annotated[int | None, Option(
        SOLVER, "A tile's side in pixels; 0 never tiles. Default: automatic.", int)] = None
    workers: Annotated[int | None, Option(
        EVERYDAY, "How many cores to use. Default: all.", int, least=1, most=1024)] = None
    psf_raw: Annotated[bool, Option(
        MICROSCOPY, "Use a measured PSF as it is: remove no offset, trim no margin.", bool)] = False
    psf_recentre: Annotated[bool, Option(
        MICROSCOPY, "Move a measured PSF's centre of mass to its centre.", bool)] = False
    mask: Annotated["PathLike | Mask | None", Option(
        EVERYDAY, "An image that is black where there is no scene, which is filled in.",
        metavar="FILE")] = None
    defects: Annotated[bool | None, Option(
        EVERYDAY, "Look for borders, overlays, hot pixels and banding, or do not. Default: look.",
        bool)] = None
    region: Annotated[Sequence[int] | None, Option(
        EVERYDAY, "Estimate the blur from this part alone.", metavar="X,Y,W,H")] = None
    dtype: Annotated[Any, Option(
        MICROSCOPY, "The output's type, if not the input's", choices=choices.DTYPES)] = None
    memory: Annotated[int | str | None, Option(
        MICROSCOPY, "The most memory to use, such as 4G. Default: most of what is free.",
        metavar="SIZE")] = None
    best: Annotated[bool, Option(
        EVERYDAY, "Take about ten times as long, for the learned prior's best result.", bool)
    ] = False
    # fmt: on

    def __post_init__(self) -> None:
        self._set("workers", None if self.workers == -1 else self.workers)
        if self.dtype is not None and not isinstance(self.dtype, str):
            name = getattr(self.dtype, "__name__", str(self.dtype))
            self._set("dtype", "float64" if self.dtype is float else name)
        if self.memory is not None:
            self._set("memory", read_size("memory", self.memory))
        listed: Any = self.psf if isinstance(self.psf, list | tuple) else ()
        if listed and all(isinstance(psf, str | os.PathLike) for psf in listed):
            self._set("psf", PerChannel(listed))
        for declared in fields(Settings):
            name, value = declared.name, getattr(self, declared.name)
            if value is not None or declared.default is not None:
                self._set(name, OPTIONS[name].read(name, value))
        self._check_names()
        if self.voxel_size is not None:
            if isinstance(self.voxel_size, str) or not isinstance(self.voxel_size, Iterable):
                raise ValueError(
                    f"voxel_size needs a number for each axis, not {self.voxel_size!r}"
                )
            self._set("voxel_size", tuple(_SPACING.read("voxel_size", v) for v in self.voxel_size))
        if self.region is not None:
            sides = self.region.split(",") if isinstance(self.region, str) else self.region
            if not isinstance(sides, Iterable) or len(sides := tuple(sides)) != 4:
                raise ValueError(f"region is X,Y,W,H in pixels, not {self.region!r}")
            self._set("region", tuple(_PIXELS.read("region", side) for side in sides))
        self._set("constraints", self.constraint_list)
        self._set("params", dict(self.params or {}))
        if self.background and self.noise_model == "gaussian":
            raise ValueError("background goes with the poisson noise model")

    @property
    def constraint_list(self) -> tuple[Constraint, ...]:
        given = () if self.constraints is None else self.constraints
        is_one = isinstance(given, str) or not isinstance(given, Sequence)
        return (given,) if is_one else tuple(given)  # type: ignore[return-value, arg-type]

    def given(self) -> dict[str, Any]:
        """The fields that differ from their defaults."""
        pairs = ((name, getattr(self, name), value) for name, value in vars(Settings()).items())
        return {k: v for k, v, usual in pairs if type(v) is not type(usual) or v != usual}

    def _check_names(self) -> None:
        import vi_solvers as vi

        if self.alg is not None:
            require_choice("alg", self.alg, vi.METHODS)
        if isinstance(self.prior, str | os.PathLike) and not is_model_file(self.prior):
            require_choice("prior", self.prior, OPTIONS["prior"].choices)
        if self.geometry is not None and not str(self.geometry).startswith("lp:"):
            require_choice("geometry", self.geometry, choices.GEOMETRIES)

    def _set(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)


OPTIONS: dict[str, Option] = {
    name: hint.__metadata__[0] for name, hint in Settings.__annotations__.items()
}


def is_model_file(prior: object) -> bool:
    return isinstance(prior, str | os.PathLike) and os.fspath(prior).lower().endswith(".onnx")
