"""JPEG, WebP, BMP, AVIF and animations: the formats of 8 bits, which Pillow reads."""

import io
import math
import re
import struct
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from PIL import Image, ImageFile

from restore.arrays import Array
from restore.files import colour, exif, jpeg_end
from restore.files.errors import RefusalError
from restore.files.formats import format_of
from restore.files.picture import Metadata, Picture, require_within, row_blocks

QUALITY = 95


@dataclass(frozen=True)
class LossyWebp:
    """Marks a WebP that was stored with loss, and is written so again."""


@dataclass(frozen=True)
class JpegDetails:
    comment: bytes | None


def read(path: Path, max_pixels: int) -> Picture:
    format = format_of(path)
    stored = (
        _read_jpeg(path, max_pixels) if format == "jpeg" else read_frames(path, format, max_pixels)
    )
    picture = exif.upright(stored)
    is_lossy = isinstance(stored.metadata.native, JpegDetails | LossyWebp)
    return replace(picture, is_as_stored=is_lossy and picture is stored and not stored.notices)


def _read_jpeg(path: Path, max_pixels: int) -> Picture:
    data = path.read_bytes()
    if (trailer := jpeg_end.trailer(data)) is not None:
        picture = read_frames(data, "jpeg", max_pixels)
        video: dict[str, tuple[str, ...]] = (
            {"motion photo's video": ()} if b"ftyp" in trailer else {}
        )
        return picture.with_metadata(extras={**picture.metadata.extras, **video})
    # The decoder makes up whatever is missing. If nothing is, more data changes nothing.
    data = data.removesuffix(b"\xff")
    picture, padded = (
        read_frames(data + filler + jpeg_end.END, "jpeg", max_pixels)
        for filler in (b"", jpeg_end.FILLER)
    )
    if not (jpeg_end.has_every_scan(data) and np.array_equal(picture.pixels, padded.pixels)):
        raise RefusalError("the JPEG file is truncated")
    return picture.with_notices("the JPEG lacks its end marker, but all its pixels are there")


def read_frames(source: Path | bytes, format: str, max_pixels: int) -> Picture:
    """The pixels as stored, with an animation's frames along T."""
    notices = []
    with io.BytesIO(source) if isinstance(source, bytes) else source.open("rb") as file:
        if format == "webp":
            require_within(max_pixels, _webp_canvas(file))
        image = _open(file, format)
        first = int(bool(image.info.get("default_image")))
        if first:
            notices.append("the still picture that stands in for the animation is left out")
        frames = getattr(image, "n_frames", 1) - first
        require_within(max_pixels, (frames, *image.size))
        metadata = _metadata(image)
        mode = _mode(image, animated=frames > 1)
        samples = np.empty((frames, image.height, image.width, len(mode)), np.uint8)
        durations = []
        for index, frame in enumerate(samples):
            image.seek(first + index)
            _copy(image, mode, frame)
            durations.append(float(image.info.get("duration", 0)))
        if format == "webp" and _is_lossy_webp(file):
            metadata = replace(metadata, native=LossyWebp())

    if mode == "CMYK":
        samples, notice = colour.from_cmyk(samples, metadata.icc)
        metadata, notices = replace(metadata, icc=None), [notice]
    if "mp" in image.info:
        notices.append("the JPEG's embedded extra pictures (preview, depth, gain map) are left out")
    if frames > 1:
        picture = Picture.of_samples(samples, "T")
        metadata = replace(metadata, durations=tuple(durations), loops=image.info.get("loop", 0))
    else:
        picture = Picture.of_samples(samples[0])
    return replace(picture, metadata=metadata).with_notices(*notices)


def write_jpeg(path: Path, picture: Picture) -> list[str]:
    metadata, notices = picture.metadata, []
    options = _options(metadata)
    for name in ("exif", "xmp"):
        if len(options.get(name, b"")) > 65500:
            del options[name]
            notices.append(f"the {name.upper()} data is too large for JPEG and is left out")
    if isinstance(metadata.native, JpegDetails):
        options["comment"] = metadata.native.comment
    if iptc := metadata.iptc:
        block = b"Photoshop 3.0\x008BIM\x04\x04\x00\x00" + len(iptc).to_bytes(4) + iptc
        block += bytes(len(iptc) % 2)
        if len(block) < 65500:
            options["extra"] = b"\xff\xed" + (len(block) + 2).to_bytes(2) + block
        else:
            notices.append("the IPTC data is too large for JPEG and is left out")
    _save(_images(picture), path, "JPEG", quality=QUALITY, subsampling=0, **options)
    return notices


def write_webp(path: Path, picture: Picture) -> list[str]:
    lossy = isinstance(picture.metadata.native, LossyWebp)
    # Without loss, "quality" is the effort.
    options = {"lossless": not lossy, "quality": QUALITY if lossy else 30, "exact": True}
    save(path, picture, "WEBP", **options)
    if picture.leading_shape:
        with path.open("rb") as file:
            frames = getattr(_open(file, "webp"), "n_frames", 1)
        if frames < len(picture.pixels):
            return [f"WebP joins equal frames, so {len(picture.pixels)} are now {frames}"]
    return []


