"""Nikon's ND2."""

from pathlib import Path
from typing import Any

import nd2
import numpy as np

from restore.arrays import Array
from restore.files import optics
from restore.files.microscope.stacks import calibration, stacks
from restore.files.picture import Index, Metadata, Picture
from restore.files.series import Choice, load_series


def read(path: Path, max_pixels: int, series: Choice = None) -> Picture:
    with nd2.ND2File(path) as file:

        def load(index: Index) -> Array:
            return np.asarray(file.to_dask()[index].compute(scheduler="synchronous"))

        bits = file.attributes.bitsPerComponentSignificant
        found = stacks("", dict(file.sizes), load, _metadata(file), bits)
        return load_series(found, series, max_pixels)


def _metadata(file: Any) -> Metadata:
    # The oldest files have a dictionary here, and no calibration that the reader gives.
    channels = getattr(file.metadata, "channels", None)
    if not channels:
        return calibration({}, [], None)
    volume, microscope = channels[0].volume, channels[0].microscope
    sizes = zip("XYZ", volume.axesCalibration, volume.axesCalibrated, strict=True)
    instrument = optics.optics_of(
        optics.modality_of(" ".join(channel.microscope.modalityFlags) for channel in channels),
        na=microscope.objectiveNumericalAperture,
        immersion=microscope.immersionRefractiveIndex,
        emission=[channel.channel.emissionLambdaNm for channel in channels],
        excitation=[channel.channel.excitationLambdaNm for channel in channels],
    )
    periods = [loop.parameters.periodMs for loop in file.experiment if loop.type == "TimeLoop"]
    return calibration(
        {axis: size for axis, size, is_known in sizes if is_known},
        [channel.channel.name for channel in channels],
        instrument,
        periods[0] / 1000 if periods else None,
    )
