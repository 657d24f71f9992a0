"""The automatic choices are near the best that the truth would have picked."""

import pytest

import restore
from restore.model.psf import disk


@pytest.fixture(scope="module")
def score(camera, photograph, gain):
    truth, blurred = photograph(camera[20:180, 50:210], disk(3), noise=0.01)
    return lambda **options: gain(truth, blurred, restore.deblur(blurred, disk(3), **options))


def test_the_automatic_weight_beats_half_and_twice_itself(score):
    half, automatic, twice = (score(prior="tv", strength=s) for s in (0.5, 1, 2))
    assert automatic > max(half, twice)


@pytest.mark.parametrize("alg", ["primal-dual", "tseng-bregman"])
def test_the_default_tolerance_stops_close_to_the_minimiser(score, alg):
    assert score(prior="tv", alg=alg) > score(prior="tv", tol=1e-3, max_iter=400) - 0.1


@pytest.mark.parametrize("name", ["momentum", "feedback"])
def test_the_trained_schedule_earns_its_terms(score, name):
    assert score() > score(params={name: 0}) + 0.1