def write_bmp(path: Path, picture: Picture) -> list[str]:
    dpi = picture.metadata.dpi or (96, 96)
    if picture.alpha is None:
        _save(_images(picture), path, "BMP", dpi=dpi)
        return []
    import imagecodecs  # Pillow's header does not declare the alpha channel.

    rgba = np.asarray(_images(picture)[0].convert("RGBA"))
    path.write_bytes(imagecodecs.bmp_encode(rgba, ppm=round(dpi[0] / 0.0254)))
    return []


def save(path: Path, picture: Picture, format: str, **options: Any) -> None:
    """Write a still or an animation with its metadata. `format` and `options` are Pillow's."""
    options |= _options(picture.metadata) | _animation(picture)
    _save(_images(picture), path, format, **options)


def _open(file: BinaryIO, format: str) -> ImageFile.ImageFile:
    """`Image.open` has a limit of its own, which an ordinary 200-megapixel photograph exceeds."""
    from PIL import (
        AvifImagePlugin,
        BmpImagePlugin,
        JpegImagePlugin,
        PngImagePlugin,
        WebPImagePlugin,
    )

    file.seek(0)
    readers: dict[str, Callable[[BinaryIO], ImageFile.ImageFile]] = {
        "avif": AvifImagePlugin.AvifImageFile,
        "bmp": BmpImagePlugin.BmpImageFile,
        "jpeg": JpegImagePlugin.JpegImageFile,
        "png": PngImagePlugin.PngImageFile,
        "webp": WebPImagePlugin.WebPImageFile,
    }
    try:
        return readers[format](file)
    except SyntaxError as error:
        if depth := re.fullmatch(r"cannot handle (\d+)-bit layers", str(error)):
            raise RefusalError(f"{depth[1]}-bit JPEG is not supported: export it as TIFF") from None
        raise


def _mode(image: Image.Image, animated: bool) -> str:
    if image.mode == "CMYK":
        return "CMYK"
    grey = image.mode in ("1", "L", "LA")
    if image.mode == "P" and image.format == "BMP" and not animated:
        grey = colour.is_grey(np.reshape(image.getpalette() or [], (-1, 3)))
    return ("L" if grey else "RGB") + ("A" if image.has_transparency_data else "")


def _copy(image: Image.Image, mode: str, target: Array) -> None:
    """Strip by strip, since `np.asarray` of the whole would hold two more copies."""
    for rows in row_blocks(target):
        strip = image.crop((0, rows.start, image.width, min(rows.stop, image.height)))
        target[rows] = np.atleast_3d(np.asarray(strip.convert(mode)))


def _metadata(image: Image.Image) -> Metadata:
    info = image.info
    dpi = tuple(map(float, info.get("dpi", (0, 0))))
    xmp = info.get("xmp")
    details = JpegDetails(info.get("comment"))
    resources = info.get("photoshop", {})
    extras: dict[str, tuple[str, ...]] = {"JPEG comment": ("jpeg",)} if details.comment else {}
    if any(2000 <= key < 3000 for key in resources):
        extras["Photoshop paths"] = ()
    return Metadata(
        icc=info.get("icc_profile") or None,
        exif=info.get("exif", b"").removeprefix(exif.PREFIX) or None,
        xmp=xmp.encode() if isinstance(xmp, str) else xmp,
        dpi=(dpi[0], dpi[1]) if all(0 < d < math.inf for d in dpi) else None,
        native=details if image.format == "JPEG" else None,
        iptc=resources.get(0x0404),
        extras=extras,
    )


def _options(metadata: Metadata) -> dict[str, Any]:
    options = {
        "icc_profile": metadata.icc,
        "exif": metadata.exif and exif.PREFIX + metadata.exif,
        "xmp": metadata.xmp,
        "dpi": metadata.dpi if metadata.dpi and max(metadata.dpi) < 65535 else None,
    }
    return {name: value for name, value in options.items() if value}


def _animation(picture: Picture) -> dict[str, Any]:
    if not picture.leading_shape:
        return {}
    durations = [round(duration) for duration in picture.metadata.durations]
    return {"save_all": True, "duration": durations, "loop": picture.metadata.loops}


def _images(picture: Picture) -> list[Image.Image]:
    frames = picture.samples if picture.leading_shape else [picture.samples]
    return [Image.fromarray(np.ascontiguousarray(frame)) for frame in frames]


def _save(images: list[Image.Image], target: Path, format: str, **options: Any) -> None:
    images[0].save(target, format, append_images=images[1:], **options)


def _webp_canvas(file: BinaryIO) -> tuple[int, int]:
    """The size in the header: Pillow's decoder allocates the canvas as soon as it opens a file."""
    head = file.read(30)
    if head[12:16] != b"VP8X":
        return 1, 1  # A simple file has at most 16383 pixels a side.
    return int.from_bytes(head[27:30], "little") + 1, int.from_bytes(head[24:27], "little") + 1


def _is_lossy_webp(file: BinaryIO) -> bool:
    file.seek(12)
    while len(header := file.read(8)) == 8:
        kind, size = struct.unpack("<4sI", header)
        if kind in (b"VP8 ", b"VP8L"):
            return bool(kind == b"VP8 ")
        file.seek(16 if kind == b"ANMF" else size + size % 2, io.SEEK_CUR)
    return False
