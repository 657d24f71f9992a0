"""The steps of `restore.model.forms.plug_and_play`, differentiable."""

from __future__ import annotations

import numpy as np
import torch
from torch import Tensor, nn

from restore.model.forms.step_schedule import STEPS, Step, describe
from restore.model.grid import Grid
from restore.model.sensor.data_step import log_frequency
from training.borders import Borders
from training.cameras import Exposure
from training.network import Network

# Lets the schedule move faster than the filters under the same learning rate.
SCHEDULE_SCALE = 3.0


class Unrolled(nn.Module):  # type: ignore[misc]
    """A denoising network and the schedule of the steps that use it."""

    def __init__(self, network: Network) -> None:
        super().__init__()
        self.network = network
        start = torch.zeros(STEPS, len(Step._fields), 3)
        start[:, 0, 0] = torch.linspace(np.log(0.13), np.log(0.022), STEPS)
        start[:, 0, 1] = torch.linspace(0.2, 0.7, STEPS)
        start[:, 1, 0] = np.log(0.4)
        self.table = nn.Parameter(start / SCHEDULE_SCALE)

    def coefficients(self) -> Tensor:
        return SCHEDULE_SCALE * self.table

    def forward(
        self,
        exposures: list[Exposure],
        guides: list[Tensor] | None = None,
        borders: Borders | None = None,
    ) -> list[Tensor]:
        """Return every step's estimate. The network sees `guides[step]` as its first channel."""
        data = torch.from_numpy(np.array([e.blurred for e in exposures]))
        spectrum = torch.from_numpy(np.array([e.spectrum for e in exposures]))
        noise = torch.tensor([e.noise for e in exposures]).view(-1, 1, 1, 1)
        features = np.array([describe(abs(e.spectrum) ** 2, e.noise) for e in exposures])
        steps = self.coefficients() @ torch.from_numpy(features).float().T
        frequency = torch.from_numpy(log_frequency(Grid(tuple(data.shape[2:])))).float()
        power, observed = spectrum.abs().square(), torch.fft.rfft2(data)

        estimates = []
        estimate, change, removed = data, torch.zeros_like(data), torch.zeros_like(data)
        if borders is not None:
            estimate = borders.start
        for index, parameters in enumerate(steps[..., None, None, None]):
            step = Step(*parameters)
            sigma = torch.exp(step.log_sigma)
            penalty = (noise / sigma) ** 2 * torch.exp(step.log_penalty + step.tilt * frequency)
            ahead = estimate + step.momentum * change
            misfit = observed - spectrum * torch.fft.rfft2(ahead - step.feedback * removed)
            if borders is not None:
                misfit = borders.fill(misfit, penalty / (power + penalty))
            noisy = ahead + torch.fft.irfft2(spectrum.conj() * misfit / (power + penalty))
            seen = noisy if guides is None else torch.cat([guides[index], noisy], 1)
            axes = [2 + axis for axis in (0, 1) if index >> axis & 1]
            denoised = self.network(seen.flip(axes), sigma).flip(axes)
            estimate, change, removed = denoised, denoised - estimate, noisy - denoised
            estimates.append(estimate)
        return estimates
