"""Point spread functions: convolution kernels that sum to 1, centred at index ``n // 2``.

Angles are in degrees, counter-clockwise from the horizontal as the picture is seen.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from restore.arrays import Array, Shape
from restore.choices import PSF_FORMS, PSF_KINDS
from restore.model import optics

MAX_SAMPLES = 2**26
"""The most samples in a PSF that is built from a spec: 8192 pixels square."""
_ALWAYS_ALLOWED, _SAMPLES_PER_PIXEL = 2**20, 8
"""Beyond the first figure, a spec may have that many samples for each pixel of its picture: twice
the length along each axis of a stack, which is as far as light can travel within it."""

_SUBSAMPLES = 8


def normalised(psf: ArrayLike) -> Array:
    """Return the kernel as float64 with sum 1, or raise a ValueError that says why it is none."""
    kernel = np.asarray(psf)
    if kernel.dtype.kind not in "buif" or kernel.ndim == 0:
        raise ValueError(f"a PSF is an array of real numbers, a file or one of: {PSF_FORMS}")
    if kernel.size == 0:
        raise ValueError("the PSF is empty")
    if not np.isfinite(kernel).all():
        raise ValueError("the PSF is not finite: it holds NaN or infinite values")
    if not kernel.any():
        raise ValueError("the PSF is all zero")
    kernel = kernel.astype(np.float64)
    kernel /= np.abs(kernel).max()
    total = kernel.sum()
    if total <= 1e-6 * np.abs(kernel).sum():
        raise ValueError("the PSF sums to zero or less, so it is not a blur")
    kernel /= total
    return kernel


def gaussian(
    sigma: float | Sequence[float],
    size: int | Sequence[int] | None = None,
    across: float | None = None,
    angle: float = 0,
    ndim: int = 2,
) -> Array:
    """A sampled Gaussian, cut at 4σ unless `size` is given.

    `sigma` is one width for `ndim` axes, or a width for each axis, such as (z, y, x). With
    `across`, the kernel is 2-D: `sigma` wide along `angle`, and `across` wide across it.
    """
    sigmas, sizes = _gaussian_axes(sigma, size, across, angle, ndim)
    axes = _offsets(sizes)
    if angle:
        axes = list(_rotated(axes[0], axes[1], angle))
    with np.errstate(over="ignore"):
        distance = sum((axis / width) ** 2 for axis, width in zip(axes, sigmas, strict=True))
    return normalised(np.exp(-distance / 2))


def _gaussian_axes(
    sigma: float | Sequence[float],
    size: int | Sequence[int] | None,
    across: float | None,
    angle: float,
    ndim: int,
) -> tuple[Array, list[float]]:
    """The width and the length along each axis."""
    sigmas = np.atleast_1d(np.asarray(sigma, float))
    if across is not None:
        if sigmas.size > 1:
            raise ValueError("gaussian takes `across` or a sigma for each axis, not both")
        sigmas = np.array([across, sigmas[0]])
    elif sigmas.size == 1:
        sigmas = np.repeat(sigmas, np.size(size) if size is not None and np.ndim(size) else ndim)
    _require_positive("sigma", *sigmas)
    _require_finite_angle(angle)
    if angle and sigmas.size != 2:
        raise ValueError("only a 2-D gaussian takes an angle")

    if size is None:
        reach = np.full(2, sigmas.max()) if angle else sigmas
        sizes = 2 * np.ceil(4 * reach) + 1
    elif np.size(size) not in (1, sigmas.size):
        raise ValueError(f"gaussian has {sigmas.size} axes, but {np.size(size)} sizes")
    else:
        sizes = np.broadcast_to(np.asarray(size, float), sigmas.shape)
        _require_positive("size", *sizes)
        if (sizes % 1).any():
            raise ValueError(f"size must be a whole number, not {size}")
    return sigmas, list(sizes)


def disk(radius: float) -> Array:
    """The blur of a lens out of focus: a uniform disk with a smooth edge."""
    _require_positive("radius", radius)
    return _rasterised(radius, lambda y, x: np.hypot(y, x) - radius)


def motion(length: float, angle: float = 0) -> Array:
    """The blur of straight, even motion: a line one pixel wide."""
    _require_positive("length", length)
    _require_finite_angle(angle)

    def distance(y: Array, x: Array) -> Array:
        across, along = _rotated(y, x, angle)
        outside: Array = np.maximum(abs(along) - length / 2, abs(across) - 0.5)
        return outside

    return _rasterised(length / 2 + 0.5, distance)


def profiles(kernel: Array) -> list[Array]:
    """For each axis, the kernel summed over all the others."""
    axes = set(range(kernel.ndim))
    return [kernel.sum(axis=tuple(axes - {axis})) for axis in range(kernel.ndim)]


def fwhm(kernel: Array) -> tuple[float, ...]:
    """The full width at half maximum, in voxels, along each axis through the peak."""
    peak, widths = list(map(int, np.unravel_index(kernel.argmax(), kernel.shape))), []
    for axis, centre in enumerate(peak):
        through = tuple(slice(None) if other == axis else n for other, n in enumerate(peak))
        line = np.pad(kernel[through] / kernel.max(), 1)
        width = 0.0
        for side in (line[centre + 1 :], line[centre + 1 :: -1]):
            below = int(np.argmax(side < 0.5))
            width += below - (0.5 - side[below]) / (side[below - 1] - side[below])
        widths.append(float(width))
    return tuple(widths)


def is_spec(text: str) -> bool:
    """Whether the text names a kind of PSF rather than a file."""
    return _kind(text) in PSF_KINDS


def is_automatic(text: str) -> bool:
    """Whether the spec asks for the PSF to be estimated."""
    return _kind(text) == "auto"


def is_microscope(text: object) -> bool:
    """Whether it is a spec of a microscope's optics, which a file's metadata may complete."""
    return isinstance(text, str) and _kind(text) in _NEEDED


def is_optical(text: object) -> bool:
    """Whether it is the spec of a microscope or a telescope, whose pictures are measurements."""
    return is_microscope(text) or (isinstance(text, str) and _kind(text) in ("moffat", "airy"))


def from_spec(text: str, ndim: int = 2, space: Shape | None = None) -> Array:
    """Build the kernel of a spec such as ``gaussian:2`` or ``motion:length=15,angle=30``.

    `space` is the shape of the picture that it is for. A microscope's PSF is sized to it, and a
    kernel far larger than it is refused.
    """
    shape, build = _plan(text, ndim, space)
    limit = max(_ALWAYS_ALLOWED, _SAMPLES_PER_PIXEL * math.prod((space or ())[-len(shape) :]))
    if space and math.prod(shape) > limit:
        sides = ["×".join(f"{n:.0f}" for n in lengths[-len(shape) :]) for lengths in (shape, space)]
        raise ValueError(
            f"the PSF {text!r} spans {sides[0]} pixels, and the image only {sides[1]}: "
            f"for this image a spec may have at most {limit:,} samples"
        )
    with _explained(text):
        return build()


def spec_axes(text: str) -> int | None:
    """Check a spec without building it, and count its axes. None if its voxel size will tell."""
    if not is_microscope(text):
        return len(_plan(text, 2, None)[0])
    given = parameters(text)
    return len(given["voxel"]) if "voxel" in given else None


def completed(text: str, known: Mapping[str, Any]) -> str:
    """A microscope's spec, with what it leaves out taken from `known`, or a ValueError."""
    if lack := lacking(text, known):
        raise ValueError(f"the PSF's optics are incomplete. {lack}")
    return _written(_kind(text), _merged(text, known))


