"""Write networks that compute in 8-bit integers, which is nearly twice as fast."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from functools import partial
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from training.cameras import Exposure
from training.export import Graph, write_network, write_schedule
from training.network import Block, Filter, Level, Network
from training.unrolled import Unrolled

_LARGEST_WEIGHT = 64
"""Without VNNI, x86 adds two products in 16 bits. They cannot saturate: 2 · 255 · 64 < 2¹⁵."""
_COVERED = 0.97
"""The share of the patches in which a channel is nowhere clipped."""

Peaks = dict[tuple[nn.Module, str], Tensor]
"""For a layer's "input" or "output", the magnitude that each channel must be able to hold."""


class Stored(NamedTuple):
    """Activations held as bytes. A channel's value is its `step` times (byte − `zero`)."""

    name: str
    step: Tensor
    zero: int


def measure_peaks(model: Unrolled, batches: list[list[Exposure]]) -> Peaks:
    seen = defaultdict(list)

    def note(layer: nn.Module, inputs: tuple[Tensor, ...], output: Tensor) -> None:
        for side, x in (("input", inputs[0]), ("output", output)):
            seen[layer, side].append(x.abs().amax((2, 3)))

    layers = [layer for layer in model.modules() if isinstance(layer, Filter | Block)]
    hooks = [layer.register_forward_hook(note) for layer in layers]
    with torch.no_grad():
        for batch in batches:
            model(batch)
    for hook in hooks:
        hook.remove()
    return {key: torch.cat(peaks).quantile(_COVERED, 0) + 1e-3 for key, peaks in seen.items()}


class QuantisedGraph(Graph):
    """QuantizeLinear and DequantizeLinear around each layer, which the runtime fuses with it.

    The runtime has one step for all channels of a tensor. So the graph's own step is 1, and each
    channel's true step is folded into the filters that write and read it.
    """

    def __init__(self, peaks: Peaks) -> None:
        super().__init__()
        self.peaks = peaks

    def change(self, network: Network) -> str:
        step = self._stream_step(network.body)
        # The runtime holds bytes with the channels last, and leaves its own layout for that one.
        head = self.node("Transpose", self.head(network, 1 / step), perm=[0, 2, 3, 1])
        hinted = self.node("MatMul", "hints", self.constant(network.hinted / step))
        first = self._stored(self.node("Add", head, hinted), step, 128, self._channels_first)
        x = self._level(network.body, first)
        step = self.peaks[network.tail, "output"].max() / 127
        kernel, bias = _in_larger_squares(network.tail)
        squares = self._convolution(x, kernel, bias, step.expand(len(kernel)))
        tail = self._stored(squares, step, 128).name
        pixels = self.node("DepthToSpace", tail, blocksize=4, mode="CRD")
        return self.node("Mul", pixels, self.constant(step))

    def _stream_step(self, level: Level) -> Tensor:
        """All that is added up at one resolution has the same steps."""
        blocks = [level.before] if level.inner is None else [level.before, level.after]
        peaks = [self.peaks[block, side] for block in blocks for side in ("input", "output")]
        return torch.stack(peaks).amax(0) / 127

    def _stored(
        self, x: str, step: Tensor, zero: int, arranged: Callable[[str], str] = str
    ) -> Stored:
        grid = self.constant(np.float32(1)), self.constant(np.uint8(zero))
        held = arranged(self.node("QuantizeLinear", x, *grid))
        return Stored(self.node("DequantizeLinear", held, *grid), step, zero)

    def _convolution(self, x: Stored, kernel: Tensor, bias: Tensor, step: Tensor) -> str:
        kernel = kernel * x.step.view(1, -1, 1, 1) / step.view(-1, 1, 1, 1)
        unit = kernel.abs().amax((1, 2, 3)) / _LARGEST_WEIGHT
        weights = (kernel / unit.view(-1, 1, 1, 1)).round().to(torch.int8)
        whole = [weights, (bias / step / unit).round().to(torch.int32)]
        read = [
            self.node(
                "DequantizeLinear",
                *map(self.constant, (values, unit, torch.zeros_like(unit, dtype=values.dtype))),
                axis=0,
            )
            for values in whole
        ]
        size = kernel.shape[-1]
        return self.node("Conv", x.name, *read, strides=[2 - size % 2] * 2, pads=[size // 3] * 4)

    def _filter(self, layer: Filter, x: Stored, step: Tensor, zero: int = 128) -> Stored:  # type: ignore[override]
        return self._stored(self._convolution(x, layer.kernel(), layer.bias, step), step, zero)

    def _sum(self, a: Stored, b: Stored) -> Stored:
        return self._stored(self.node("Add", a.name, b.name), a.step, a.zero)

    def _block(self, block: Block, x: Stored) -> Stored:  # type: ignore[override]
        # With a zero of 0, rounding to bytes is the ReLU too.
        hidden = self._filter(block.first, x, self.peaks[block.second, "input"] / 255, zero=0)
        return self._sum(x, self._filter(block.second, hidden, x.step))

    def _level(self, level: Level, x: Stored) -> Stored:  # type: ignore[override]
        x = self._block(level.before, x)
        if level.inner is None:
            return x
        coarse = self._level(
            level.inner, self._filter(level.down, x, self._stream_step(level.inner))
        )
        # There is no integer ConvTranspose, so a 1×1 filter writes each 2×2 square as channels.
        kernel = level.up.kernel().permute(2, 3, 1, 0).flatten(0, 2)[..., None, None]
        squares = self._convolution(coarse, kernel, torch.zeros(len(kernel)), x.step.repeat(4))
        fine = self._stored(squares, x.step, x.zero, partial(self._unfolded, len(x.step)))
        return self._block(level.after, self._sum(x, fine))

    def _unfolded(self, channels: int, x: str) -> str:
        """DepthToSpace with the channels last, which is how the runtime holds bytes."""
        x = self.node("Transpose", x, perm=[0, 2, 3, 1])
        x = self.node("Reshape", x, self.constant([0, 0, 0, 2, 2 * channels]))
        x = self.node("Transpose", x, perm=[0, 1, 3, 2, 4])
        for shape in ([1, -1, 1, 0, 0], [1, 0, -1, channels]):
            x = self.node("Reshape", x, self.constant(shape))
        return self._channels_first(x)

    def _channels_first(self, x: str) -> str:
        return self.node("Transpose", x, perm=[0, 3, 1, 2])


def _in_larger_squares(tail: Filter) -> tuple[Tensor, Tensor]:
    """The same filter with a stride of 2, so that it writes 4×4 pixels at a time and not 2×2.

    The runtime's fast integer convolution needs 16 output channels.
    """
    small = tail.kernel().unflatten(0, (-1, 2, 2))
    large = small.new_zeros(len(small), 2, 2, 2, 2, small.shape[3], 4, 4)
    for row, column in product(range(2), repeat=2):
        large[:, row, :, column, :, :, row : row + 3, column : column + 3] = small
    return large.flatten(0, 4), tail.bias.view(-1, 1, 2, 1, 2).expand(-1, 2, 2, 2, 2).flatten()


def write_specialised(model: Unrolled, batches: list[list[Exposure]], folder: Path) -> None:
    """Write each step's networks and schedule.json. The ranges are measured on `batches`."""
    folder.mkdir(parents=True, exist_ok=True)
    peaks = measure_peaks(model, batches)
    for name, networks in (("grey", model.greys), ("chroma", model.chromas)):
        for number, network in enumerate(networks, 1):
            write_network(network, QuantisedGraph(peaks), folder / f"{name}-{number}.onnx")
    write_schedule(model, folder / "schedule.json")
