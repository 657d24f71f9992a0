"""What scenes look like. A prior is one file here, and one line in `restore.choices.PRIORS`."""

import os
from pkgutil import resolve_name

from restore.choices import PRIORS
from restore.model import denoiser
from restore.model.priors.base import Prior
from restore.model.priors.learned import DenoiserPrior

__all__ = ["Prior", "prior_from"]


def prior_from(given: Prior | str | os.PathLike[str] | denoiser.DenoiseFunction) -> Prior:
    """The prior that a name, an ONNX file or a denoising function stands for."""
    if isinstance(given, Prior):
        return given
    if isinstance(given, str) and given in PRIORS:
        named: Prior = resolve_name(f"{__name__}.{PRIORS[given]}")()
        return named
    if not (callable(given) or isinstance(given, str | os.PathLike)):
        raise ValueError(
            f"unknown prior {given!r}: give a Prior, a function or {', '.join(PRIORS)}"
        )
    return DenoiserPrior(given)