def lacking(text: str, known: Mapping[str, Any]) -> str:
    """Advice that shows the spec with a gap for each missing figure. Empty if none is missing."""
    kind = _kind(text)
    given = {name: [math.nan] for name in _NEEDED[kind]} | _merged(text, known)
    missing = [name for name in _NEEDED[kind] if np.isnan(given[name]).any()]
    needs = "; ".join(f"{name}, {_MEANINGS[name]}" for name in missing)
    return f"Fill in --psf {_written(kind, given)} ({needs})" * bool(missing)


def _merged(text: str, known: Mapping[str, Any]) -> dict[str, list[float]]:
    names = [name for name in _PARAMETERS[_kind(text)] if known.get(name) is not None]
    return {name: np.ravel(known[name]).tolist() for name in names} | parameters(text)


def channel_specs(text: str) -> list[str]:
    """A microscope's spec for each channel, where it lists several wavelengths."""
    given = parameters(text)
    lists = {name: given[name] for name in _PER_CHANNEL if len(given.get(name, ())) > 1}
    if len(set(map(len, lists.values()))) > 1:
        raise ValueError(f"bad PSF {text!r}: give an excitation for each wavelength")
    rows = [dict(zip(lists, row, strict=True)) for row in zip(*lists.values(), strict=True)]
    return [_written(_kind(text), given | {k: [v] for k, v in r.items()}) for r in rows] or [text]


