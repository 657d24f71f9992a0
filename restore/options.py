"""How an option is declared, and how a given value is read. Free of NumPy, as help is."""

import math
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
        """The value as `Settings` keeps it, or a ValueError. Numbers may come as text."""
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
