"""The optimisation loop that every stage of the training shares."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from copy import deepcopy
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

WARM_UP = 50
SAVE_EVERY = 25
_MOMENTUM = 0.95
_AVERAGED_STEPS = 100
"""Batches are small, so the result is a running mean of the weights over about so many steps."""


class Plan(NamedTuple):
    """A number of steps, and a rate that falls in a line to about zero over the second half."""

    steps: int
    rate: float
    batches: int = 1
    """For each step. Each has a thread, and their number of cores does not change the result."""


class Muon(torch.optim.Optimizer):  # type: ignore[misc]
    """Steps along the momentum with its singular values made about equal (Jordan et al. 2024).

    PyTorch's own works in bfloat16, which most processors emulate very slowly.
    """

    def __init__(self, matrices: list[Tensor]) -> None:
        super().__init__(matrices, {"lr": 0.0})

    def step(self) -> None:
        (group,) = self.param_groups
        for matrix in group["params"]:
            if matrix.grad is None:  # No patch of the batch went through its network.
                continue
            momentum = self.state[matrix].setdefault("momentum", torch.zeros_like(matrix))
            momentum.lerp_(matrix.grad, 1 - _MOMENTUM)
            x = matrix.grad.lerp(momentum, _MOMENTUM)
            x = x / (x.norm() + 1e-12)
            for _ in range(5):  # A Newton-Schulz iteration.
                gram = x @ x.T
                x = 3.4445 * x + (2.0315 * gram @ gram - 4.775 * gram) @ x
            # The step has the size of Adam's, so that one rate serves both.
            matrix.data -= group["lr"] * 0.2 * max(x.shape) ** 0.5 * x


def _differentiate(
    model: nn.Module,
    loss: Callable[[np.random.Generator], Tensor],
    generators: list[np.random.Generator],
) -> float:
    """The mean loss of a batch from each generator. Its gradient is left in the parameters."""
    parameters = list(model.parameters())

    def batch(rng: np.random.Generator) -> tuple[float, tuple[Tensor | None, ...]]:
        torch.set_num_threads(1)  # The order of a sum, and so the result, depends on the threads.
        torch.set_flush_denormal(True)
        value = loss(rng) / len(generators)
        return value.item(), torch.autograd.grad(value, parameters, allow_unused=True)

    with ThreadPoolExecutor(len(generators)) as pool:
        values, gradients = zip(*pool.map(batch, generators), strict=True)
    for parameter, *parts in zip(parameters, *gradients, strict=True):
        found = [part for part in parts if part is not None]
        parameter.grad = torch.stack(found).sum(0) if found else None
    return float(sum(values))


def fit(
    model: nn.Module,
    loss: Callable[[np.random.Generator], Tensor],
    plan: Plan,
    seed: list[int],
    checkpoint: Path,
) -> None:
    """Minimise `loss`: Muon for the inner filters, Adam for the rest.

    It goes on from `checkpoint`, if that exists. Each step draws from a generator of its own, so
    an interruption does not change the result.
    """
    inner, rest = list[Tensor](), list[Tensor]()
    for name, parameter in model.named_parameters():
        (inner if "body" in name and parameter.ndim == 2 else rest).append(parameter)
    optimisers = [Muon(inner), torch.optim.Adam(rest, betas=(0.9, 0.99), fused=True)]
    mean = deepcopy(model).requires_grad_(False)
    parts = [mean, model, *optimisers]
    done, losses = 0, []
    if checkpoint.exists():
        done, states = torch.load(checkpoint)
        for part, state in zip(parts, states, strict=True):
            part.load_state_dict(state)
    for step in range(done + 1, plan.steps + 1):
        generators = np.random.default_rng([*seed, step]).spawn(plan.batches)
        losses.append(_differentiate(model, loss, generators))
        nn.utils.clip_grad_norm_(model.parameters(), 1.0, error_if_nonfinite=True, foreach=True)
        share = min(step / WARM_UP, 1, 2.02 - 2 * step / plan.steps)
        for optimiser in optimisers:
            optimiser.param_groups[0]["lr"] = plan.rate * share
            optimiser.step()
        for averaged, parameter in zip(mean.parameters(), model.parameters(), strict=True):
            averaged.lerp_(parameter.data, 1 / min(1 + step / 4, _AVERAGED_STEPS))
        if step % SAVE_EVERY == 0 or step == plan.steps:
            print(f"{checkpoint.stem} {step}/{plan.steps} {np.mean(losses):.3f}", flush=True)
            unfinished, losses = checkpoint.with_suffix(".partial"), []
            torch.save((step, [part.state_dict() for part in parts]), unfinished)
            unfinished.replace(checkpoint)
    model.load_state_dict(mean.state_dict())
