"""Feasible sets, each with its Bregman projections."""

from vi_solvers.sets.ball import Ball
from vi_solvers.sets.base import ConvexSet, Custom, WholeSpace
from vi_solvers.sets.box import Box, Orthant
from vi_solvers.sets.intersection import Intersection
from vi_solvers.sets.linear import Affine, HalfSpace, Polyhedron
from vi_solvers.sets.product import Product
from vi_solvers.sets.simplices import Simplex, Simplices
from vi_solvers.sets.sublevel import Sublevel

__all__ = [
    "Affine",
    "Ball",
    "Box",
    "ConvexSet",
    "Custom",
    "HalfSpace",
    "Intersection",
    "Orthant",
    "Polyhedron",
    "Product",
    "Simplex",
    "Simplices",
    "Sublevel",
    "WholeSpace",
]
