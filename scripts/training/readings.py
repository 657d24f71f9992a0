"""Blurred patches, with the blur that the reader must name."""

import io
import math

import numpy as np
from generated import hand_shake
from PIL import Image
from scipy import ndimage

from restore.arrays import Array
from restore.estimate.blind import reader
from restore.estimate.blind.reader import DIRECTIONS, LENGTHS, PATCH, RADII, SHARES, SIGMAS
from restore.model import psf as psfs
from restore.model.sensor.scale import linear_to_srgb, srgb_to_linear
from training.scenes import SIDE, log_uniform
from training.verdicts import Rng, convolved, grey_scenes

_PATCHES = 3


def near(value: float, steps: Array) -> Array:
    """A label that is shared between the two nearest steps."""
    place = np.interp(math.log(value), np.log(steps), np.arange(len(steps)))
    return np.asarray((1 - abs(np.arange(len(steps)) - place)).clip(0))


def labelled_blur(rng: Rng) -> tuple[list[Array], Array]:
    """The kernels at two sides of a patch, and their label."""
    label, kind = np.zeros(reader.MOTIONS.stop), rng.choice([*SHARES], p=[*SHARES.values()])
    change = rng.normal(0, 0.12) * (rng.random() < 0.5) * np.array([-1, 1])
    if kind == "sharp":
        label[reader.SHARP] = 1
        return [psfs.gaussian(rng.uniform(0.1, 0.5))] * 2, label
    if kind == "trail":
        label[reader.TRAIL] = 1
        path = hand_shake(rng, 2 * int(log_uniform(rng, 5, 40)) + 1)
        pause = np.where(path == path.max(), rng.uniform(0, 0.25) * (rng.random() < 0.3), 0)
        return [psfs.normalised(path + ndimage.gaussian_filter(pause, 0.6))] * 2, label
    if kind == "gaussian":
        sigma = log_uniform(rng, SIGMAS[0], SIGMAS[-1])
        label[reader.GAUSSIANS] = near(sigma, SIGMAS)
        return [psfs.gaussian(sigma * math.exp(step)) for step in change], label
    if kind == "disk":
        radius = log_uniform(rng, RADII[0], RADII[-1])
        label[reader.DISKS] = near(radius, RADII)
        return [psfs.disk(radius * math.exp(step)) for step in change], label
    length, turn = log_uniform(rng, LENGTHS[0], LENGTHS[-1]), rng.uniform(0, DIRECTIONS)
    apart = (np.arange(DIRECTIONS) - turn + DIRECTIONS / 2) % DIRECTIONS - DIRECTIONS / 2
    label[reader.MOTIONS] = np.outer((1 - abs(apart)).clip(0), near(length, LENGTHS)).ravel()
    ends = length * np.exp(1j * np.pi * turn / DIRECTIONS + change * np.exp(7j * rng.random()))
    return [psfs.motion(abs(end), np.degrees(np.angle(end))) for end in ends], label


def blurred_patches(scene: Array, kernels: list[Array], rng: Rng) -> Array:
    scene = np.rot90(scene[:: rng.choice([-1, 1])], int(rng.integers(4)))
    scene = (scene ** log_uniform(rng, 0.6, 1.4) * rng.uniform(0.45, 1.1)).astype(np.float32)
    in_light, noise = rng.random() < 0.7, log_uniform(rng, 0.001, 0.022)
    light = srgb_to_linear(scene) if in_light else scene
    blurred = convolved(light, kernels[0].astype(np.float32))
    if not np.array_equal(kernels[0], kernels[1]):
        ramp = abs(np.arange(SIDE) / PATCH % 2 - 1).reshape(rng.permutation([1, -1]))
        blurred = blurred + ramp * (convolved(light, kernels[1].astype(np.float32)) - blurred)
    blurred = linear_to_srgb(blurred.clip(0)) if in_light else blurred
    grain = rng.standard_normal(scene.shape, np.float32)
    if rng.random() < 0.25:  # Demosaicing and enlarging leave coarser noise.
        grain = 1.5 * ndimage.gaussian_filter(grain, rng.uniform(0.4, 0.9))
    stored = np.rint(255 * (blurred + noise * grain).clip(0, 1)).astype("u1")
    if rng.random() < 0.55:
        Image.fromarray(stored).save(
            file := io.BytesIO(), "JPEG", quality=int(rng.integers(70, 98))
        )
        stored = np.asarray(Image.open(file))
    corners = rng.integers(4, SIDE - PATCH - 4, (_PATCHES, 2))
    return np.array([stored[y : y + PATCH, x : x + PATCH] / 255 for y, x in corners])


def examples(rng: Rng, count: int) -> tuple[Array, Array]:
    """The reader's features of about that many patches, and their labels."""
    sharp, inputs, labels = grey_scenes(rng, count // 80), [], []
    for number in range(count // _PATCHES):
        kernels, label = labelled_blur(rng)
        patches = blurred_patches(sharp[number % len(sharp)], kernels, rng)
        inputs.append(reader.features(patches).astype(np.float16))
        labels += [label.astype(np.float16)] * _PATCHES
    return np.concatenate(inputs), np.array(labels)