def parameters(text: str) -> dict[str, list[float]]:
    """The numbers that a spec gives for each name."""
    if _kind(text) not in _PARAMETERS:
        raise ValueError(f"unknown PSF {text!r}: give an array, a file or one of: {PSF_FORMS}")
    with _explained(text):
        return _parse(text.lower().partition(":")[2], _PARAMETERS[_kind(text)])


_OPTICS = ("na", "wavelength", "immersion", "sample", "depth")
_PARAMETERS = {
    "gaussian": ("sigma", "size", "across", "angle"),
    "disk": ("radius",),
    "motion": ("length", "angle"),
    "moffat": ("fwhm", "beta", "size"),
    "airy": ("fwhm", "obstruction", "size"),
    "widefield": (*_OPTICS, "voxel", "size"),
    "confocal": (*_OPTICS, "excitation", "pinhole", "voxel", "size"),
}
_PER_CHANNEL = ("wavelength", "excitation")
_LISTS = ("sigma", "size", "voxel", *_PER_CHANNEL)
_NEEDED: dict[str, tuple[str, ...]] = {"widefield": ("na", "wavelength", "immersion", "voxel")}
_NEEDED["confocal"] = (*_NEEDED["widefield"], "excitation")
_MEANINGS = {
    "na": "the numerical aperture",
    "wavelength": "the emission in nm",
    "immersion": "the medium's index: air 1, water 1.33, oil 1.515",
    "voxel": "the voxel size in µm, as ZxYxX or YxX, which voxel_size also gives",
    "excitation": "in nm",
}
_TURBULENCE = 4.765
"""Moffat's β that comes closest to seeing by Kolmogorov turbulence."""


def _plan(text: str, ndim: int, space: Shape | None) -> tuple[Sequence[Any], Callable[[], Array]]:
    """The kernel's shape, or a bound on it, and the function that builds it."""
    kind = _kind(text)
    if text.lower().strip(": ") == "none":
        return (1,) * ndim, partial(np.ones, (1,) * ndim)
    given = parameters(completed(text, {}) if kind in _NEEDED else text)
    with _explained(text):
        first = _PARAMETERS[kind][0]
        if first not in given:
            raise ValueError(f"{first} is missing")
        _require_positive(first, *given[first])
        shape, build = _kernel_plan(kind, given, ndim, space)
        _require_few_samples(shape)
        return shape, build


def _kernel_plan(
    kind: str, given: dict[str, list[float]], ndim: int, space: Shape | None
) -> tuple[Sequence[Any], Callable[[], Array]]:
    sizes = given.pop("size", None)
    single = {name: values[0] for name, values in given.items()}
    _require_finite_angle(single.get("angle", 0))
    if kind == "disk":
        return [2 * single["radius"] + 1] * 2, partial(disk, **single)
    if kind == "motion":
        return [single["length"] + 2] * 2, partial(motion, **single)
    if kind == "gaussian":
        size = np.squeeze(sizes).tolist() if sizes else None
        arguments = given["sigma"], size, single.get("across"), single.get("angle", 0), ndim
        return _gaussian_axes(*arguments)[1], partial(gaussian, *arguments)
    if kind in _NEEDED:
        voxel = given["voxel"]
        if len(voxel) not in (2, 3) or any(len(given.get(n, ())) > 1 for n in _PER_CHANNEL):
            raise ValueError("one kernel has one wavelength, and a voxel of two or three sides")
        microscope = optics.Microscope(**{k: v for k, v in single.items() if k != "voxel"})
        space = space[-len(voxel) :] if space and len(space) >= len(voxel) else None
        shape = _whole(sizes, len(voxel)) if sizes else microscope.extent(voxel, space)
        return shape, partial(microscope.psf, voxel, shape)
    star: Callable[[float, float, int], Array]
    reach: Callable[[float, float], float]
    if kind == "moffat":
        star, reach, form = optics.moffat, optics.moffat_reach, single.get("beta", _TURBULENCE)
    else:
        star, reach, form = optics.airy, optics.airy_reach, single.get("obstruction", 0)
    radius = math.ceil(min(reach(single["fwhm"], form), max((space or [MAX_SAMPLES])[-2:])))
    (side,) = _whole(sizes, 1) if sizes else (2 * radius + 1,)
    return (side, side), partial(star, single["fwhm"], form, side)


