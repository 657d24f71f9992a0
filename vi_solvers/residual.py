"""The measure of "solved" that every method is held to."""

import math

import numpy as np

from vi_solvers.arrays import Array, is_finite
from vi_solvers.errors import NotFiniteError
from vi_solvers.geometry import Geometry
from vi_solvers.run import Run
from vi_solvers.sections import Section, sections
from vi_solvers.sets.base import EUCLIDEAN


class Gap:
    """λ ↦ the largest of ‖x − P_C(x − λF(x))‖ and the ‖x − Tx‖, or NaN if one is not finite.

    For a bifunction, argmin {λf(x, y) + ½‖y − x‖² : y in C} takes the place of the projection.
    F and the maps are evaluated once, whatever the number of steps λ asked for.
    """

    def __init__(self, run: Run, x: Array) -> None:
        self.run, self.x, self.space = run, x, measuring_geometry(run, x)
        self.sections: list[Section] = []
        self.values: list[Array] = []
        try:
            with np.errstate(all="ignore"):
                images = [run.mapped(x, j) for j in range(len(run.problem.fixed_point_maps))]
                self._unfixed = [self.space.distance(x, image) for image in images]
                self.sections = list(sections(run, x))
                self.values = [section.gradient(x) for section in self.sections]
        except NotFiniteError:
            self._unfixed = [math.nan]

    def __call__(self, step: float) -> float:
        space, x, distances = self.space, self.x, list(self._unfixed)
        # A bounded set would hide an infinite value.
        if not all(map(is_finite, self.values)):
            return math.nan
        try:
            with np.errstate(all="ignore"):
                for section, value in zip(self.sections, self.values, strict=False):
                    y = section.minimise(space, step, x, self.run.problem.feasible_set).y
                    distances += [space.distance(x, y), _lost_to_rounding(space, x, step * value)]
        except NotFiniteError:
            return math.nan
        return float(np.max(distances))


def natural_residual(run: Run, x: Array) -> float:
    """The `Gap` for the step 1."""
    return Gap(run, x)(1.0)


def _lost_to_rounding(space: Geometry, x: Array, value: Array) -> float:
    """The size of the entries of F(x) that are too small to move x, and would pass for solved."""
    dual = space.to_dual(x)
    return space.dual_norm(value * (dual - value == dual))


def measuring_geometry(run: Run, x: Array) -> Geometry:
    """Euclidean unless the run's is Hilbert: near its edge a mirror step hardly moves at all."""
    if run.geometry.hilbert:
        return run.geometry
    try:
        run.problem.feasible_set.check(EUCLIDEAN, x)
    except ValueError:
        return run.geometry
    return EUCLIDEAN
