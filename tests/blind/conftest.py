import io

import numpy as np
import pytest
from PIL import Image
from scipy import signal
from skimage import color, data

from restore.pipeline.machine import one_blas_thread


@pytest.fixture(autouse=True)
def as_the_pipeline_calls_it():
    """Two test processes whose BLAS threads spin would slow each other severalfold."""
    with one_blas_thread():
        yield


@pytest.fixture(scope="session")
def scene():
    return color.rgb2gray(data.astronaut())[:300, 100:400]


@pytest.fixture(scope="session")
def photograph(scene):
    """Blur the scene as a camera does, and store it in 8 bits."""

    def take(kernel, noise=0.004, quality=None, gamma=1.0):
        blurred = signal.fftconvolve(scene**gamma, kernel, "valid").clip(0) ** (1 / gamma)
        blurred += noise * np.random.default_rng(0).standard_normal(blurred.shape)
        stored = np.rint(255 * blurred.clip(0, 1)).astype(np.uint8)
        if quality:
            file = io.BytesIO()
            Image.fromarray(stored).save(file, "JPEG", quality=quality)
            stored = np.asarray(Image.open(file))
        return stored / 255

    return take


@pytest.fixture(scope="session")
def likeness():
    """The normalised correlation of two kernels at their best alignment."""
    return lambda a, b: signal.correlate(a, b).max() / (np.linalg.norm(a) * np.linalg.norm(b))
