"""The steps of `restore.model.forms.plug_and_play`, differentiable."""

from __future__ import annotations

import numpy as np
import torch
from torch import Tensor, nn

from restore.model.filters import OPPONENT
from restore.model.forms.step_schedule import (
    FEATURES,
    Step,
    averaging,
    describe,
    own_steps,
)
from restore.model.networks import OWN_STEPS
from restore.model.sensor.data_step import QUICK, THOROUGH
from training.cameras import Exposure
from training.data_steps import differentiable_step
from training.network import Network, chroma_network, grey_network

SHARED_STEPS = 6
# Lets the schedule move faster than the filters under the same learning rate.
SCHEDULE_SCALE = 3.0
BASIS = torch.from_numpy(OPPONENT / 3**0.5).float()  # Its first row takes the channels' mean.


class Unrolled(nn.Module):  # type: ignore[misc]
    """A schedule, with one pair of denoising networks for all its steps or a pair for each."""

    def __init__(self, schedule: Tensor, greys: list[Network], chromas: list[Network]) -> None:
        super().__init__()
        self.table = nn.Parameter(schedule / SCHEDULE_SCALE)
        self.greys, self.chromas = nn.ModuleList(greys), nn.ModuleList(chromas)

    def coefficients(self) -> Tensor:
        return SCHEDULE_SCALE * self.table

    def forward(self, exposures: list[Exposure]) -> list[list[Tensor]]:
        """Return, for every step, each exposure's estimate."""
        is_shared = len(self.greys) == 1
        fits = [differentiable_step(e, THOROUGH if is_shared else QUICK) for e in exposures]
        features = torch.tensor(np.array([describe(e.observation, e.noise) for e in exposures]))
        features = features.float()
        estimates = [fit.start for fit in fits]
        changes, removed = ([torch.zeros_like(x) for x in estimates] for _ in range(2))
        history = []
        for index, rows in enumerate(self.coefficients()):
            parameters, noisy = features @ rows.T, []
            taking = [
                n for n, e in enumerate(exposures) if is_shared or index in own_steps(e.noise)
            ]
            if not taking:
                continue
            for n in taking:
                fit, exposure, step = fits[n], exposures[n], Step(*parameters[n])
                level = exposure.noise.tone_level / averaging(exposure.observation)
                penalty = level**2 * torch.exp(step.log_penalty - 2 * step.log_sigma)
                kept = step.feedback * removed[n]
                centre = estimates[n] + step.momentum * changes[n] - kept
                noisy.append(fit.resolvent(centre, penalty, step.tilt) + kept)
            earlier, sigma = [estimates[n] for n in taking], parameters[taking, 0].exp()
            denoised = self._denoised(index, noisy, earlier, sigma, features[taking])
            for n, x, z in zip(taking, noisy, denoised, strict=True):
                estimates[n], changes[n], removed[n] = z, z - estimates[n], x - z
            history.append(list(estimates))
        return history

    def _denoised(
        self, index: int, noisy: list[Tensor], earlier: list[Tensor], sigma: Tensor, hints: Tensor
    ) -> list[Tensor]:
        grey, chroma = (pair[index % len(pair)] for pair in (self.greys, self.chromas))
        hints = hints[:, : len(grey.hinted)]
        axes = [2 + axis for axis in (0, 1) if index >> axis & 1]
        seen = torch.stack(
            [torch.stack([(x - z).mean(0), x.mean(0)]) for x, z in zip(noisy, earlier, strict=True)]
        )
        denoised = list(grey(seen[:, -grey.inputs :].flip(axes), sigma, hints).flip(axes))
        if coloured := [n for n, x in enumerate(noisy) if len(x) == 3]:
            seen = torch.stack(
                [
                    torch.cat([denoised[n], torch.tensordot(BASIS[1:], noisy[n], 1)])
                    for n in coloured
                ]
            )
            chromas = chroma(seen.flip(axes), sigma[coloured], hints[coloured]).flip(axes)
            for n, planes in zip(coloured, chromas, strict=True):
                denoised[n] = torch.tensordot(3 * BASIS.T, torch.cat([denoised[n], planes]), 1)
        return denoised


def untrained() -> Unrolled:
    """One pair of networks for all steps, with a level that falls from step to step."""
    schedule = torch.zeros(SHARED_STEPS, len(Step._fields), FEATURES)
    schedule[:, 0, 0] = torch.linspace(np.log(0.13), np.log(0.022), SHARED_STEPS)
    schedule[:, 0, 1] = torch.linspace(0.2, 0.7, SHARED_STEPS)
    schedule[:, 1, 0] = np.log(0.4)
    return Unrolled(schedule, [grey_network()], [chroma_network()])


def specialised(shared: Unrolled) -> Unrolled:
    """Fewer steps, each with its own copy of the networks.

    The copies also get the schedule's features, and the grey ones what the data step changed.
    """
    steps, by_step = OWN_STEPS, shared.coefficients().detach().flatten(1).T[None]
    schedule = nn.functional.interpolate(by_step, steps, mode="linear", align_corners=True)
    return Unrolled(
        schedule[0].T.reshape(steps, -1, FEATURES),
        [shared.greys[0].widened(1, FEATURES) for _ in range(steps)],
        [shared.chromas[0].widened(0, FEATURES) for _ in range(steps)],
    )
