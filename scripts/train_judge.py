"""Train the judge of trial restorations on generated scenes: about half an hour on one core.

    python scripts/train_judge.py restore/estimate/blind/judge.npz [examples.npy]

Training goes on from the weights in the first file, if it exists. The examples are kept in the
second file, if it is named, and read from it the next time.
"""

import sys
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional
from training.verdicts import examples

from restore.arrays import Array
from restore.estimate.blind.judge import CELL, FAINT, LAYERS, LEAST_ERROR, cell_means, planes_for

COUNT, HELD_OUT, BATCH, EPOCHS = 14_000, 600, 24, 16


class Judge(nn.Module):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__()
        self.layers = nn.ModuleList(
            nn.Conv2d(
                i, o, side, stride, spread * (side - 1) // 2, spread, padding_mode="replicate"
            )
            for i, o, side, stride, spread in LAYERS
        )

    def forward(self, x: Tensor) -> Tensor:
        first = self.layers[0](x).relu()
        third = self.layers[2](self.layers[1](first).relu()).relu()
        levels = (x.abs(), CELL), (first, CELL // 2), (third, CELL // 4)
        x = (torch.cat([functional.avg_pool2d(*level) for level in levels], 1) + FAINT).log()
        return self.layers[5](self.layers[4](self.layers[3](x).relu()).relu())


def targets(example: Array) -> Array:
    """The best share of the change, the log of the error that is left, and each cell's weight."""
    _, change, _, wanted = example
    size = cell_means(change**2) + LEAST_ERROR
    merit = cell_means(change * wanted) / size
    left = np.log((cell_means((wanted - change) ** 2) + LEAST_ERROR) / size)
    return np.array([merit.clip(0, 1.1), left, np.sqrt(size) / np.sqrt(size).mean()])


def loss(guess: Tensor, target: Tensor) -> Tensor:
    merit = (guess[:, 0] - target[:, 0]) ** 2
    left = functional.smooth_l1_loss(guess[:, 1], target[:, 1], reduction="none")
    return (target[:, 2] * (4 * merit + left)).mean()


def turned(batch: Tensor, way: int) -> Tensor:
    batch = batch.float().flip([axis for axis, bit in ((2, 1), (3, 2)) if way & bit])
    return (batch.transpose(2, 3) if way & 4 else batch).contiguous(
        memory_format=torch.channels_last
    )


def save(network: Judge, path: str) -> None:
    arrays = {}
    for number, layer in enumerate(network.layers):
        arrays[f"weight{number}"] = layer.weight.permute(2, 3, 1, 0).flatten(0, 2)
        arrays[f"bias{number}"] = layer.bias
    np.savez(path, **{name: value.detach().half().numpy() for name, value in arrays.items()})


def load(network: Judge, path: str) -> None:
    arrays = {name: torch.from_numpy(value) for name, value in np.load(path).items()}
    with torch.no_grad():
        for number, layer in enumerate(network.layers):
            laid_out = layer.weight.permute(2, 3, 1, 0)
            laid_out.copy_(arrays[f"weight{number}"].reshape(laid_out.shape))
            layer.bias.copy_(arrays[f"bias{number}"])


def main(path: str, kept: str = "") -> None:
    rng = np.random.default_rng(0)
    torch.manual_seed(0)
    is_kept = Path(kept).is_file()
    data = np.load(kept) if is_kept else examples(rng, COUNT)
    if kept and not is_kept:
        np.save(kept, data)
    inputs = torch.from_numpy(np.array([planes_for(e[:3].astype("f4")).astype("f2") for e in data]))
    wanted = torch.from_numpy(np.array([targets(e.astype("f4")) for e in data]))
    network = Judge().to(memory_format=torch.channels_last)
    if Path(path).exists():
        load(network, path)
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=0.02)
    steps = (len(data) - HELD_OUT) // BATCH
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 3e-3, EPOCHS * steps, pct_start=0.08)
    for epoch in range(EPOCHS):
        order = HELD_OUT + rng.permutation(len(data) - HELD_OUT)
        for batch in order[: steps * BATCH].reshape(steps, BATCH):
            way = int(rng.integers(8))
            optimiser.zero_grad()
            loss(network(turned(inputs[batch], way)), turned(wanted[batch], way)).backward()
            nn.utils.clip_grad_norm_(network.parameters(), 2)
            optimiser.step()
            schedule.step()
        with torch.no_grad():
            guess, target = network(turned(inputs[:HELD_OUT], 0)), wanted[:HELD_OUT]
            errors = ((guess - target[:, :2]) * target[:, 2:]).mean((2, 3)).square().mean(0).sqrt()
        print(
            f"epoch {epoch}: merit ±{errors[0]:.3f}, error left ±{4.34 * errors[1]:.2f} dB",
            flush=True,
        )
        save(network, path)


if __name__ == "__main__":
    main(*sys.argv[1:])
