"""Telling the user when the picture contradicts the PSF that they gave."""

import math

import numpy as np

from restore.arrays import Array
from restore.estimate.blind import kernels, parametric
from restore.estimate.blind.picture import GreyImage
from restore.estimate.blind.regions import TILE, all_tiles, most_detailed, read_around
from restore.estimate.blind.spectra import Spectrum
from restore.model import psf as psfs

FWHM = 2 * math.sqrt(2 * math.log(2))
_SMALLEST_SIDE = 64
_DECISIVE = 500
"""In nats. A true PSF is never behind a parametric one by so much."""
_ALIKE = 0.1
"""Kernels whose difference has less than this share of their norm restore alike."""


def contradiction(image: GreyImage, psf: Array) -> list[str]:
    """A notice, if a Gaussian, disk or motion blur explains the picture's spectrum far better."""
    if min(image.shape) < _SMALLEST_SIDE or not (tiles := most_detailed(all_tiles(image))):
        return []
    spectrum = Spectrum([read_around(image, tile.centre, TILE) for tile in tiles])
    gaussian = parametric.fit_gaussian(spectrum)
    given = parametric.fit_kernel(spectrum, psf, gaussian.fit)
    if given.cost < gaussian.fit.cost:
        return []
    rivals = [
        gaussian,
        *(fit(spectrum, gaussian) for fit in (parametric.fit_disk, parametric.fit_motion)),
    ]
    best = min(rivals, key=lambda rival: rival.fit.cost)
    ours, theirs = (np.sqrt(spectrum.transfer(k)) for k in (psfs.from_spec(best.spec), psf))
    if given.cost < best.fit.cost + _DECISIVE or np.linalg.norm(
        ours - theirs
    ) < _ALIKE * np.linalg.norm(ours):
        return []
    ratio = kernels.spread(abs(psf)) / max(best.along, 1e-3)
    slips = {
        FWHM: " A FWHM may have been given as σ.",
        2.0: " A diameter may have been given as the radius.",
    }
    expected = FWHM if best is gaussian else 2.0
    slip = (
        slips[expected]
        if abs(ratio / expected - 1) < 0.2 and best.across > 0.8 * best.along
        else ""
    )
    return [
        "The picture contradicts the PSF, which was used all the same, so the result may be worse "
        f"than the input. The picture itself suggests --psf {best.spec}.{slip}"
    ]
