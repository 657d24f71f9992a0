"""The blurs that a picture's spectrum suggests, and the noise to assume with each."""

import math
from dataclasses import replace
from functools import cached_property

from restore.arrays import Array
from restore.estimate.blind import parametric
from restore.estimate.blind.court import Candidate, Court, Hearing
from restore.estimate.blind.edges import contrast_gain
from restore.estimate.blind.likelihood import Fit, noise_ceiling
from restore.estimate.blind.picture import Picture, whole
from restore.estimate.blind.regions import TILE, Tile
from restore.estimate.blind.spectra import Spectrum
from restore.estimate.blind.streaks import likely_streaks
from restore.model import psf
from restore.model.blur import Psf, PsfField

_SHAKE_ERROR = 0.005
"""A free-form kernel's own error acts like that much noise, in a picture of usual contrast."""
_FIELD_ERROR = 0.007
_NATS, _DECIBELS = 50, 0.3
"""A fit that is worse by some times the first must please the judge by some times the second."""
_MISMATCH_ERROR = 0.14
"""The same, for each share of the power that does not follow a blur's zeros."""


class Suggestions:
    """From the detailed tiles of the picture, made smaller by `reduction`."""

    def __init__(self, court: Court, picture: Picture, tiles: list[Tile], reduction: float) -> None:
        self.court, self.picture, self.reduction = court, picture, reduction
        self.parts = [whole(picture.around(tile.centre, TILE, reduction)) for tile in tiles]
        self.spectrum = Spectrum(self.parts)
        self.gaussian = parametric.fit_gaussian(self.spectrum)

    @property
    def noise(self) -> float:
        return min(self.gaussian.fit.noise_level(0.35), 1.5 * self.spectrum.quiet_noise)

    @cached_property
    def best(self) -> Hearing:
        """The Gaussian, defocus or straight motion that the spectrum and the judge favour."""
        gaussian, fitters = self.gaussian, (parametric.fit_disk, parametric.fit_motion)
        rivals = [gaussian, *(fit(self.spectrum, gaussian) for fit in fitters)]
        least = min(rival.fit.cost for rival in rivals)
        handicaps = {
            self.court.hear(self._simple(rival)): math.log1p((rival.fit.cost - least) / _NATS)
            for rival in rivals
            if rival.fit.cost <= gaussian.fit.cost
        }
        return max(handicaps, key=lambda hearing: hearing.gain - _DECIBELS * handicaps[hearing])

    def _simple(self, fitted: parametric.Candidate) -> Candidate:
        spec = fitted.spec_at(self.reduction)
        noise = self._noise_with(fitted.fit, _MISMATCH_ERROR * fitted.mismatch)
        return Candidate(Psf(psf.from_spec(spec, 2), spec), noise, self.picture.gamma)

    def streaks(self, direction: float) -> list[Candidate]:
        region = whole(self.picture.around(self.court.centres[0], 3 * TILE // 2))
        found = [Psf(psf.from_spec(spec, 2), spec) for spec in likely_streaks(region, direction)]
        return [replace(self.free_form(blur.kernel), blur=blur) for blur in found]

    def misfit(self, kernel: Array) -> float:
        return parametric.fit_kernel(self.spectrum, kernel).cost

    def free_form(self, kernel: Array) -> Candidate:
        fit = parametric.fit_kernel(self.spectrum, kernel)
        noise = self._noise_with(fit, _SHAKE_ERROR / contrast_gain(self.parts[0]))
        return Candidate(Psf(kernel, f"auto:shake,size={len(kernel)}"), noise, self.picture.gamma)

    def varying(self, field: PsfField) -> Candidate:
        noise = self._noise_with(self.gaussian.fit, _FIELD_ERROR / contrast_gain(self.parts[0]))
        return Candidate(field, noise, self.picture.gamma)

    def _noise_with(self, fit: Fit, kernel_error: float) -> float:
        """The noise where deblurring amplifies it, with what the kernel's error amounts to."""
        noise = min(fit.noise_level(0.2), noise_ceiling(self.spectrum))
        return math.hypot(noise, kernel_error)
