"""The benchmark's photograph, at any size."""

import io

import numpy as np
from PIL import Image
from scipy import signal
from skimage import color, data

from restore.arrays import Array
from restore.model import psf as psfs
from restore.model.sensor.scale import linear_to_srgb, srgb_to_linear

PSF_SPEC, NOISE = "gaussian:sigma=2,size=15", 0.01
PSF = psfs.from_spec(PSF_SPEC).astype(np.float32)
MOTION_SPEC = "motion:length=41,angle=30"
MOTION = psfs.from_spec(MOTION_SPEC).astype(np.float32)
_PHOTONS, _QUALITY = 20_000, 95


def photograph(side: int) -> tuple[Array, Array]:
    """(truth, blurred) in float32: four of scikit-image's photographs, mirrored to fill a square.

    The scene goes on past the frame, as it does for a camera. The learned prior was trained on
    none of the four.
    """
    colour = [color.rgb2gray(image) for image in (data.stereo_motorcycle()[0], data.chelsea())]
    greys = [data.camera() / 255, *colour, data.moon() / 255]
    quarters = [np.pad(grey, (0, 512), "symmetric")[:512, :512] for grey in greys]
    mosaic = np.block([quarters[:2], quarters[2:]])
    reach = len(PSF) // 2
    scene = np.pad(
        mosaic.astype(np.float32), (reach, max(0, side - len(mosaic)) + reach), "symmetric"
    )
    scene = scene[: side + 2 * reach, : side + 2 * reach]
    blurred = signal.oaconvolve(scene, PSF, "valid")
    blurred += NOISE * np.random.default_rng(0).standard_normal(blurred.shape, np.float32)
    return scene[reach:-reach, reach:-reach], blurred.clip(0, 1)


def snapshot(height: int, width: int) -> tuple[Array, Array]:
    """(truth, blurred) in 8-bit sRGB: a mirrored photograph, moved, with shot noise and JPEG."""
    rows, columns = (n // 2 for n in MOTION.shape)
    motorcycle = data.stereo_motorcycle()[0]
    scene = np.pad(motorcycle, [(rows, height), (columns, width), (0, 0)], "symmetric")
    scene = scene[: height + len(MOTION) - 1, : width + len(MOTION.T) - 1]
    rng, planes = np.random.default_rng(0), []
    for plane in np.moveaxis(scene, -1, 0):
        light = signal.oaconvolve(srgb_to_linear(plane / np.float32(255)), MOTION, "valid")
        counted = rng.poisson(_PHOTONS * light.clip(0)).astype(np.float32) / _PHOTONS
        planes.append(np.rint(255 * linear_to_srgb(counted).clip(0, 1)).astype(np.uint8))
    Image.fromarray(np.dstack(planes)).save(file := io.BytesIO(), "JPEG", quality=_QUALITY)
    return scene[rows : rows + height, columns : columns + width], np.array(Image.open(file))


def psnr(truth: Array, image: Array) -> float:
    return float(-10 * np.log10(np.mean(np.square(image - truth), dtype=np.float64)))


def described(seconds: float, truth: Array, image: Array) -> str:
    return f"{seconds:.3g} s, {psnr(truth, image):.2f} dB"
