"""The names that options take. Free of NumPy, so that the CLI's help can show them at once."""

from collections.abc import Collection

PRIORS = {
    "learned": "learned:DenoiserPrior",
    "tv": "tv:TotalVariation",
    "wavelet": "wavelet:Wavelet",
    "l1": "l1:L1",
    "none": "l1:Flat",
}
"""Each prior's module in `restore.model.priors`, and its class."""
BOUNDARIES = ("open", "periodic", "reflect")
NOISE_MODELS = ("gaussian", "poisson")
DTYPES = ("float32", "float64", "uint8", "uint16")
GEOMETRIES = ("fourier", "euclidean", "kl", "itakura-saito", "fermi-dirac", "lp:P")
CONSTRAINTS = ("box", "box:LO,HI", "nonneg", "flux", "support:MASK")
DEFAULT_ALG = "primal-dual"

PSF_KINDS = (
    *("gaussian", "disk", "motion", "auto", "none"),
    *("widefield", "confocal", "moffat", "airy"),
)
PSF_FORMS = (
    "gaussian:SIGMA, gaussian:sigma=4,size=7, gaussian:sigma=3,across=1,angle=30, "
    "gaussian:ZxYxX, disk:RADIUS, motion:length=15,angle=30, "
    "widefield:na=1.4,wavelength=520,immersion=1.515, confocal:...,excitation=488,pinhole=1, "
    "moffat:FWHM, airy:FWHM, auto, auto:shake, auto:local, none"
)


def require_choice(option: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"unknown {option} {value!r}: choose from {', '.join(choices)}")
