"""Images as 8-bit pictures for people to look at, alone or side by side."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage

from restore.arrays import Array
from restore.evaluate.experiment import Experiment
from restore.model.sensor.scale import extremes

_PANEL_SIDE = 1024
_GAP = 8
_CAPTION_HEIGHT = 28


@dataclass(frozen=True, eq=False)
class View:
    """One way to show all of an experiment's images: the same plane, window and grey scale.

    A large image is cropped where the blur did most harm, since shrinking it would hide the blur.
    """

    rgb: bool
    black: float
    white: float
    window: tuple[slice, slice] = (slice(None), slice(None))

    @classmethod
    def of(cls, experiment: Experiment, side: int) -> "View":
        rgb = experiment.scene.picture.axes.endswith("S")
        low, high = extremes(experiment.truth)
        truth, degraded = _plane(experiment.truth, rgb), _plane(experiment.degraded, rgb)
        top, left = most_changed(truth, degraded, side)
        window = slice(top, top + side), slice(left, left + side)
        return cls(rgb, min(low, 0), max(high, 1), window)

    def __call__(self, image: Array) -> Array:
        levels = (_plane(image, self.rgb)[self.window] - self.black) / (self.white - self.black)
        picture: Array = np.rint(255 * levels.clip(0, 1)).astype(np.uint8)
        return picture


def _plane(image: Array, rgb: bool) -> Array:
    """A grey or RGB picture: the middle one of any stack."""
    image = np.moveaxis(image, 0, -1) if rgb else image
    while image.ndim > 2 + rgb:
        image = image[len(image) // 2]
    return image


def most_changed(sharp: Array, degraded: Array, side: int) -> tuple[int, int]:
    """The top left corner of the square in which two pictures differ most."""
    step = max(side // 128, 1)
    error = np.abs(sharp[::step, ::step].astype(float) - degraded[::step, ::step])
    error = ndimage.uniform_filter(np.atleast_3d(error).sum(-1), side // step, mode="constant")
    top, left = (
        max(min(int(centre) * step - side // 2, length - side), 0)
        for centre, length in zip(
            np.unravel_index(error.argmax(), error.shape), sharp.shape, strict=False
        )
    )
    return top, left


def panel(experiment: Experiment, images: Mapping[str, Array]) -> Array:
    """The images side by side as one 8-bit picture, each over its caption."""
    view = View.of(experiment, _PANEL_SIDE)
    pictures = [view(image) for image in images.values()]
    zoom = max(256 // max(pictures[0].shape[:2]), 1)
    tiles = [Image.fromarray(picture.repeat(zoom, 0).repeat(zoom, 1)) for picture in pictures]
    width, height = max(tiles[0].width, 200), tiles[0].height
    size = len(tiles) * (width + _GAP) + _GAP, _GAP + height + _CAPTION_HEIGHT
    sheet = Image.new(tiles[0].mode, size, "white")
    pen, font = ImageDraw.Draw(sheet), ImageFont.load_default(14)
    for place, (caption, tile) in enumerate(zip(images, tiles, strict=True)):
        left = _GAP + place * (width + _GAP)
        sheet.paste(tile, (left, _GAP))
        pen.text((left, _GAP + height + 5), caption, "black", font)
    return np.asarray(sheet)
