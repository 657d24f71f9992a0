"""The methods, one file a family, and the registry of their names."""

from dataclasses import fields, replace
from typing import Any

from vi_solvers.methods import (
    accelerated,
    classical,
    equilibrium,
    hybrid,
    hyperplane,
    malitsky,
    newton,
    subgradient,
    tseng,
)
from vi_solvers.methods.base import Maps, Method
from vi_solvers.methods.half_quadratic import HalfQuadratic, SplitProblem
from vi_solvers.methods.primal_dual import PrimalDual
from vi_solvers.methods.scaled import ScaledGradient, ScaledProblem

_CLASSES: tuple[type[Method], ...] = (
    PrimalDual,
    subgradient.SubgradientBregman,
    tseng.TsengBregman,
    subgradient.SubgradientBregmanFixedPoint,
    tseng.TsengBregmanFixedPoint,
    tseng.TsengArmijo,
    subgradient.SubgradientArmijo,
    classical.Extragradient,
    subgradient.SubgradientExtragradient,
    tseng.Tseng,
    subgradient.PopovSubgradient,
    classical.InertialProximal,
    hybrid.TsengHybrid,
    hybrid.TsengShrinking,
    hyperplane.HyperplaneBregman,
    hyperplane.HyperplaneHalpern,
    hyperplane.Hyperplane,
    classical.ProjectedGradient,
    classical.Iusem,
    classical.TakahashiToyoda,
    subgradient.SubgradientViscosity,
    subgradient.SubgradientHalpern,
    subgradient.SubgradientInertial,
    equilibrium.EpSubgradientBregman,
    equilibrium.SubgradientAdaptive,
    equilibrium.EpExtragradient,
    equilibrium.EpSubgradientHalpern,
    equilibrium.EpViscosity,
    equilibrium.EpHalpern,
    equilibrium.EpLinesearch,
    equilibrium.EpParallel,
    tseng.TsengAdaptive,
    classical.ProjectionContraction,
    malitsky.GoldenRatio,
    malitsky.ForwardReflected,
    HalfQuadratic,
    ScaledGradient,
    accelerated.Anderson,
    accelerated.ExtragradientArmijo,
    newton.SemismoothNewton,
)

METHODS: dict[str, type[Method]] = {method.name: method for method in _CLASSES}


def configure(method: str | Method | type[Method], /, **parameters: Any) -> Method:
    """A method, given by name, class or instance, with some of its parameters replaced.

    Values may be text, as from a command line. Where a sequence is due, a number stands for a
    constant and text for a formula in `n`.

    Examples
    --------
    >>> configure("tseng-bregman", step=2, anchoring="1/(200*n+1)").anchoring(1) == 1 / 201
    True
    """
    if isinstance(method, str) and method in METHODS:
        method = METHODS[method]
    if isinstance(method, type) and issubclass(method, Method):
        method = method()
    if not isinstance(method, Method):
        raise ValueError(f"unknown method {method!r}; choose from {', '.join(METHODS)}")
    valid = sorted(field.name for field in fields(method))
    if unknown := sorted(set(parameters) - set(valid)):
        raise ValueError(
            f"{method.name} has no parameter {unknown[0]!r}; choose from {', '.join(valid)}"
        )
    return replace(method, **parameters) if parameters else method


__all__ = ["METHODS", "Maps", "Method", "ScaledProblem", "SplitProblem", "configure"]
