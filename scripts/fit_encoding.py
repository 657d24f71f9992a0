#!/usr/bin/env python3
"""Weigh the signs of gamma on generated pictures, for `restore.estimate.encoding`.

    python scripts/fit_encoding.py restore/estimate/encoding.json

Half of the pictures are blurred in linear light, as by a camera, and half in their own values, as
by a program. How often each kind is in colour or a JPEG is the prior belief that the fit takes in.
"""

import json
import sys
from pathlib import Path

import numpy as np
from generated import photograph, random_psf, scenes
from scipy import ndimage, optimize

from restore.arrays import Array
from restore.estimate.encoding import gamma_signs
from restore.model.blur import Psf
from restore.model.sensor.scale import Scale
from restore.source import Source

COUNT, SIDE = 1400, 216
COLOUR, JPEG = (0.4, 0.85), (0.15, 0.6)
"""The shares among the programs' pictures, and among the cameras'."""


def misjudged(psf: Array, rng: np.random.Generator) -> Array:
    """Up to 12% too large or too small, as a user's guess or our estimate may be."""
    padded, ratio = np.pad(psf, 2), rng.uniform(0.88, 1.12)
    centre = np.array(padded.shape) // 2
    kernel: Array = ndimage.affine_transform(padded, [ratio] * 2, centre * (1 - ratio), order=1)
    return kernel / float(kernel.sum())


def examples(rng: np.random.Generator) -> tuple[Array, Array]:
    rows, labels = [], []
    for number, scene in enumerate(scenes(rng, COUNT, SIDE)):
        in_light, psf = number % 2, random_psf(rng)
        scene = scene if rng.random() < COLOUR[in_light] else scene[..., 1:2]
        quality = int(rng.integers(80, 98)) if rng.random() < JPEG[in_light] else None
        noise = float(np.exp(rng.uniform(np.log(0.002), np.log(0.03))))
        picture = photograph(scene, psf, rng, noise, in_light=bool(in_light), quality=quality)
        psf = misjudged(psf, rng) if rng.random() < 0.3 else psf
        signs = gamma_signs(
            Source(np.moveaxis(picture, -1, 0), 2), Scale(picture.dtype, 255), Psf(psf)
        )
        if signs is not None:
            rows.append(signs)
            labels.append(2 * in_light - 1)
    return np.array(rows), np.array(labels)


def logistic(signs: Array, labels: Array) -> Array:
    spread = np.sqrt(np.mean(signs**2, axis=0))

    def loss(weights: Array) -> float:
        return float(
            np.logaddexp(0, -labels * (signs / spread @ weights)).sum() + weights @ weights / 200
        )

    weights: Array = optimize.minimize(loss, np.zeros(signs.shape[1])).x / spread
    return weights


def main(path: str) -> None:
    signs, labels = examples(np.random.default_rng(0))
    held_out = np.arange(len(labels)) % 8 < 2
    wrong = signs @ logistic(signs[~held_out], labels[~held_out]) * labels < 0
    print(f"wrong on {wrong[held_out].mean():.1%} of the pictures held out")
    Path(path).write_text(json.dumps(logistic(signs, labels).round(3).tolist()) + "\n")


if __name__ == "__main__":
    main(*sys.argv[1:])
