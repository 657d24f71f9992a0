"""How an option is declared, and how a given value is read. Free of NumPy, as help is."""

import math
import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from restore.choices import require_choice

EVERYDAY, MICROSCOPY, SOLVER = "Everyday options", "Microscopy options", "Solver options"


@dataclass(frozen=True)
class Option:
    """One field of `Settings`, attached to it with `typing.Annotated`.

    The library's check, the command line's flag and its help all follow from it.
    """

    group: str
    help: str
    kind: type = str
    """float, int, bool or str; list for an option that may be repeated."""
    metavar: str = ""
    least: float = 0
    most: float = math.inf
    choices: Collection[str] = ()
    """The names that it takes. With `is_open` it takes other things too, and checks them itself."""
    is_open: bool = False
    flag: str = ""
    """Its flag, where that is not its name."""

    def read(self, name: str, value: Any) -> Any:
        """The value as `Settings` keeps it, or a ValueError. It may come as text."""
        if self.kind is bool and isinstance(value, str):
            value = {"True": True, "False": False}.get(value, value)
        if self.kind is bool and value not in (True, False):
            raise ValueError(f"{name} must be True or False, not {value!r}")
        if self.choices and not self.is_open:
            require_choice(name.replace("_", " "), value, self.choices)
        if self.kind not in (int, float):
            return value
        try:
            number = float(value)
        except (TypeError, ValueError):
            number = math.nan
        if not self.least <= number < math.inf or self.kind(number) != number:
            noun = "whole number" if self.kind is int else "finite number"
            raise ValueError(f"{name} must be a {noun} of at least {self.least:g}, not {value!r}")
        if number > self.most:
            raise ValueError(f"{name} must be at most {self.most:g}, not {number:g}")
        return self.kind(number)


_PREFIXES = "KMGT"


def read_size(name: str, value: Any) -> int:
    """A number of bytes, or a text such as ``1.5G``, in which G is 2³⁰."""
    match = re.fullmatch(r"([\d.]+(?:E\+?\d+)?) *([KMGT]?)(?:I?B)?", str(value).strip().upper())
    try:
        size = int(float(match[1]) * 1024 ** f" {_PREFIXES}".index(match[2] or " ")) if match else 0
    except (ValueError, OverflowError):
        size = 0
    if size < 1:
        raise ValueError(f"{name} is a size such as 800M or 1.5G, not {value!r}")
    return size


def size_text(size: float, up: bool = False) -> str:
    """A size as `read_size` takes it, rounded to three digits, or rounded `up`."""
    power = min(len(_PREFIXES), int(math.log(max(size, 1) * 1.03, 1024)))
    number = max(size, 1) / 1024**power
    step = 10.0 ** (math.floor(math.log10(number)) - 2)
    return f"{step * (math.ceil if up else round)(number / step):g}{f' {_PREFIXES}'[power]}".strip()
