"""Intersections of sets."""

import math
from functools import reduce

import numpy as np
from numpy.typing import NDArray

from vi_solvers.arrays import Array, length, precision, separation
from vi_solvers.errors import EmptySetError, NotFiniteError
from vi_solvers.geometry import Geometry
from vi_solvers.sets.ball import Ball
from vi_solvers.sets.base import ConvexSet, WholeSpace
from vi_solvers.sets.box import Box
from vi_solvers.sets.linear import Polyhedron
from vi_solvers.sets.sublevel import Sublevel

_MOST_SWEEPS = 5000


class Intersection(ConvexSet):
    """The points that lie in every one of `sets`.

    Boxes and one ball merge into one exact projection, and inequalities join it through their
    multipliers. Whatever remains is combined by Dykstra's method in its Bregman form.
    """

    def __init__(self, *sets: ConvexSet) -> None:
        if not sets or not all(isinstance(part, ConvexSet) for part in sets):
            raise ValueError("an Intersection takes one or more sets as its arguments")
        self.sets: list[ConvexSet] = [
            inner for s in sets for inner in (s.sets if isinstance(s, Intersection) else [s])
        ]
        simple = _merge_bounds([s for s in self.sets if not isinstance(s, Polyhedron | Sublevel)])
        self._merged = simple[0] if len(simple) == 1 else _Dykstra(simple)
        if linear := [s for s in self.sets if isinstance(s, Polyhedron)]:
            self._merged = _within(self._merged, Polyhedron.joined(linear))
        if curved := [s for s in self.sets if isinstance(s, Sublevel)]:
            functions = [h for s in curved for h in s.functions]
            gradients = [g for s in curved for g in s.gradients]
            self._merged = _within(self._merged, Sublevel(functions, gradients))

    def check(self, geometry: Geometry, x: Array) -> None:
        for part in (*self.sets, self._merged):
            part.check(geometry, x)

    def project_dual(self, geometry: Geometry, dual: Array) -> Array:
        return self._merged.project_dual(geometry, dual)

    def tangent(self, y: Array, directions: Array) -> Array | None:
        return self._merged.tangent(y, directions)

    def blocks(self, size: int) -> NDArray[np.intp]:
        return self._merged.blocks(size)

    def as_box(self, x: Array) -> tuple[Array, Array] | None:
        return self._merged.as_box(x)


def _merge_bounds(sets: list[ConvexSet]) -> list[ConvexSet]:
    boxes = [s for s in sets if isinstance(s, Box)]
    others = [s for s in sets if not isinstance(s, Box | WholeSpace)]
    if not boxes:
        return others or [WholeSpace()]
    ball = next((s for s in others if isinstance(s, Ball)), None)
    if ball is not None:
        boxes.append(ball.box)
        others.remove(ball)
    lower = reduce(np.maximum, [box.lower for box in boxes])
    upper = reduce(np.minimum, [box.upper for box in boxes])
    if ball is None:
        return [*others, Box(lower, upper)]
    return [*others, Ball(ball.center, ball.radius, lower=lower, upper=upper, weights=ball.weights)]


class _Iterated(ConvexSet):
    """A set whose emptiness shows only when one tries to project onto it."""

    def check(self, geometry: Geometry, x: Array) -> None:
        self.project_dual(geometry, geometry.to_dual(x))


class _Within(_Iterated):
    def __init__(self, base: ConvexSet, inequalities: Polyhedron | Sublevel) -> None:
        self.base, self.inequalities = base, inequalities

    def check(self, geometry: Geometry, x: Array) -> None:
        self.base.check(geometry, x)
        super().check(geometry, x)

    def project_dual(self, geometry: Geometry, dual: Array) -> Array:
        return self.inequalities.project_within(geometry, self.base, dual)

    def tangent(self, y: Array, directions: Array) -> Array | None:
        if isinstance(self.inequalities, Sublevel):
            return None
        return self.inequalities.tangent_within(self.base, y, directions)


def _within(base: ConvexSet, inequalities: Polyhedron | Sublevel) -> ConvexSet:
    return inequalities if isinstance(base, WholeSpace) else _Within(base, inequalities)


class _Dykstra(_Iterated):
    def __init__(self, sets: list[ConvexSet]) -> None:
        self.sets = sets

    def project_dual(self, geometry: Geometry, dual: Array) -> Array:
        corrections = [np.zeros_like(dual) for _ in self.sets]
        x = geometry.to_primal(dual)
        for _ in range(_MOST_SWEEPS):
            moved = 0.0
            for i, part in enumerate(self.sets):
                restored = dual + corrections[i]
                previous, x = x, part.project_dual(geometry, restored)
                dual = geometry.to_dual(x)
                corrections[i] = restored - dual
                moved += separation(x, previous)
            if math.isnan(moved):
                raise NotFiniteError
            size = length(x) + 1e-6
            if moved <= precision(x) ** 0.8 * size:
                return x
        if moved > precision(x) ** 0.4 * size:
            raise EmptySetError("the intersection is empty, or too thin to project onto")
        return x
