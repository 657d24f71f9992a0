"""What every method has: its description, checked parameters and an iterator."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, fields
from enum import StrEnum
from functools import cache
from typing import ClassVar, Self, get_type_hints

from vi_solvers.arrays import Array
from vi_solvers.errors import UnsupportedError
from vi_solvers.geometry import Geometry
from vi_solvers.parameters import Parameter
from vi_solvers.problem import Problem, SetValued, VariationalInequality
from vi_solvers.run import Run, State
from vi_solvers.selection import Selection

JOLAOSO = "Jolaoso et al. 2022"
BANACH = "Pseudo-monotone VIs in Banach spaces"
CENG = "Ceng et al. 2020"
MEWOMO = "Mewomo, Godwin and Alakoya"
OYEWOLE = "Oyewole et al. 2022"


class Maps(StrEnum):
    """Which fixed-point maps a method takes. Each kind includes those before it."""

    NONE = "none"
    ONE = "one"
    MANY = "many"
    SET_VALUED = "set-valued"


@dataclass(frozen=True, kw_only=True)
class Method(ABC):
    """A method is a frozen dataclass of parameters, and `iterate`. `solve` does the stopping."""

    #: The key in `METHODS`.
    name: ClassVar[str] = "method"
    #: Where its box is printed.
    source: ClassVar[str] = ""
    #: Whether it is the own contribution of one of the five papers.
    starred: ClassVar[bool] = False
    step_rule: ClassVar[str] = ""
    #: What its convergence theorem asks of the operator.
    assumptions: ClassVar[str] = "monotone, Lipschitz"
    convergence: ClassVar[str] = "weak"
    maps: ClassVar[Maps] = Maps.NONE
    #: Whether it runs only in Euclidean and Mahalanobis geometries.
    needs_hilbert: ClassVar[bool] = False
    #: Whether it fails on a merely monotone operator, such as that of a saddle point.
    needs_cocoercive: ClassVar[bool] = False
    #: Whether it takes an `EquilibriumProblem` as well as a `VariationalInequality`.
    takes_bifunctions: ClassVar[bool] = False
    #: The `rtol` of a float64 run that names no tolerance.
    default_rtol: ClassVar[float] = 1e-8

    def __post_init__(self) -> None:
        declared = self.parameters()
        for field in fields(self):
            value = getattr(self, field.name)
            if field.name in declared and not (value is None and field.default is None):
                value = declared[field.name].read(value, f"{self.name}: {field.name}")
                object.__setattr__(self, field.name, value)

    @classmethod
    def parameters(cls) -> dict[str, Parameter]:
        """The description of each field that is annotated with one."""
        return dict(_declared(cls))

    def check(self, problem: Problem, geometry: Geometry) -> None:
        """Raise `UnsupportedError` if the method cannot honour the problem or the geometry."""
        maps = problem.fixed_point_maps
        if not (self.takes_bifunctions or isinstance(problem, VariationalInequality)):
            reason = "solves variational inequalities only; use an ep- method for a bifunction"
        elif maps and self.maps == Maps.NONE:
            reason = "has no fixed-point step, so it cannot honour the problem's maps"
        elif len(maps) > 1 and self.maps == Maps.ONE:
            reason = f"takes one fixed-point map, and the problem has {len(maps)}"
        elif self.maps != Maps.SET_VALUED and any(isinstance(t, SetValued) for t in maps):
            reason = "takes no set-valued map; ep-parallel does"
        elif self.needs_hilbert and not geometry.hilbert:
            reason = f"needs a Euclidean or Mahalanobis geometry, not {geometry.name}"
        else:
            return
        raise UnsupportedError(f"{self.name} {reason}")

    def selecting(self, start: Array, max_iter: int) -> tuple[Self, Selection | None]:
        """The method to run, and its promise if its parameters single out one solution."""
        return self, None

    @abstractmethod
    def iterate(self, run: Run, start: Array) -> Iterator[State]:
        """Yield one state an iteration, never changing `start` or an array already yielded."""


@cache
def _declared(cls: type) -> dict[str, Parameter]:
    hints = get_type_hints(cls, include_extras=True)
    return {
        name: note
        for name, hint in hints.items()
        for note in getattr(hint, "__metadata__", ())
        if isinstance(note, Parameter)
    }
