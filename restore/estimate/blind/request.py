"""The specs that ask for a blur to be estimated."""

import re
from dataclasses import dataclass

SMALLEST_SIZE, LARGEST_SIZE = 3, 255

_FORM = re.compile(r"auto(?:(?P<shake>:shake(?:,size=(?P<size>[^,]*))?)|(?P<local>:local))?")


@dataclass(frozen=True)
class Request:
    shake: bool
    size: int | None
    local: bool = False


def parse_request(spec: str) -> Request:
    """Read ``auto``, ``auto:shake[,size=N]`` or ``auto:local``, or raise a ValueError."""
    match = _FORM.fullmatch(re.sub(r"\s*([:,=])\s*", r"\1", spec.strip().lower()))
    if not match:
        raise ValueError(f"bad PSF {spec!r}: use auto, auto:shake, auto:shake,size=N or auto:local")
    size = match["size"]
    if size is None:
        return Request(bool(match["shake"]), None, bool(match["local"]))
    if not re.fullmatch("[0-9]{1,9}", size) or not SMALLEST_SIZE <= int(size) <= LARGEST_SIZE:
        raise ValueError(
            f"bad PSF {spec!r}: size must be a whole number from {SMALLEST_SIZE} to {LARGEST_SIZE}"
        )
    return Request(True, int(size))
