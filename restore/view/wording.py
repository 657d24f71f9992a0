"""What was found and assumed, in the words of someone who looks at pictures."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path

from restore.evaluate.text import printable
from restore.files import FileError
from restore.model import psf as psfs
from restore.model.blur import PsfField
from restore.results import UNCHANGED, Restoration

_SHAPES = {
    r"none": "No blur",
    r"disk:(?:radius=)?([\d.]+)": "Out of focus, radius {} px",
    r"motion:(?:length=)?([\d.]+),angle=([-\d.]+)": "Straight motion, {} px at {}°",
    r"gaussian:(?:sigma=)?([\d.]+)": "Soft blur, σ {} px",
    r"gaussian:(?:sigma=)?([\d.]+(?:x[\d.]+)+)": "Soft blur, σ {} px",
    r"gaussian:sigma=([\d.]+),across=([\d.]+).*": "Soft blur, σ {} by {} px",
    r"auto:shake.*": "Camera shake",
    r"auto:local.*": "A blur that varies over the picture",
    r"(widefield|confocal)\b.*": "A {} microscope",
}
_FOR_THE_SCREEN = {
    r"so it is returned unchanged\. If you know its blur.*": (
        "so it is left as it is. If you know its blur, choose that."
    ),
    r"Try --region on .*": "Try a part with clear edges, or choose the blur yourself.",
    r"(give|try) --psf auto:local": "choose Local blur",
}
"""The library's advice names flags, and here there are controls."""
ON_THE_PAGE = {r"(Fill in|Give) --psf": r"\1, under Optics or formula,"}
IN_NAPARI = {r"(Fill in|Give) --psf.*": "For that, choose the PSF From optics or From a layer."}
_LEFT_OUT = {
    "border": "A border ({}) is left as it is.",
    "overlay": "Text or graphics on the picture ({}) are left as they are.",
    "hot pixel": "Hot pixels ({}) are filled in.",
    "dead line": "Dead lines ({}) are filled in.",
}


def blur_in_words(found: Restoration) -> str:
    for pattern, words in _SHAPES.items():
        if match := re.fullmatch(pattern, found.psf_spec):
            return words.format(*match.groups())
    if isinstance(found.blur, PsfField):
        return "A blur that varies over the picture"
    return "A measured PSF" if found.psf_spec == "array" else printable(found.psf_spec)


def origin(found: Restoration, asked: str) -> str:
    """Where the blur comes from, and its size."""
    words = "Found in the picture" if psfs.is_automatic(asked) else "As you gave it"
    if psfs.is_automatic(asked) and psfs.is_microscope(found.psf_spec):
        words = "From the file's optics"
    if found.psf.size == 1:
        return "" if psfs.is_automatic(asked) else words
    unit = "px" if found.psf.ndim == 2 else "voxels, seen from above and from the side"
    return f"{words}, {' × '.join(map(str, found.psf.shape[::-1]))} {unit}"


def assumptions(found: Restoration) -> list[str]:
    if found.status == UNCHANGED:
        return []
    is_counted = found.noise_model == "poisson"
    lines = [
        "The noise is that of counted photons."
        if is_counted
        else f"The noise is about {100 * found.noise:.2g}% of white.",
        "The picture has a gamma curve, which is undone while it is restored."
        if found.encoding == "srgb"
        else "The picture's values are taken as they are, with no gamma curve to undo.",
    ]
    for reason, share in found.left_out.items():
        amount = f"{100 * share:.2g}% of the pixels" if share >= 1e-4 else "a few"
        lines.append(_LEFT_OUT.get(reason, f"Left out: {reason} ({{}}).").format(amount))
    lines += ["Stripes from the sensor are taken off."] * found.banding
    if found.prior == "learned":
        lines.append("A neural network holds the noise down. It can invent fine texture.")
    return lines


def notices(texts: Iterable[str], controls: Mapping[str, str] = ON_THE_PAGE) -> list[str]:
    """The library's notices as sentences, whose advice names those `controls`."""
    sentences = []
    for text in dict.fromkeys(texts):
        for pattern, words in {**_FOR_THE_SCREEN, **controls}.items():
            text = re.sub(pattern, words, text)
        sentences.append(printable(text[:1].upper() + text[1:].removesuffix(".") + "."))
    return sentences


def error_in_words(error: BaseException) -> str:
    """One line, with a file's name and not the temporary folder that it lies in."""
    if isinstance(error, FileError):
        return printable(f"{Path(error.path).name}: {error.cause}")
    if isinstance(error, MemoryError):
        return "there is not enough memory for this picture"
    if isinstance(error, OSError) and error.strerror:
        return printable(error.strerror.lower())
    if isinstance(error, ValueError | OSError | ImportError):
        return printable(error)
    return printable(f"unexpected {type(error).__name__}: {error}")
