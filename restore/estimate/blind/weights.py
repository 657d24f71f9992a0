"""The weights of the two small networks that help to find a blur."""

from functools import cache
from importlib import resources

import numpy as np

from restore.arrays import Array


@cache
def stored_weights(name: str) -> dict[str, Array]:
    with (resources.files("restore.estimate.blind") / name).open("rb") as file:
        return {key: array.astype(np.float32) for key, array in np.load(file).items()}
