"""What the reader makes of patches from all over the picture."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from restore.arrays import Array, Mask
from restore.estimate.blind import reader
from restore.estimate.blind.picture import Picture, whole
from restore.estimate.blind.reader import DIRECTIONS, LENGTHS, PATCH, RADII, SIGMAS

ROUND = {"disk": (reader.DISKS, RADII), "gaussian": (reader.GAUSSIANS, SIGMAS)}
_MOST_MISSING = 0.08
_SURE, _RULED_OUT = 0.85, 0.02
_SHARP_SHARE, _SOFT_SHARE = 0.1, 0.2
_LEAST_CONTRAST, _NIGHT = 0.025, 0.2
_SLIGHT = 1.05
"""The spread, in pixels, of a blur that a sharp picture may owe to its lens."""
_DOUBT = 0.05
"""The odds that a patch is misread, or has a blur of its own."""
_AS_SHARP = 0.55
"""A blur of that share of the least that the reader knows cannot be told from none."""


@dataclass(frozen=True, eq=False)
class Survey:
    rows: Array
    columns: Array
    """The patches' centres in the picture, which lie on a grid."""
    chances: Array
    """Of each class, for each patch in row-major order."""
    has_detail: Mask
    reduction: float
    is_dark: bool

    @classmethod
    def of(
        cls, picture: Picture, most: int, reduction: float = 1, least_step: int = 32
    ) -> "Survey":
        """Of at most about that many patches, of the picture made smaller by `reduction`."""
        side = PATCH * reduction
        step = max(least_step * reduction, math.sqrt(math.prod(picture.shape) / most))
        step = max(step, max(picture.shape) / most)
        rows, columns = (
            np.linspace(side / 2, max(n - side / 2, side / 2), round(max(n - side, 0) / step) + 1)
            for n in picture.shape
        )
        patches = np.zeros((len(rows) * len(columns), PATCH, PATCH), np.float32)
        is_read = np.zeros(len(patches), bool)
        for number, centre in enumerate((y, x) for y in rows for x in columns):
            patch = picture.around(centre, PATCH, reduction)[:PATCH, :PATCH]
            if np.isnan(patch).mean() <= _MOST_MISSING:
                short = [(0, PATCH - n) for n in patch.shape]
                patches[number], is_read[number] = np.pad(whole(patch), short, "symmetric"), True
        chances = np.where(is_read[:, None], reader.read(patches), reader.prior())
        has_detail, level = patches.std(axis=(1, 2)) > _LEAST_CONTRAST, np.median(patches[:, ::8])
        return cls(rows, columns, chances, has_detail, reduction, bool(level < _NIGHT))

    @cached_property
    def places(self) -> Array:
        """As complex numbers: rightwards, and upwards."""
        return np.ravel(self.columns - 1j * self.rows[:, None])

    @cached_property
    def odds(self) -> Array:
        """How much likelier each patch is under each blur than under an unknown one."""
        odds: Array = self.chances / reader.prior()
        return odds

    @cached_property
    def sharpness(self) -> Array:
        """Each patch's chance to have no blur that is worth removing."""
        slight = [reader.SHARP, reader.GAUSSIANS.start, reader.DISKS.start]
        return np.asarray(self.chances[:, slight].sum(axis=1))

    @property
    def sharp_share(self) -> float:
        """Of the patches with detail."""
        return float(self._per_patch(self.has_detail & (self.sharpness > _SURE)))

    @property
    def soft_share(self) -> float:
        return float(self._per_patch(self.is_soft))

    @property
    def is_soft(self) -> Mask:
        return self.has_detail & (self.sharpness < _RULED_OUT)

    def support(self, kind: str, sizes: Array) -> Array:
        """The log-odds, in nats for each patch with detail, that the patches have those blurs.

        The last axis of `sizes` runs over them. A size is in pixels, and complex for motion.
        """
        steps = ROUND[kind][1] if kind in ROUND else LENGTHS
        logs = np.log([_AS_SHARP * steps[0], *steps])
        place = np.interp(np.log(abs(sizes) / self.reduction + 1e-9), logs, np.arange(len(logs)))
        table, patches = self._tables[kind], np.arange(len(self.odds))
        turn = np.angle(sizes) / np.pi * table.shape[1]
        size, way = np.minimum(place.astype(int), len(steps) - 1), np.floor(turn).astype(int)
        odds = sum(
            table[patches, (way + i) % table.shape[1], size + j]
            * ((1 - abs(turn - way - i)) * (1 - abs(place - size - j)))
            for i in (0, 1)
            for j in (0, 1)
        )
        return self._per_patch(np.log(odds + _DOUBT))

    @cached_property
    def uniform_support(self) -> Array:
        """That of each class, as the blur of all patches."""
        return self._per_patch(np.log(self.odds.T + _DOUBT))

    @property
    def is_partly_sharp(self) -> bool:
        """If so, no one blur fits all of it."""
        return self.sharp_share > _SHARP_SHARE

    @property
    def looks_soft(self) -> bool:
        """Wholly or in part, or maybe: a blur as long as a patch leaves each of them in doubt."""
        is_slight = (
            self.has_detail.any() and reader.spreads()[self.uniform_support.argmax()] < _SLIGHT
        )
        return self.soft_share > _SOFT_SHARE or not (is_slight or self.is_partly_sharp)

    @property
    def looks_round(self) -> bool:
        """Whether one blur for all would be a lens's, rather than a camera's path."""
        return bool(reader.GAUSSIANS.start <= self.uniform_support.argmax() < reader.DISKS.stop)

    @property
    def direction(self) -> float | None:
        """In radians, if one blur for all would be a straight motion."""
        number = int(self.uniform_support.argmax()) - reader.MOTIONS.start
        return number // len(LENGTHS) * math.pi / DIRECTIONS if number >= 0 else None

    @property
    def looks_shaken(self) -> bool:
        return bool(self.uniform_support.argmax() == reader.TRAIL and self.has_detail.any())

    def _per_patch(self, values: Array) -> Array:
        return np.asarray(values.sum(axis=-1) / max(self.has_detail.sum(), 1))

    @cached_property
    def _tables(self) -> dict[str, Array]:
        """Odds by patch, direction and size, where the first size is none."""
        tables = {kind: self.odds[:, None, classes] for kind, (classes, _) in ROUND.items()}
        tables["motion"] = self.odds[:, reader.MOTIONS].reshape(-1, DIRECTIONS, len(LENGTHS))
        sharp = self.odds[:, None, [reader.SHARP]]
        return {
            kind: np.concatenate([np.repeat(sharp, table.shape[1], axis=1), table], axis=2)
            for kind, table in tables.items()
        }
