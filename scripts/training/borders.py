"""The open boundary of `restore.model.sensor.data_step`, differentiable."""

from __future__ import annotations

import numpy as np
import torch
from torch import Tensor

from restore.model.blur import Convolution
from restore.model.forms.warm_start import warm_start
from restore.model.observation import observe
from restore.model.sensor.data_step import LATER_FILL, FilledStep
from restore.model.sensor.noise import Noise
from training.cameras import REACH, Exposure


class Borders:
    """Hides a band of most patches, as wide as the margin that the grid would have."""

    def __init__(self, rng: np.random.Generator, exposures: list[Exposure]) -> None:
        frames, starts, changes = [], [], []
        for exposure in exposures:
            side = exposure.blurred.shape[-1]
            rows = np.flatnonzero(exposure.psf.sum(axis=1) > 1e-3)
            band = 2 * abs(rows - REACH).max() + 4 if rng.random() < 0.7 else 0
            shift = int(rng.integers(side))
            visible = np.roll(exposure.blurred, -shift, 1)[:, : side - band]
            observation = observe(visible, Convolution(exposure.psf, (side, side)))
            fit = FilledStep(observation, Noise(exposure.noise))
            starts.append(np.roll(warm_start(fit), shift, 1))
            frames.append(np.roll(observation.observed, shift, 1))
            changes.append(np.roll(fit.completed, shift, 1) - exposure.blurred)
        self.frame = torch.from_numpy(np.array(frames))
        self.start = torch.from_numpy(np.array(starts))
        self.change = torch.from_numpy(np.array(changes))
        """What replaces the hidden data by the current guess at it."""

    def fill(self, misfit: Tensor, weight: Tensor) -> Tensor:
        """Improve the guess by conjugate gradients; return the misfit's spectrum under it."""

        def weighted(spectrum: Tensor) -> Tensor:
            return torch.fft.irfft2(weight * spectrum) * ~self.frame

        def dot(a: Tensor, b: Tensor) -> Tensor:
            return (a * b).sum((1, 2, 3), keepdim=True) + 1e-16

        direction = residual = -weighted(misfit + torch.fft.rfft2(self.change))
        for _ in range(LATER_FILL):
            response = weighted(torch.fft.rfft2(direction))
            size = dot(residual, residual)
            # Held constant, since their derivatives are unbounded where the residual vanishes.
            length = (size / dot(direction, response)).detach()
            self.change = self.change + length * direction
            residual = residual - length * response
            direction = residual + (dot(residual, residual) / size).detach() * direction
        return misfit + torch.fft.rfft2(self.change)
