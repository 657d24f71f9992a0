import numpy as np
import pytest

from restore.files import Metadata, Picture


@pytest.mark.parametrize(
    ("unit", "size"),
    [
        ("µm", 300),
        ("microns", 300),
        ("\\u00B5m", 300),
        ("nanometer", 0.3),
        ("Nanometres", 0.3),
        ("Å", 0.03),
        ("mm", 3e5),
        ("inches", 7.62e6),
        ("pixel", None),
        (None, None),
    ],
)
def test_voxel_in_micrometres(unit, size):
    picture = Picture(np.zeros((2, 2)), "YX", metadata=Metadata(spacing={"X": 300}, unit=unit))
    assert picture.voxel_micrometres == ({"X": size} if size else {})