def _whole(sizes: list[float], ndim: int) -> Shape:
    _require_positive("size", *sizes)
    if len(sizes) not in (1, ndim) or any(size % 1 for size in sizes):
        raise ValueError("size must be a whole number" + ", or one for each axis" * (ndim > 1))
    return tuple(map(int, sizes * (ndim // len(sizes))))


def _kind(text: str) -> str:
    return text.partition(":")[0].strip().lower()


def _written(kind: str, given: Mapping[str, list[float]]) -> str:
    texts = {name: "x".join(f"{v:.6g}" for v in values) for name, values in given.items()}
    return f"{kind}:" + ",".join(
        f"{n}={texts[n]}" for n in _PARAMETERS[kind] if n in texts
    ).replace("nan", "?")


@contextmanager
def _explained(text: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"bad PSF {text!r}: {error}. Valid forms: {PSF_FORMS}") from None


def _parse(arguments: str, names: tuple[str, ...]) -> dict[str, list[float]]:
    given: dict[str, list[float]] = {}
    for position, item in enumerate(filter(str.strip, arguments.split(","))):
        name, equals, value = (part.strip() for part in item.rpartition("="))
        if not equals:
            if position:
                raise ValueError(f"name the value {value!r} (one of {', '.join(names)})")
            name = names[0]
        if name not in names:
            raise ValueError(f"unknown parameter {name!r} (choose from {', '.join(names)})")
        if name in given:
            raise ValueError(f"{name} is given twice")
        try:
            given[name] = [float(v) for v in (value.split("x") if name in _LISTS else [value])]
        except ValueError:
            raise ValueError(f"{name} must be a number, not {value!r}") from None
    return given


def _require_positive(name: str, *values: float) -> None:
    for value in values:
        if not 0 < value < math.inf:
            raise ValueError(f"{name} must be positive and finite, not {value:g}")


def _require_finite_angle(angle: float) -> None:
    if not math.isfinite(angle):
        raise ValueError(f"angle must be finite, not {angle}")


def _require_few_samples(sizes: Sequence[float]) -> None:
    if math.prod(map(float, sizes)) > MAX_SAMPLES:
        raise ValueError(f"the PSF would have more than {MAX_SAMPLES:,} samples")


def _offsets(sizes: Sequence[float]) -> list[Array]:
    _require_few_samples(sizes)
    return list(np.ix_(*(np.arange(n) - n // 2 for n in sizes)))


def _rotated(y: Array, x: Array, angle: float) -> tuple[Array, Array]:
    cos, sin = math.cos(math.radians(angle)), math.sin(math.radians(angle))
    return x * sin + y * cos, x * cos - y * sin


def _rasterised(reach: float, distance: Callable[[Array, Array], Array]) -> Array:
    """Give each pixel its share of the shape whose signed distance is `distance`."""
    y, x = np.broadcast_arrays(*_offsets([2.0 * math.ceil(reach) + 1] * 2))
    at_centres = distance(y, x)
    cover = (at_centres < 0).astype(float)
    edge = abs(at_centres) < 0.8
    steps = (np.arange(_SUBSAMPLES) + 0.5) / _SUBSAMPLES - 0.5
    fine = distance(y[edge, None, None] + steps[:, None], x[edge, None, None] + steps)
    # A ramp one subsample wide keeps the kernel continuous in its parameters, for fitting.
    cover[edge] = np.clip(0.5 - fine * _SUBSAMPLES, 0, 1).mean(axis=(1, 2))
    if not cover.any():
        return np.ones((1, 1))
    rows, columns = (np.flatnonzero(cover.any(axis=axis))[0] for axis in (1, 0))
    return normalised(cover[rows : len(cover) - rows, columns : len(cover) - columns])
