"""From the words and figures in a microscope's file to `Optics`."""

import re
from collections.abc import Iterable

from restore.arrays import Array
from restore.files.picture import Optics
from restore.files.units import positive

# Nominal refractive indices, for a file that only names the medium. Silicone is an oil too.
_MEDIA = {"sil": 1.406, "oil": 1.515, "glyc": 1.47, "water": 1.333, "air": 1.0, "dry": 1.0}


def index_of_medium(name: object) -> float | None:
    return next(
        (n for word, n in _MEDIA.items() if re.search(rf"\b{word}", str(name).lower())), None
    )


def modality_of(modes: Iterable[object]) -> str | None:
    """The one modality that the channels' acquisition modes name, if there is one."""
    found: set[str | None] = set()
    for mode in (str(mode).lower() for mode in modes if mode):
        is_other = re.search("multiphoton|sted|structured|sim\\b|spim|tirf|totalinternal", mode)
        is_confocal = re.search("confocal|laserscan", mode)
        is_widefield = re.search("wide.?field|camera", mode)
        kind = "confocal" if is_confocal else "widefield" if is_widefield else None
        found |= {None} if is_other else {kind} - {None}
    return found.pop() if len(found) == 1 else None


def optics_of(
    modality: str | None = None,
    na: object = None,
    immersion: object = None,
    sample: object = None,
    emission: Iterable[object] = (),
    excitation: Iterable[object] = (),
    pinhole: object = None,
) -> Optics | None:
    """Optics from a header's figures, where blank and zero mean unknown. None if all are."""
    optics = Optics(
        modality,
        positive(na),
        positive(immersion),
        positive(sample),
        _wavelengths(emission),
        _wavelengths(excitation),
        positive(pinhole),
    )
    return None if optics == Optics() else optics


def white_level(bits: object, pixels: Array) -> float | None:
    """The top of a detector with so many bits, unless processing has taken the values past it."""
    count = positive(bits)
    if not count or pixels.dtype.kind != "u" or count > 8 * pixels.itemsize:
        return None
    level = 2.0**count - 1
    return level if pixels.max() <= level else None


def _wavelengths(values: Iterable[object]) -> tuple[float | None, ...]:
    known = tuple(number and round(number, 6) for number in map(positive, values))
    return known if any(known) else ()
