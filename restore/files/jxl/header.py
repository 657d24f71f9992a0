"""The image header of a JPEG XL codestream (ISO/IEC 18181-1), which imagecodecs does not give."""

from dataclasses import dataclass

from restore.files import profiles
from restore.files.errors import RefusalError

# A number is stored as two bits that choose one of four (bit count, offset) pairs, then those bits.
_Code = tuple[tuple[int, int], ...]
_SIDE: _Code = ((9, 1), (13, 1), (18, 1), (30, 1))
_ENUM: _Code = ((0, 0), (0, 1), (4, 2), (6, 18))
_RATIOS = (None, (1, 1), (12, 10), (4, 3), (3, 2), (16, 9), (5, 4), (2, 1))
_RGB, _GREY, _XYB = 0, 1, 2
_D65, _CUSTOM, _DCI_P3, _DISPLAY_P3 = 1, 2, 11, 12
_ALPHA, _SPOT, _CFA = 0, 2, 5
_TRANSFERS = (1, profiles.LINEAR, profiles.SRGB, 16, 17, 18)


@dataclass
class Header:
    shape: tuple[int, int]
    orientation: int = 1
    is_animated: bool = False
    bits: int = 8
    has_other_channels: bool = False
    """Beyond colour and one alpha."""
    is_premultiplied: bool = False
    is_lossy: bool = True
    """Stored as XYB, which libjxl does for all lossy files but recompressed JPEGs."""
    is_grey: bool = False
    has_icc: bool = False
    cicp: tuple[int, int] | None = (profiles.BT709, profiles.SRGB)
    """None for a colour space that has no code."""
    colour_span: tuple[int, int] = (0, 0)
    """Where the colour space lies, in bits."""


class _Bits:
    def __init__(self, data: bytes) -> None:
        self.value, self.size, self.position = int.from_bytes(data, "little"), 8 * len(data), 0

    def take(self, count: int = 1) -> int:
        self.position += count
        if self.position > self.size:
            raise RefusalError("the JPEG XL file is truncated")
        return int(self.value >> (self.position - count)) % (1 << count)

    def number(self, code: _Code) -> int:
        count, offset = code[self.take(2)]
        return self.take(count) + offset


def parse(codestream: bytes) -> Header:
    bits = _Bits(codestream[:4096])
    bits.take(16)
    header = Header(_shape(bits))
    if bits.take():  # Each group of fields starts with a bit that says "all as by default".
        return header
    if bits.take():
        header.orientation = bits.take(3) + 1
        if bits.take():
            _shape(bits)  # The size at which to show it.
        if bits.take():
            _skip_preview(bits)
        if bits.take():
            header.is_animated = True
            return header
    header.bits = _depth(bits)
    bits.take()
    for index in range(bits.number(((0, 0), (0, 1), (4, 2), (12, 1)))):
        kind = _extra_channel(bits, header)
        header.has_other_channels |= index > 0 or kind != _ALPHA
    header.is_lossy = bool(bits.take())
    start = bits.position
    _colour(bits, header)
    header.colour_span = start, bits.position
    return header


def can_state(cicp: tuple[int, int]) -> bool:
    return cicp[0] in (profiles.BT709, 9, _DISPLAY_P3) and cicp[1] in _TRANSFERS


def relabelled(codestream: bytes, cicp: tuple[int, int]) -> bytes:
    """A lossless stream from imagecodecs with another colour space, as it calls 16 bits linear."""
    header = parse(codestream)
    start, end = header.colour_span
    primaries = [] if header.is_grey else [_enum(_DCI_P3 if cicp[0] == _DISPLAY_P3 else cicp[0])]
    fields = [
        (int.from_bytes(codestream[:64], "little") % (1 << start), start),
        (0, 2),  # Neither the default nor an ICC profile.
        _enum(_GREY if header.is_grey else _RGB),
        _enum(_D65),
        *primaries,
        (0, 1),  # Not a plain gamma.
        _enum(cicp[1]),
        _enum(1),  # The relative rendering intent.
        (0b100, 3),  # No extensions, and the default transforms. The frame starts at the next byte.
    ]
    value = size = 0
    for field, count in fields:
        value, size = value | field << size, size + count
    return value.to_bytes((size + 7) // 8, "little") + codestream[(end + 3 + 7) // 8 :]


def _enum(value: int) -> tuple[int, int]:
    choice = value if value < 2 else 2 if value < 18 else 3
    count, offset = _ENUM[choice]
    return choice | (value - offset) << 2, 2 + count


def _shape(bits: _Bits) -> tuple[int, int]:
    is_small = bits.take()

    def side() -> int:
        return 8 * (bits.take(5) + 1) if is_small else bits.number(_SIDE)

    height, ratio = side(), _RATIOS[bits.take(3)]
    return height, height * ratio[0] // ratio[1] if ratio else side()


def _skip_preview(bits: _Bits) -> None:
    eighths = (0, 16), (0, 32), (5, 1), (9, 33)
    code = eighths if bits.take() else ((6, 1), (8, 65), (10, 321), (12, 1345))
    bits.number(code)
    if not bits.take(3):
        bits.number(code)


def _depth(bits: _Bits) -> int:
    if not bits.take():
        return bits.number(((0, 8), (0, 10), (0, 12), (6, 1)))
    depth = bits.number(((0, 32), (0, 16), (0, 24), (6, 1)))
    bits.take(4)
    return depth


def _extra_channel(bits: _Bits, header: Header) -> int:
    if bits.take():
        return _ALPHA
    kind = bits.number(_ENUM)
    _depth(bits)
    bits.number(((0, 0), (0, 3), (0, 4), (3, 1)))
    bits.take(8 * bits.number(((0, 0), (4, 0), (5, 16), (10, 48))))  # Its name.
    if kind == _ALPHA:
        header.is_premultiplied = bool(bits.take())
    elif kind == _SPOT:
        bits.take(64)
    elif kind == _CFA:
        bits.number(((0, 1), (2, 0), (4, 3), (8, 19)))
    return kind


def _colour(bits: _Bits, header: Header) -> None:
    if bits.take():
        return
    header.has_icc, space = bool(bits.take()), bits.number(_ENUM)
    header.is_grey, header.cicp = space == _GREY, None
    if header.has_icc or space == _XYB:
        return

    def point(coordinates: int) -> int:
        kind = bits.number(_ENUM)
        for _ in range(coordinates if kind == _CUSTOM else 0):
            bits.number(((19, 0), (19, 1 << 19), (20, 1 << 20), (21, 1 << 21)))
        return kind

    white = point(2)
    primaries = profiles.BT709 if header.is_grey else point(6)
    if bits.take():
        gamma = round(1e7 / max(bits.take(24), 1), 1)
        transfer = {1.0: profiles.LINEAR, 2.2: 4, 2.8: 5}.get(gamma)
    else:
        transfer = bits.number(_ENUM)
    bits.number(_ENUM)
    if white == _D65 and primaries != _CUSTOM and transfer:
        header.cicp = _DISPLAY_P3 if primaries == _DCI_P3 else primaries, transfer
