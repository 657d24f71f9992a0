"""The denoising network."""

from __future__ import annotations

import torch
from torch import Tensor, nn
from torch.nn import functional


class Filter(nn.Module):  # type: ignore[misc]
    """A convolution whose weights are stored as a matrix, the form that Muon optimises."""

    def __init__(self, inputs: int, outputs: int, size: int, gain: float = 1.0) -> None:
        super().__init__()
        self.shape = (outputs, size, size, inputs)
        fan_in = inputs * size * size
        self.matrix = nn.Parameter(gain * torch.randn(outputs, fan_in) / fan_in**0.5)
        self.bias = nn.Parameter(torch.zeros(outputs))

    def kernel(self) -> Tensor:
        return self.matrix.view(self.shape).permute(0, 3, 1, 2)

    def forward(self, x: Tensor) -> Tensor:
        """Size 3 keeps the resolution; size 2 halves it."""
        halves = self.shape[1] == 2
        return functional.conv2d(x, self.kernel(), self.bias, 1 + halves, self.shape[1] // 3)


class Block(nn.Module):  # type: ignore[misc]
    """Two convolutions beside an identity."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.first, self.second = Filter(width, width, 3, 1.4), Filter(width, width, 3, 0.2)

    def forward(self, x: Tensor) -> Tensor:
        return x + self.second(self.first(x).relu_())


class Level(nn.Module):  # type: ignore[misc]
    """One resolution of a U-Net, with all the coarser ones inside it."""

    def __init__(self, width: int, *coarser: int) -> None:
        super().__init__()
        self.before = Block(width)
        self.inner = Level(*coarser) if coarser else None
        if coarser:
            self.down = Filter(width, coarser[0], 2)
            self.up = Filter(width, coarser[0], 2, 0.4)  # Applied transposed.
            self.after = Block(width)

    def forward(self, x: Tensor) -> Tensor:
        x = self.before(x)
        if self.inner is None:
            return x
        coarse = self.inner(self.down(x))
        return self.after(x + functional.conv_transpose2d(coarse, self.up.kernel(), stride=2))


class Network(nn.Module):  # type: ignore[misc]
    """Denoises the last `outputs` of `inputs` channels; sides are multiples of 8.

    The first filters sum to zero and see the image in units of sigma, so that
    D(a x + b, a sigma) = a D(x, sigma) + b for every a > 0: exposure does not matter.
    Their biases are linear in the `hints`, numbers that tell what kind of noise to expect.
    """

    def __init__(self, inputs: int, outputs: int, widths: tuple[int, ...], hints: int = 0) -> None:
        super().__init__()
        self.inputs, self.outputs, self.widths = inputs, outputs, widths
        self.head = Filter(inputs, widths[0], 6, 0.5)
        self.hinted = nn.Parameter(torch.zeros(hints, widths[0]))
        self.body = Level(*widths)
        self.tail = Filter(widths[0], 4 * outputs, 3, 0.05)

    def head_kernel(self) -> Tensor:
        kernel = self.head.kernel()
        return kernel - kernel.mean((2, 3), keepdim=True)

    def forward(self, image: Tensor, sigma: Tensor, hints: Tensor | None = None) -> Tensor:
        sigma = sigma.view(-1, 1, 1, 1)
        padded = functional.pad(image / sigma, (2, 2, 2, 2), "replicate")
        features = functional.conv2d(padded, self.head_kernel(), self.head.bias, stride=2)
        if hints is not None:
            features = features + (hints @ self.hinted)[..., None, None]
        change = self.tail(self.body(features.contiguous(memory_format=torch.channels_last)))
        return image[:, -self.outputs :] + sigma * functional.pixel_shuffle(change, 2)

    def widened(self, more_inputs: int, hints: int) -> Network:
        """A copy with more channels before its own, and hints, all of which it still ignores."""
        copy = Network(more_inputs + self.inputs, self.outputs, self.widths, hints)
        head = functional.pad(self.head.matrix.view(self.head.shape), (more_inputs, 0))
        grown = {"head.matrix": head.flatten(1), "hinted": copy.hinted}
        copy.load_state_dict(self.state_dict() | grown)
        return copy


def grey_network() -> Network:
    """Denoises a grey image, or the luminance of a colour one."""
    return Network(1, 1, (32, 64, 96))


def chroma_network() -> Network:
    """Denoises two chroma channels, guided by the denoised luminance that precedes them."""
    return Network(3, 2, (16, 32, 48))
