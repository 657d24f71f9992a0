"""The geometries by name. `fourier` is the Euclidean one, in the model's coordinates."""

import vi_solvers as vi
from restore.choices import GEOMETRIES

_ENTROPIC: dict[str | None, type[vi.geometry.Geometry]] = {
    "kl": vi.geometry.KullbackLeibler,
    "itakura-saito": vi.geometry.ItakuraSaito,
    "fermi-dirac": vi.geometry.FermiDirac,
}


def geometry_named(name: str | None) -> vi.geometry.Geometry:
    if name is None or not name.startswith("lp:"):
        return _ENTROPIC.get(name, vi.geometry.Euclidean)()
    try:
        return vi.geometry.Lp(float(name.removeprefix("lp:")))
    except ValueError:
        raise ValueError(
            f"bad geometry {name!r}: P must be above 1; choose from {', '.join(GEOMETRIES)}"
        ) from None
