"""The prior: the user's, or the best one that the picture and the method allow."""

import vi_solvers as vi
from restore.model.priors import Prior, prior_from
from restore.settings import Settings


def choose_prior(
    settings: Settings, ndim: int, noise_model: str, is_measurement: bool
) -> tuple[Prior, list[str]]:
    """The prior, and a notice where another option has decided it."""
    prior, notices = _chosen(settings, ndim, noise_model, is_measurement)
    return prior.at_best() if settings.best else prior, notices


def _chosen(
    settings: Settings, ndim: int, noise_model: str, is_measurement: bool
) -> tuple[Prior, list[str]]:
    if settings.weight == 0:
        ignored = settings.prior not in (None, "none")
        return prior_from("none"), ["The prior is not used, since its weight is 0."] * ignored
    if settings.prior is not None:
        prior = prior_from(settings.prior)
        prior.check(ndim, noise_model)
        return prior, []
    learned = prior_from("learned")
    own = learned.method(None)
    # People measure from an instrument's pictures, so they get no prior that can invent texture.
    if is_measurement and vi.METHODS.get(settings.alg or "") is not own:
        return prior_from("tv"), []
    if ndim != 2 or noise_model != "gaussian" or learned.method(settings.alg) is not own:
        return prior_from("tv"), []
    causes = [f"the parameter {name}" for name in settings.params if name not in own.parameters()]
    causes += [f"the {settings.geometry} geometry"] * (settings.geometry not in (None, "fourier"))
    if causes and vi.METHODS.get(settings.alg or "") is not own:
        return prior_from("tv"), [f"The prior is tv, not learned, which cannot take {causes[0]}."]
    return learned, []
