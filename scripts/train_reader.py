"""Train the reader of local blur on generated scenes: about a quarter of an hour on one core.

    python scripts/train_reader.py restore/estimate/blind/reader.npz [examples.npz]

The examples are kept in the second file, if it is named, and read from it the next time.
"""

import sys
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn
from training.readings import examples

from restore.estimate.blind.reader import DIRECTIONS, LENGTHS, MOTIONS

COUNT, HELD_OUT, BATCH, EPOCHS, WIDTH = 150_000, 3000, 128, 6, 80


class Reader(nn.Module):  # type: ignore[misc]
    def __init__(self, measures: int) -> None:
        super().__init__()
        self.first = nn.Linear(DIRECTIONS * measures, WIDTH)
        self.second, self.third = nn.Linear(WIDTH, WIDTH), nn.Linear(WIDTH, WIDTH)
        self.overall, self.context = nn.Linear(2 * WIDTH, 2 * WIDTH), nn.Linear(2 * WIDTH, WIDTH)
        self.round, self.straight = (
            nn.Linear(2 * WIDTH, MOTIONS.start),
            nn.Linear(WIDTH, len(LENGTHS)),
        )

    def forward(self, x: Tensor) -> Tensor:
        # The first layer is a circular correlation over the directions.
        weights = torch.fft.rfft(self.first.weight.reshape(WIDTH, DIRECTIONS, -1), dim=1).conj()
        x = torch.fft.rfft(x, dim=1).transpose(0, 1).contiguous() @ weights.permute(1, 2, 0)
        x = torch.fft.irfft(x, dim=0).transpose(0, 1) + self.first.bias
        x = self.second(x.relu()).relu()
        overall = self.overall(torch.cat([x.mean(1), x.amax(1)], 1)).relu()
        x = (self.third(x) + self.context(overall)[:, None]).relu()
        return torch.cat([self.round(overall), self.straight(x).flatten(1)], 1)


def main(path: str, kept: str = "") -> None:
    rng = np.random.default_rng(0)
    torch.manual_seed(0)
    is_kept = Path(kept).is_file()
    arrays = list(np.load(kept).values()) if is_kept else examples(rng, COUNT)
    if kept and not is_kept:
        np.savez(kept, *arrays)
    inputs, labels = map(torch.from_numpy, arrays)
    network, loss = Reader(inputs.shape[2]), nn.CrossEntropyLoss()
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=0.03)
    steps = (len(inputs) - HELD_OUT) // BATCH
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 3e-3, EPOCHS * steps, pct_start=0.1)
    for epoch in range(EPOCHS):
        order = HELD_OUT + rng.permutation(len(inputs) - HELD_OUT)
        for batch in order[: steps * BATCH].reshape(steps, BATCH):
            optimiser.zero_grad()
            loss(network(inputs[batch].float()), labels[batch].float()).backward()
            nn.utils.clip_grad_norm_(network.parameters(), 2)
            optimiser.step()
            schedule.step()
        with torch.no_grad():
            held_out = loss(network(inputs[:HELD_OUT].float()), labels[:HELD_OUT].float())
        print(f"epoch {epoch}: {held_out:.3f} nats", flush=True)
        np.savez(path, **{name: v.half().numpy() for name, v in network.state_dict().items()})


if __name__ == "__main__":
    main(*sys.argv[1:])
