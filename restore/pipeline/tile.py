"""One tile, from the user's pixels through `vi.solve` and back."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import vi_solvers as vi
from restore.arrays import Array
from restore.model.forms import TileModel
from restore.model.geometries import geometry_named
from restore.model.model import Model
from restore.pipeline.axes import Layout
from restore.pipeline.solver import Solver
from restore.pipeline.tiles import Tile
from restore.pipeline.units import Units
from restore.results import COMPLETED, Progress
from restore.source import Piece


@dataclass(frozen=True)
class Trace:
    """How one tile's solve went."""

    status: str = COMPLETED
    evaluations: int = 0
    history: tuple[float, ...] = ()
    lost_light: float = 0.0
    """The share of the tile's counts that its dtype could not hold."""


@dataclass(frozen=True, eq=False)
class TileJob:
    """What all tiles of an image share."""

    model: Model
    solver: Solver
    layout: Layout
    """That of one picture."""
    background: float
    dtype: np.dtype[Any]
    """The output's."""

    def solve(
        self,
        piece: Piece,
        tile: Tile,
        workers: int = 1,
        watch: Callable[[Progress], bool] | None = None,
    ) -> tuple[Array, Trace]:
        """Return the tile's (channels, *core) pixels in the output's dtype."""
        model, solver, sensor, scale = (
            self.model,
            self.solver,
            self.model.sensor,
            self.model.sensor.scale,
        )
        blur = model.blur.on(tile.grid(model.blur, scale.working_dtype, workers))
        blur.check(len(piece.pixels))
        # With no prior nothing would say how far above the limit a clipped pixel lies.
        observation = sensor.observe(piece, blur, clipping=not model.prior.is_flat)
        working = Units(self.layout, observation, scale.to_working, scale.to_values)
        constraints = working.constraints(model, piece, self.background)
        exact = Units(self.layout, observation).constraints(model, piece, self.background)
        is_mirrored = tile.boundary == "reflect"
        problem = TileModel(model, observation, constraints, is_mirrored, solver.max_iter)
        posed = solver.form.pose(problem, solver.method, solver.geometry)
        parameters = {k: v for k, v in posed.parameters.items() if k not in solver.given}
        parameters |= {k: working.parameter(k, v, posed) for k, v in solver.given_images.items()}

        def values(point: Array) -> Array:
            scene = sensor.noise.finished(observation, posed.image(point))
            picture = scale.to_values(observation.crop(scene))
            if model.trust:
                given, known = piece.values - np.float32(self.background), scale.known(piece)
                # Even a small share of a lamp's ringing, far beyond black and white, would show.
                picture = picture.clip(0 if scale.linear else -np.inf, scale.clipped_at)
                picture = model.trust.blended(given, known, picture, tile.window)
            if piece.kept is not None:
                np.copyto(picture, piece.pixels, where=piece.kept)
            return (picture if exact is None else exact.settled(picture))[
                (slice(None), *tile.inner)
            ]

        def report(step: vi.Progress) -> bool:
            progress = Progress(
                step.iteration,
                step.residual / posed.residual_unit,
                step.evaluations,
                step.iteration / solver.max_iter,
                lambda: self.layout.unarranged(values(step.x)),
            )
            return watch is not None and watch(progress)

        tol = solver.tol
        tol = max(solver.default_tol(problem), posed.attainable_tol) if tol is None else tol
        result = vi.solve(
            posed.problem,
            posed.start,
            vi.configure(solver.method, **parameters),
            geometry=geometry_named(solver.geometry),
            tol=tol * posed.residual_unit,
            max_iter=solver.max_iter,
            callback=report,
        )
        restored, counts_photons = values(result.x), sensor.noise.counts_photons
        if self.dtype != scale.dtype:
            scale = replace(scale, dtype=self.dtype, clipped_at=None)
        is_done = solver.form.is_schedule and result.status == vi.Status.OUT_OF_ITERATIONS
        trace = Trace(
            COMPLETED if is_done else result.status.value,
            result.evaluations,
            tuple(record.residual / posed.residual_unit for record in result.history),
            scale.overflow(restored) if counts_photons else 0.0,
        )
        keep_sum = counts_photons or (exact is not None and exact.flux is not None)
        return scale.to_dtype(restored, keep_sum), trace
