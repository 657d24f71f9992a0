"""What each stage of the training minimises."""

from __future__ import annotations

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from training.cameras import Exposure, expose_evenly, photograph
from training.scenes import log_uniform, sample_patches
from training.unrolled import BASIS, Unrolled

Scenes = NDArray[np.float16]

_EARLIER_STEPS = 0.02
"""The say of each step's own error, beside the last one's."""


def decibels(error: Tensor, floor: float) -> Tensor:
    """Minus the PSNR of each patch, averaged. The floor keeps flat patches from dominating."""
    return 10 * torch.log10(error.square().mean((-3, -2, -1)) + floor).mean()


def denoising_loss(
    model: Unrolled, rng: np.random.Generator, scenes: Scenes, count: int = 12
) -> Tensor:
    """Remove white Gaussian noise of a known level from the luminance, and then the chroma."""
    patches = torch.from_numpy(sample_patches(rng, scenes, count, 64, colour=True))
    sharp = torch.einsum("oc,nchw->nohw", BASIS, patches)
    sigma = torch.tensor([log_uniform(rng, 0.005, 0.2) for _ in range(count)])
    noisy = sharp + sigma.view(-1, 1, 1, 1) * torch.from_numpy(
        rng.standard_normal(sharp.shape, "f")
    )
    grey = model.greys[0](noisy[:, :1], sigma)
    chroma = model.chromas[0](torch.cat([grey.detach(), noisy[:, 1:]], 1), sigma)
    return decibels(grey - sharp[:, :1], 3e-5) + decibels(chroma - sharp[:, 1:], 3e-5)


def exposures(rng: np.random.Generator, scenes: Scenes) -> list[Exposure]:
    """Two grey patches, mostly with even noise, and a colour one, mostly through a camera."""
    side = int(rng.choice([80, 96]))
    return [
        (photograph if rng.random() < share else expose_evenly)(
            rng, sample_patches(rng, scenes, 1, side, colour)[0]
        )
        for colour, share in ((False, 0.1), (False, 0.1), (True, 0.8))
    ]


def deblurring_loss(model: Unrolled, rng: np.random.Generator, scenes: Scenes) -> Tensor:
    """Deblur through all the steps."""
    batch = exposures(rng, scenes)
    *earlier, last = (
        # This floor gives detailed patches, which hold most of a picture's error, more say.
        sum(decibels(_error(x, exposure), 2e-4) for x, exposure in zip(step, batch, strict=True))
        for step in model(batch)
    )
    return (last + _EARLIER_STEPS * sum(earlier)) / len(batch)


def shared_loss(model: Unrolled, rng: np.random.Generator, scenes: Scenes) -> Tensor:
    """Deblur, while remaining a denoiser."""
    return deblurring_loss(model, rng, scenes) + 0.05 * denoising_loss(model, rng, scenes, count=1)


def _error(estimate: Tensor, exposure: Exposure) -> Tensor:
    """In the frame, less the patch's rim, where the network has too little context."""
    sharp = torch.from_numpy(exposure.sharp).clamp(max=exposure.white)
    error = estimate.clamp(max=exposure.white) - sharp
    return error[:, 3 : min(exposure.observation.frame[0].stop, len(error[0]) - 3), 3:-3]
