#!/usr/bin/env python3
"""Fit the rule of `restore.model.local_weights` on generated stacks and star fields.

    python scripts/fit_photon_prior.py restore/model/local_weights.json plane|volume [ROUNDS]

It starts from the installed rule, and takes Gauss-Newton steps through the whole solver. The loss
is the error in dB, and counts more where a scene trails Richardson-Lucy at its best iteration. A
round takes two minutes for planes, and seven for volumes. So few scenes can be overfitted: check
the result with `low_counts.py`, and go only part of the way if that loses.
"""

import json
import sys
from collections.abc import Sequence
from dataclasses import asdict, replace
from itertools import islice
from pathlib import Path

import numpy as np
import specimens
from specimens import Recording, bodies, droplets, fibres, spots

from restore.arrays import Array
from restore.estimate.model import estimate_model
from restore.model.blur import Psf
from restore.model.local_weights import PowerLaw, Rule, fitted_rule
from restore.model.sensor.poisson import PoissonNoise
from restore.pipeline.axes import Layout
from restore.pipeline.machine import keep_freed_memory
from restore.pipeline.solver import choose_solver
from restore.pipeline.tile import TileJob
from restore.pipeline.tiles import whole
from restore.settings import Settings

IS_POSITIVE = np.array([True, False, False, False] * 4 + [True] * 3 + [False, False, True])
"""These constants are fitted by their logarithm. The others are exponents."""
NUDGE = np.where(IS_POSITIVE, 0.15, 0.05)
"""The step of a finite difference, and the unit in which steps are damped."""
DAMPING, STEPS_IN_ROUND = 2e-4, 6
ITERATIONS = 50
"""About as many as a default run takes."""
TRAILING = 2
"""A dB behind the rival counts this many times more than one ahead of it."""


def as_vector(rule: Rule) -> Array:
    values = np.hstack(list(asdict(rule).values())).astype(float)
    values[IS_POSITIVE] = np.log(values[IS_POSITIVE])
    return values


def as_rule(vector: Array) -> Rule:
    values = np.where(IS_POSITIVE, np.exp(vector), vector).tolist()
    values = [float(f"{value:.3g}") for value in values]
    edges, slopes, points, widths = (PowerLaw(*values[n : n + 4]) for n in (0, 4, 8, 12))
    return Rule(edges, slopes, points, widths, *values[16:])


class Case:
    """A recording whose model is estimated once, and then solved under any rule."""

    def __init__(self, recording: Recording) -> None:
        image = recording.image
        settings = Settings(noise_model="poisson", defects=False, tol=0, max_iter=ITERATIONS)
        layout = Layout.of(image.shape, None, image.ndim)
        source = layout.source(image, (), None)
        model = estimate_model(source, Psf(recording.psf), None, settings)
        self.recording, self.tile = recording, whole(image.shape, "open")
        self.job = TileJob(model, choose_solver(model, settings), layout, 0, image.dtype)
        self.piece = source.read((), self.tile.window)
        self.rival = max(map(recording.snr, islice(specimens.richardson_lucy(recording), 150)))

    def error(self, vector: Array) -> Array:
        """Over the truth's own spread."""
        model, truth = self.job.model, self.recording.truth
        noise = model.sensor.noise
        assert isinstance(noise, PoissonNoise)
        noise = replace(noise, weigher=replace(noise.weigher, rule=as_rule(vector)))
        model = replace(model, sensor=replace(model.sensor, noise=noise))
        image, _ = replace(self.job, model=model).solve(self.piece, self.tile)
        error: Array = (image[0] - truth).ravel() / np.sqrt(truth.size * truth.var())
        return np.asarray(error - error.mean(), np.float32)

    def jacobian(self, vector: Array, error: Array) -> Array:
        return np.stack([self.error(vector + nudge) - error for nudge in np.diag(NUDGE)])


def leads(cases: Sequence[Case], errors: Sequence[Array]) -> Array:
    """How many dB each case is ahead of the rival."""
    ours: Array = -10 * np.log10([error @ error for error in errors])
    return np.asarray(ours - [case.rival for case in cases])


def loss(ahead: Array) -> float:
    return float(np.mean(TRAILING * np.logaddexp(0, -2 * ahead) / 2 - ahead))


def improved(cases: Sequence[Case], vector: Array) -> Array:
    """One round: several damped steps with the same Jacobians, which are the dear part."""
    errors, damping = [case.error(vector) for case in cases], DAMPING
    jacobians = [case.jacobian(vector, e) for case, e in zip(cases, errors, strict=True)]
    for _ in range(STEPS_IN_ROUND):
        ahead = leads(cases, errors)
        shares = (1 + TRAILING / (1 + np.exp(2 * ahead))) / [e @ e for e in errors] / len(cases)
        parts = list(zip(shares, jacobians, errors, strict=True))
        curvature = sum(share * (j @ j.T) for share, j, _ in parts) + damping * np.eye(len(vector))
        trial = vector - NUDGE * np.linalg.solve(curvature, sum(s * (j @ e) for s, j, e in parts))
        reached = [case.error(trial) for case in cases]
        before, after = loss(ahead), loss(leads(cases, reached))
        print(f"loss {before:.3f} -> {after:.3f}", flush=True)
        vector, errors, damping = (
            (trial, reached, damping / 2) if after < before else (vector, errors, 5 * damping)
        )
    for case, lead in zip(cases, leads(cases, errors), strict=True):
        print(f"{case.recording.name:28}{lead:+5.1f} dB on {case.rival:.1f}", flush=True)
    return vector


def planes(rng: specimens.Random) -> list[Recording]:
    frame, psf = (104, 104), (21, 21)
    kinds = (*specimens.KINDS, specimens.mounds, specimens.sections)
    # Dim pictures, every other one, are where the prior decides the most.
    dim = specimens.recordings(rng, frame, psf, (spots, specimens.mounds, fibres))
    return [*islice(specimens.recordings(rng, frame, psf, kinds), 48), *islice(dim, 0, 36, 2)]


def volumes(rng: specimens.Random) -> list[Recording]:
    kinds = (specimens.points, bodies, fibres, spots)
    return [
        *islice(specimens.recordings(rng, (15, 46, 46), (9, 15, 15), (bodies, droplets)), 4),
        *islice(specimens.recordings(rng, (20, 50, 50), (17, 27, 27), kinds), 14),
    ]


def main(path: str, kind: str, rounds: str = "4") -> None:
    keep_freed_memory()
    recordings = {"plane": planes, "volume": volumes}[kind](np.random.default_rng(0))
    cases, vector = list(map(Case, recordings)), as_vector(fitted_rule(kind == "volume"))
    for _ in range(int(rounds)):
        vector = improved(cases, vector)
        rules = json.loads(Path(path).read_text()) | {kind: asdict(as_rule(vector))}
        Path(path).write_text(json.dumps(rules) + "\n")


if __name__ == "__main__":
    main(*sys.argv[1:])
