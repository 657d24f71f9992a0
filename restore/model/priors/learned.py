"""A denoiser in place of a penalty: the shipped network, an ONNX file, or a function."""

import os
from dataclasses import dataclass, replace

import vi_solvers as vi
from restore.model import denoiser
from restore.model.forms import Form
from restore.model.forms.best import Best
from restore.model.forms.fixed_point import fixed_point_form
from restore.model.forms.plug_and_play import half_quadratic_form
from restore.model.forms.recipes import OwnNetworks, Recipe, Source
from restore.model.priors.base import Prior

_OWN_METHOD = "half-quadratic"


@dataclass(frozen=True, eq=False)
class DenoiserPrior(Prior):
    """It has no block of the VI: methods apply it as a map."""

    source: Source = "learned"
    best: bool = False
    is_map, uses_spacing = True, False

    @property
    def name(self) -> str:
        if callable(self.source):
            return f"{getattr(self.source, '__name__', 'function')}()"
        return os.fspath(self.source)

    def at_best(self) -> Prior:
        return replace(self, best=True)

    def check(self, ndim: int, noise_model: str) -> None:
        if ndim != 2:
            raise self._refusal(f"works on 2-D pictures, and the PSF is {ndim}-D; use prior tv")
        if noise_model != "gaussian":
            raise self._refusal("removes Gaussian noise; use prior tv with Poisson noise")
        denoiser.load(self.source)

    def method(self, wanted: str | None) -> type[vi.Method]:
        """Programs name primal-dual to mean "the default", so that stands for it too."""
        return vi.METHODS[wanted if wanted and wanted != "primal-dual" else _OWN_METHOD]

    def form(self, method: type[vi.Method], geometry: str | None) -> tuple[Form, str]:
        if geometry not in (None, "fourier"):
            raise self._refusal(f"runs in the fourier geometry, not {geometry}")
        if method.name == _OWN_METHOD:
            return half_quadratic_form(self._recipe()), "fourier"
        if method.maps != vi.Maps.NONE:
            return fixed_point_form(Recipe(self.source), method), "fourier"
        takers = ", ".join(name for name, kind in vi.METHODS.items() if kind.maps != vi.Maps.NONE)
        raise self._refusal(
            f"is a map, and {method.name} has no fixed-point step; use prior tv, "
            f"or one of {_OWN_METHOD}, {takers}"
        )

    def _recipe(self) -> Recipe:
        if self.source != "learned":
            return Recipe(self.source)
        return Best() if self.best else OwnNetworks()

    def _refusal(self, reason: str) -> ValueError:
        return ValueError(f"the prior {self.name} {reason}")
