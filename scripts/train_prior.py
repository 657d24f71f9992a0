"""Train the learned prior from a seed, and write the weights that the package ships.

    python scripts/train_prior.py CHECKPOINTS restore/model/weights [--start restore/model/weights]

It may be interrupted: the same command goes on from what is in CHECKPOINTS.
"""

from __future__ import annotations

import argparse
from functools import partial
from pathlib import Path

import numpy as np
import torch
from training import stages, unrolled
from training.dequantise import read_specialised
from training.export import read_shared, write_shared
from training.fit import Plan, fit
from training.quantise import write_specialised
from training.scenes import paint_scenes

SCENES, CALIBRATION_BATCHES = 1000, 60
STAGES = {
    "denoising": (stages.denoising_loss, Plan(steps=10000, rate=2e-3)),
    "deblurring": (stages.shared_loss, Plan(steps=12000, rate=6e-4)),
    "specialising": (stages.deblurring_loss, Plan(steps=1100, rate=4e-4, batches=3)),
}


def train(checkpoints: Path, weights: Path, start: Path | None, seed: int, fraction: float) -> None:
    checkpoints.mkdir(parents=True, exist_ok=True)
    painted = checkpoints / "scenes.npy"
    if not painted.exists():
        count = round(SCENES * min(fraction, 1))
        np.save(painted, paint_scenes(np.random.default_rng([seed, 0]), count))
    scenes = np.load(painted)

    def run(stage: str, model: unrolled.Unrolled) -> None:
        loss, plan = STAGES[stage]
        fit(
            model,
            partial(loss, model, scenes=scenes),
            plan._replace(steps=round(plan.steps * fraction)),
            [seed, 1 + list(STAGES).index(stage)],
            checkpoints / f"{stage}.pt",
        )

    torch.manual_seed(seed)
    shared = unrolled.untrained() if start is None else read_shared(start)
    if start is None:
        run("denoising", shared)
        run("deblurring", shared)
    if start != weights:
        write_shared(shared, weights)
    model = unrolled.specialised(shared)
    if start is not None and (start / "steps").is_dir():
        read_specialised(model, start / "steps")
    run("specialising", model)
    rng = np.random.default_rng([seed, 1 + len(STAGES)])
    batches = [stages.exposures(rng, scenes) for _ in range(CALIBRATION_BATCHES)]
    write_specialised(model, batches, weights / "steps")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("checkpoints", type=Path, help="folder for each stage's state")
    parser.add_argument("weights", type=Path, help="folder for the ONNX files and the schedules")
    parser.add_argument(
        "--start", type=Path, help="keep their shared networks, go on from the rest"
    )
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--fraction", type=float, default=1, help="share of the work, for a trial")
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    train(**vars(arguments))


if __name__ == "__main__":
    main()
