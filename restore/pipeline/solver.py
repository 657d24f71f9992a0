"""Which method solves which form of the model, in which geometry, and when it stops."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import vi_solvers as vi
from restore.model.constraints import Requested
from restore.model.forms import Form, TileModel
from restore.model.forms.saddle import SADDLE
from restore.model.forms.scaled import SCALED
from restore.model.geometries import geometry_named
from restore.model.model import Model
from restore.model.priors import Prior
from restore.settings import Settings

# The library's defaults suit small problems with many solutions. An image has one solution and few
# iterations, so the anchor, which is the blurred image, should hardly pull. The inertia's bound
# would follow it down to nothing; this one is summable too, and leaves room for an image's moves.
_FOR_IMAGES = {"anchoring": "1/(1e5*n)", "inertia_bound": "1e6/n^2"}
_FOR_METHOD = {
    "primal-dual": {"relaxation": 1.55},
    # Their inertia points backward and grows to 1, which would all but stop a hundred iterations.
    "ep-subgradient-bregman": {"inertia": 0.3},
    "subgradient-adaptive": {"inertia": 0.3},
}

_TOL, _BOUND_TOL = 0.015, 0.034
"""Where the picture stops improving. Primal-dual reports a bound, well above its residual."""
_LOW_NOISE, _CLEANEST = 0.003, 0.03
"""Below that noise the tolerance falls with it, down to that share."""
_INTERIOR_TOL = 8.0
"""The interior settles long before the edges, so it allows that much more."""
_SLOW_TOL, _MUCH_CLIPPING = 0.5, 2e-3
"""Constraints and clipped areas hold much of the error and little of the residual."""


@dataclass(frozen=True, eq=False)
class Solver:
    """The method with its form, geometry and stopping rule: what runs, and what is reported."""

    method: vi.Method
    form: Form
    geometry: str
    given: Mapping[str, Any]
    """The method's parameters that the user gave."""
    max_iter: int
    tol: float | None
    """None for the default, which depends on the tile."""

    def default_tol(self, tile: TileModel) -> float:
        """Images with little noise or much edge repay a closer solution."""
        if self.form.tol is not None:
            return self.form.tol
        model, saturated = tile.model, tile.observation.saturated
        noise = model.sensor.noise
        tol = noise.tol or (_BOUND_TOL if self.method.name == "primal-dual" else _TOL)
        tol *= model.prior.tolerance if self.form is SADDLE else 1
        tol *= np.clip(noise.level / _LOW_NOISE, _CLEANEST, 1) * _INTERIOR_TOL**model.interior
        is_clipped = saturated is not None and saturated.mean() > _MUCH_CLIPPING
        return float(tol * (_SLOW_TOL if is_clipped or tile.constraints is not None else 1))

    @property
    def given_images(self) -> dict[str, Any]:
        """The given parameters that are points of the problem, or maps of its points."""
        kinds = {name: declared.kind for name, declared in self.method.parameters().items()}
        return {
            name: getattr(self.method, name)
            for name, value in self.given.items()
            if value is not None and (kinds.get(name) == "point" or name == "contraction")
        }


def choose_solver(model: Model, settings: Settings) -> Solver:
    method, form, geometry = _chosen(model, settings)
    max_iter = settings.max_iter or form.max_iter or model.sensor.noise.max_iter
    if form.steps is not None:
        is_given = "steps" in settings.params
        steps = vars(method)["steps"] if is_given else form.steps(model.sensor.noise)
        # A shorter run walks the same schedule in longer strides.
        max_iter = min(settings.max_iter or steps, steps)
        method = vi.configure(method, steps=max_iter)
    tol = 0.0 if form.is_schedule else settings.tol
    return Solver(method, form, geometry, settings.params, max_iter, tol)


def _chosen(model: Model, settings: Settings) -> tuple[vi.Method, Form, str]:
    """The noise's own method if nothing else is asked for and it can run; else the prior's."""
    own = model.sensor.noise.own_method
    is_mirrored = settings.boundary == "reflect" and not model.blur.is_mirror_symmetric
    if own and settings.alg is None and settings.geometry is None and not is_mirrored:
        with suppress(ValueError):
            return choose_method(model.prior, model.constraints, replace(settings, alg=own))
    chosen = choose_method(model.prior, model.constraints, settings)
    if chosen[1] is SCALED and is_mirrored:
        raise ValueError(f"{settings.alg} reflects the boundary only under a symmetric PSF")
    return chosen


def choose_method(
    prior: Prior, constraints: Requested | None, settings: Settings
) -> tuple[vi.Method, Form, str]:
    """The part that needs no picture. A combination that cannot run is refused with the reason."""
    kind = prior.method(settings.alg)
    form, geometry = prior.form(kind, settings.geometry)
    if form is SCALED and (constraints or settings.weight or settings.noise_model == "gaussian"):
        raise ValueError(
            f"{kind.name} is for photon counts, with no constraints and the automatic weight; "
            "use primal-dual"
        )
    space = geometry_named(geometry)
    if constraints is not None and not space.hilbert:
        if constraints.maps:
            raise ValueError(
                f"a constraint of your own is a Euclidean projection, not one in {geometry}"
            )
        if constraints.flux and not space.separable:
            raise ValueError(f"{geometry} has no exact projection onto the flux constraint")
    suited = {name: value for name, value in _FOR_IMAGES.items() if name in kind.parameters()}
    method = vi.configure(kind, **suited | _FOR_METHOD.get(kind.name, {}) | dict(settings.params))
    if not space.hilbert:
        method.check(vi.VariationalInequality(lambda x: x), space)
    return method, form, geometry
