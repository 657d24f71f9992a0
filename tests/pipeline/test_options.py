"""No option is ignored, or changes something else, in silence."""

from functools import cache

import numpy as np
import pytest
from scipy import ndimage

import restore
import vi_solvers as vi
from restore.settings import OPTIONS

RNG = np.random.default_rng(0)
SHARP = np.kron(RNG.uniform(0.2, 0.8, (8, 8)), np.ones((6, 6)))
IMAGE = ndimage.gaussian_filter(SHARP, 1.2) + 0.005 * RNG.standard_normal(SHARP.shape)
SMALL = IMAGE[:20, :20]

CHANGES = {
    "psf": "gaussian:1.3",
    "alg": "tseng-bregman-fp",
    "prior": "wavelet",
    "weight": 0.01,
    "strength": 3,
    "noise": 0.03,
    "noise_model": "poisson",
    "background": 0.1,
    "boundary": "periodic",
    "geometry": "euclidean",
    "constraints": "box:0.3,0.6",
    "params": {"relaxation": 1.2},
    "linear": True,
    "voxel_size": (3, 1),
    "max_iter": 2,
    "tol": 1e-5,
    "tile": 16,
    "psf_raw": True,
    "psf_recentre": True,
    "mask": IMAGE > 0.3,
    "region": (0, 0, 40, 40),
    "dtype": "uint8",
    "memory": "1M",
    "best": True,
}
SETTINGS = {
    "learned": {},
    "tv": {"prior": "tv"},
    "l1": {"prior": "l1"},
    "poisson": {"noise_model": "poisson"},
    "weighted": {"prior": "tv", "weight": 0.002},
    "whole": {"prior": "tv", "constraints": "flux"},
}


def run(image=IMAGE, **options):
    return restore.deblur_detailed(image, **{"psf": "gaussian:1.2"} | options)


@cache
def usual(setting):
    return run(**SETTINGS[setting])


def test_every_option_is_tried_here():
    """The result must not depend on `workers`, and `defects` needs some: other tests hold those."""
    assert CHANGES.keys() | {"workers", "defects"} == OPTIONS.keys()


PAIRS = [(name, setting) for name in CHANGES for setting in SETTINGS]
PAIRS.remove(("noise_model", "poisson"))


@pytest.mark.parametrize(("name", "setting"), PAIRS)
def test_an_option_changes_the_picture_or_draws_a_message(name, setting):
    try:
        result = run(**SETTINGS[setting] | {name: CHANGES[name]})
    except ValueError as error:
        assert name in str(error)
        return
    before = usual(setting)
    assert (result.image != before.image).any() or any(name in n for n in result.notices)
    if result.prior != before.prior and name not in ("prior", "alg", "noise_model"):
        assert any("prior" in notice for notice in result.notices)


def other_value(method, name):
    kind, default = method.parameters()[name].kind, getattr(method(), name)
    if kind == "switch":
        return not default
    if kind in ("point", "count"):
        return 0.3 if kind == "point" else 2
    if name in ("inertia_delay", "phi"):
        return 12 if name == "inertia_delay" else 1.2
    if name in ("anchoring", "inertia_bound") or default is None:
        return 0.01
    return 0.2 * (default(1) if callable(default) else default) or 0.1


@pytest.mark.parametrize("alg", [name for name in vi.METHODS if name != "semismooth-newton"])
def test_a_methods_parameter_changes_the_picture_or_draws_a_message(alg):
    method = vi.METHODS[alg]
    options = {"alg": alg, "max_iter": 6} | ({} if alg == "half-quadratic" else {"prior": "tv"})
    before, silent = run(SMALL, **options).image, []
    for name, parameter in method.parameters().items():
        if parameter.kind != "function":
            result = run(SMALL, params={name: other_value(method, name)}, **options)
            is_told = any(name in notice for notice in result.notices)
            if not is_told and np.abs(result.image - before).max() < 1e-12:
                silent.append(name)
    assert not silent


@pytest.mark.parametrize("alg", ["tseng-bregman", "subgradient-viscosity", "tseng-adaptive"])
def test_inertia_really_moves_an_image(alg):
    still, moving = (
        run(SMALL, alg=alg, max_iter=8, tol=0, params={"inertia": inertia}).image
        for inertia in (0, 0.4)
    )
    assert np.abs(moving - still).max() > 1e-3


def test_an_anchor_is_a_picture_in_the_images_own_units():
    anchor = 200 * SHARP.T
    params = {"anchor": anchor, "anchoring": 0.999}
    result = run(255 * IMAGE, alg="tseng-bregman", params=params, max_iter=3, tile=16)
    np.testing.assert_allclose(result.image, anchor, atol=0.5)
    with pytest.raises(ValueError, match=r"picture of shape \(48, 48\)"):
        run(alg="tseng-bregman", params={"anchor": np.ones(7)})


def test_a_contraction_gets_and_gives_pictures():
    params = {"contraction": lambda x: 0 * x + SHARP.T, "anchoring": 0.999}
    result = run(alg="ep-viscosity", params=params, max_iter=3)
    np.testing.assert_allclose(result.image, SHARP.T, atol=0.005)


@pytest.mark.parametrize("options", [{}, {"prior": "learned"}])
def test_the_default_is_reported_by_its_own_name_whatever_was_asked(options):
    default, named = run(**options), run(alg="primal-dual", **options)
    assert (default.alg, named.alg, named.prior) == ("half-quadratic", "half-quadratic", "learned")
    np.testing.assert_array_equal(named.image, default.image)
    assert not default.notices and "half-quadratic" in named.notices[0]


def test_the_default_runs_through_the_solver_library(monkeypatch):
    real, ran = vi.solve, []
    monkeypatch.setattr(vi, "solve", lambda *a, **k: ran.append(a[2].name) or real(*a, **k))
    assert run().alg == ran[-1]


@pytest.mark.parametrize("option", [{"noise": 1e300}, {"workers": 2000}, {"strength": 1e300}])
def test_absurd_values_are_refused_with_the_limit(option):
    with pytest.raises(ValueError, match="at most"):
        run(**option)
