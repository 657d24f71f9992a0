"""A JPEG without its end marker, which opens only if every pixel is there."""

import re
from collections.abc import Iterator

END = b"\xff\xd9"
# A decoder that still wants data reads this, after whichever restart marker it expects.
FILLER = b"".join(b"\xa5" * 32 + bytes([0xFF, 0xD0 + n]) for n in range(8)) + b"\xa5" * 32

_MARKER = re.compile(rb"\xff([^\0\xd0-\xd8\xff])")
_SCAN, _PROGRESSIVE = 0xDA, (0xC2, 0xCA)
_FRAMES = (0xC0, 0xC1, 0xC9, *_PROGRESSIVE)


def trailer(data: bytes) -> bytes | None:
    """What follows the picture's end marker, or None if it has none."""
    return next((data[end:] for kind, _, end in _segments(data) if kind == END[1]), None)


def has_every_scan(data: bytes) -> bool:
    """Whether the last bit of each coefficient of each component is in a scan that was begun."""
    missing: set[tuple[int, int]] = set()
    is_progressive = False
    for kind, body, _ in _segments(data):
        if kind in _FRAMES:
            is_progressive = kind in _PROGRESSIVE
            missing = {(component, n) for component in body[6::3] for n in range(64)}
        elif kind == _SCAN and len(body) >= 6:
            first, last, bits = body[-3:] if is_progressive else (0, 63, 0)
            if bits % 16 == 0:
                missing -= {(c, n) for c in body[1:-3:2] for n in range(first, last + 1)}
    return not missing


def _segments(data: bytes) -> Iterator[tuple[int, bytes, int]]:
    position = 0
    while marker := _MARKER.search(data, position):
        kind, start = marker[1][0], marker.end()
        position = start + (0 if kind == END[1] else int.from_bytes(data[start : start + 2]))
        yield kind, data[start + 2 : position], position
