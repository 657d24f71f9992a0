"""Units of length and time, as ImageJ, OME and OME-Zarr spell them."""

import math
from collections.abc import Mapping

_METRE_PREFIXES = {
    "yocto": ("y", -24), "zepto": ("z", -21), "atto": ("a", -18), "femto": ("f", -15),
    "pico": ("p", -12), "nano": ("n", -9), "micro": ("µ", -6), "milli": ("m", -3),
    "centi": ("c", -2), "deci": ("d", -1), "": ("", 0), "hecto": ("h", 2), "kilo": ("k", 3),
    "mega": ("M", 6), "giga": ("G", 9), "tera": ("T", 12), "peta": ("P", 15), "exa": ("E", 18),
    "zetta": ("Z", 21), "yotta": ("Y", 24),
}  # fmt: skip
# OME's symbol: OME-Zarr's name, and the length in micrometres.
_UNITS = {
    **{f"{p}m": (f"{name}meter", 10.0 ** (n + 6)) for name, (p, n) in _METRE_PREFIXES.items()},
    "Å": ("angstrom", 1e-4),
    "in": ("inch", 25_400.0),
    "ft": ("foot", 304_800.0),
    "yd": ("yard", 914_400.0),
    "mi": ("mile", 1_609_344_000.0),
    "pc": ("parsec", 3.0856775814913673e22),
}
_SYMBOLS = (
    {name: symbol for symbol, (name, _) in _UNITS.items()}
    | dict.fromkeys(("um", "μm", "\\u00b5m", "micron"), "µm")
    | dict.fromkeys(("a", "å", "\\u00c5", "\\u212b", "ångström"), "Å")
    | {"inche": "in"}
)
_SECONDS = {
    **dict.fromkeys(("ns", "nanosecond"), 1e-9),
    **dict.fromkeys(("µs", "us", "usec", "microsecond"), 1e-6),
    **dict.fromkeys(("ms", "msec", "millisecond"), 1e-3),
    **dict.fromkeys(("s", "sec", "second"), 1.0),
    **dict.fromkeys(("min", "minute"), 60.0),
    **dict.fromkeys(("h", "hr", "hour"), 3600.0),
    **dict.fromkeys(("d", "day"), 86400.0),
}


def unit_symbol(unit: str | None) -> str | None:
    """OME's symbol for a unit of length, or None for any other unit, such as ``pixel``."""
    text = str(unit).strip()
    if text in _UNITS:
        return text
    return _SYMBOLS.get(text.lower().removesuffix("s").replace("metre", "meter"))


def unit_name(unit: str | None) -> str | None:
    """OME-Zarr's name for a unit of length."""
    symbol = unit_symbol(unit)
    return _UNITS[symbol][0] if symbol else None


def micrometres(unit: str | None) -> float | None:
    """The length of a unit in micrometres."""
    symbol = unit_symbol(unit)
    return _UNITS[symbol][1] if symbol else None


def converted(length: float, unit: str | None, target: str | None = "µm") -> float | None:
    """A length in another unit, or None if the two cannot be compared."""
    if unit == target:
        return length
    size, target_size = micrometres(unit), micrometres(target)
    # Rounding keeps 300 nm from becoming 0.30000000000000004 µm.
    return float(f"{length * size / target_size:.14g}") if size and target_size else None


def in_one_unit(
    sizes: Mapping[str, tuple[float, str | None]],
) -> tuple[dict[str, float], str | None]:
    """Each axis's (size, unit) in the unit of X, less the axes that cannot be compared with X."""
    unit = sizes["X"][1] if "X" in sizes else None
    spacing = {axis: converted(size, own, unit) for axis, (size, own) in sizes.items()}
    return {axis: size for axis, size in spacing.items() if size}, unit


def seconds(duration: object, unit: object) -> float | None:
    number, size = positive(duration), _SECONDS.get(str(unit), _SECONDS.get(str(unit)[:-1]))
    return number * size if number and size else None


def positive(value: object) -> float | None:
    """A header's figure as a number, or None where it is blank, zero or nonsense."""
    try:
        number = float(str(value))
    except ValueError:
        return None
    return number if 0 < number < math.inf else None
