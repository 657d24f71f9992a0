"""Read the 8-bit networks back, so that training can go on from the weights that are shipped.

The files do not hold the channels' steps. Any positive ones give the same function, so they are
chosen to give each filter the norm that it has in the network that is read into.
"""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import onnx
import torch
from onnx import numpy_helper
from torch import Tensor

from training.export import read_schedule
from training.network import Block, Filter, Level, Network
from training.unrolled import Unrolled

Layers = Iterator[tuple[Tensor, Tensor]]
"""The kernels and biases between bytes, in the order in which `QuantisedGraph` writes them."""


def read_specialised(model: Unrolled, folder: Path) -> None:
    """Give the model the weights that `write_specialised` wrote there."""
    read_schedule(model, folder / "schedule.json")
    with torch.no_grad():
        for name, networks in (("grey", model.greys), ("chroma", model.chromas)):
            for number, network in enumerate(networks, 1):
                stored = onnx.load(folder / f"{name}-{number}.onnx").graph.initializer
                _read_network(network, [torch.tensor(numpy_helper.to_array(c)) for c in stored])


def _read_network(network: Network, constants: list[Tensor]) -> None:
    head, bias, hinted, *_, last_step = constants
    layers = (
        (kernel * constants[n + 1].view(-1, 1, 1, 1), constants[n + 3] * constants[n + 1])
        for n, kernel in enumerate(constants)
        if kernel.dtype == torch.int8 and kernel.ndim == 4
    )
    step = _read_filter(network.head, head, bias, torch.ones(network.inputs))
    network.hinted.copy_(hinted * step)
    _read_level(network.body, layers, step)
    kernel, bias = next(layers)
    # The first of the four 2×2 squares has the tail's filters as they are.
    kernel = kernel.unflatten(0, (-1, 2, 2, 2, 2))[:, 0, :, 0, :, :, :3, :3].flatten(0, 2)
    bias = bias.view(-1, 2, 2, 2, 2)[:, 0, :, 0].flatten()
    _read_filter(network.tail, kernel, bias, step, last_step)


def _read_level(level: Level, layers: Layers, step: Tensor) -> None:
    _read_block(level.before, layers, step)
    if level.inner is not None:
        coarse = _read_filter(level.down, *next(layers), step)
        _read_level(level.inner, layers, coarse)
        squares = next(layers)[0].view(2, 2, len(step), -1) * step[:, None] / coarse
        level.up.kernel().copy_(squares.permute(3, 2, 0, 1))
        _read_block(level.after, layers, step)


def _read_block(block: Block, layers: Layers, step: Tensor) -> None:
    hidden = _read_filter(block.first, *next(layers), step)
    _read_filter(block.second, *next(layers), hidden, step)


def _read_filter(
    layer: Filter, kernel: Tensor, bias: Tensor, step_in: Tensor, step_out: Tensor | None = None
) -> Tensor:
    """Return the steps of its output, which it chooses unless they are given."""
    kernel = kernel / step_in.view(1, -1, 1, 1)
    if step_out is None:
        step_out = layer.matrix.norm(dim=1) / kernel.flatten(1).norm(dim=1)
    layer.kernel().copy_(kernel * step_out.view(-1, 1, 1, 1))
    layer.bias.copy_(bias * step_out)
    return step_out
