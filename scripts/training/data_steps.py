"""The data steps of `restore.model.sensor.data_step`, differentiable, for one exposure each."""

from __future__ import annotations

import numpy as np
import torch
from torch import Tensor

from restore.model.forms.warm_start import warm_start
from restore.model.sensor import data_step
from training.cameras import Exposure


class DataStep:
    """Takes over the state of the package's own step, just before its first call."""

    def __init__(self, exposure: Exposure, step: data_step.DataStep) -> None:
        observation, tone = exposure.observation, exposure.noise.tone
        start = warm_start(step) if exposure.is_at_border else observation.first_guess
        self.start = _tensor(start if tone is None else tone.encode(start))
        self.exposure, self.is_warm = exposure, step.is_warm
        self.data, self.completed = _tensor(step.data), _tensor(step.completed)
        self.spectrum = torch.from_numpy(step.blur.spectrum)
        self.power = _tensor(step.blur.power)

    def resolvent(self, centre: Tensor, penalty: Tensor, tilt: Tensor) -> Tensor:
        raise NotImplementedError


class FilledStep(DataStep):
    """Leaves out clipping and outliers, which exposures with even noise do not have."""

    def __init__(self, exposure: Exposure) -> None:
        super().__init__(exposure, data_step.FilledStep(exposure.observation, exposure.noise))
        self.frequency = _tensor(data_step.log_frequency(exposure.observation.grid))
        self.missing = torch.from_numpy(~exposure.observation.observed)

    def resolvent(self, centre: Tensor, penalty: Tensor, tilt: Tensor) -> Tensor:
        pull = penalty * torch.exp(tilt * self.frequency)
        predicted = _filtered(centre, self.spectrum)
        if self.missing.any():
            self._fill(predicted, pull / (self.power + pull))
        gain = self.spectrum.conj() / (self.power + pull)
        return centre + _filtered(self.completed - predicted, gain)

    def _fill(self, predicted: Tensor, weight: Tensor) -> None:
        direction = residual = _filtered(predicted - self.completed, weight) * self.missing
        for _ in range(data_step.LATER_FILL if self.is_warm else data_step.FIRST_FILL):
            response = _filtered(direction, weight) * self.missing
            size = residual.square().sum() + 1e-16
            # Held constant, since their derivatives are unbounded where the residual vanishes.
            length = (size / ((direction * response).sum() + 1e-16)).detach()
            self.completed = self.completed + length * direction
            residual = residual - length * response
            direction = residual + (residual.square().sum() / size).detach() * direction
        self.is_warm = True


class SplitStep(DataStep):
    """Leaves out the outliers' weights."""

    def __init__(self, exposure: Exposure, splits: data_step.Splits) -> None:
        step = data_step.SplitStep(exposure.observation, exposure.noise)
        super().__init__(exposure, step)
        self.splits = splits
        self.scene, self.weights = _tensor(step.scene), _tensor(step.weights)
        self.data_pull = self.prior_pull = torch.zeros_like(self.data)
        self.r1, self.has_run = step.data_penalty, False
        saturated = exposure.observation.saturated
        self.least_move = _tensor(np.where(False if saturated is None else saturated, 0, -np.inf))

    def resolvent(self, centre: Tensor, penalty: Tensor, tilt: Tensor) -> Tensor:
        noise, r1, relaxation = self.exposure.noise, self.r1, self.splits.relaxation
        tone = noise.tone
        assert tone is not None
        bent = (centre / tone.gain).clamp(min=tone.knee**0.5)
        light = bent * (2 * centre / tone.gain - bent) + (tone.black - tone.knee)
        slope = tone.gain / 2 / ((self.scene - tone.black).clamp(min=0) + tone.knee).sqrt()
        penalty = penalty * torch.exp(tilt * data_step.TYPICAL_LOG_FREQUENCY)
        stiffness = penalty * (noise.level / noise.tone_level) ** 2 * slope**2
        r2 = stiffness.log().mean().exp()
        to_data, to_centre = self.weights / (self.weights + r1), stiffness / (stiffness + r2)
        inverse = 1 / (self.power + r2 / r1)
        from_u, from_v = self.spectrum.conj() * inverse, r2 / r1 * inverse

        def moves(u: Tensor, v: Tensor) -> tuple[Tensor, Tensor]:
            return (to_data * (self.data - u)).maximum(self.least_move), to_centre * (light - v)

        u, v = self.completed + self.data_pull / r1, self.scene + self.prior_pull / r2
        for _ in range(self.splits.later if self.has_run else self.splits.first):
            u_move, v_move = moves(u, v)
            u_seen, v_seen = torch.fft.rfft2(u + 2 * u_move), torch.fft.rfft2(v + 2 * v_move)
            scene = from_u * u_seen + from_v * v_seen
            u = u + relaxation * (torch.fft.irfft2(self.spectrum * scene) - u - u_move)
            v = v + relaxation * (torch.fft.irfft2(scene) - v - v_move)
        u_move, v_move = moves(u, v)
        self.completed, self.data_pull = u + u_move, -r1 * u_move
        self.scene, self.prior_pull = v + v_move, -r2 * v_move
        self.has_run = True
        return centre + slope * (self.scene - light)


def differentiable_step(exposure: Exposure, splits: data_step.Splits) -> DataStep:
    return FilledStep(exposure) if exposure.noise.tone is None else SplitStep(exposure, splits)


def _tensor(array: np.ndarray) -> Tensor:
    return torch.from_numpy(np.array(array, np.float32))


def _filtered(image: Tensor, transfer: Tensor) -> Tensor:
    return torch.fft.irfft2(transfer * torch.fft.rfft2(image))
