import gzip

import numpy as np
import pytest
from astropy.io import fits
from numpy.testing import assert_array_equal

from restore import files, job
from restore.files import FileError
from restore.settings import Settings

WCS = {"CTYPE1": "RA---TAN", "CRVAL1": 250.4226, "CRPIX1": 8.5, "CD1_1": -2.7e-4, "SATURATE": 60000}


@pytest.mark.parametrize("dtype", ["uint8", "int16", "uint16", "int32", "uint32", "float32"])
def test_values_and_header_survive(tmp_path, noise, copied, dtype):
    data = noise((6, 7), dtype)
    fits.PrimaryHDU(data, fits.Header(WCS)).writeto(path := tmp_path / "a.fits", checksum=True)
    picture = files.read_image(path)
    assert (picture.metadata.encoding, picture.metadata.white_level) == ("linear", 60000)
    assert_array_equal(picture.pixels, data, strict=True)
    with fits.open(copied(path), checksum=True, memmap=False) as (part,):
        assert_array_equal(part.data, data)
        assert {key: part.header[key] for key in WCS} == WCS
    with fits.open(copied(path), do_not_scale_image_data=True) as (part,):
        assert part.verify_checksum() == 1


def test_scaled_integers_with_blanks(tmp_path, copied):
    part = fits.PrimaryHDU(np.int16([[0, 2], [-99, 4]]))
    part.header.update(BSCALE=0.5, BZERO=10, BLANK=-99)
    part.writeto(path := tmp_path / "a.fits")
    assert files.read_image(path).observed().tolist() == [[True, True], [False, True]]
    assert_array_equal(fits.getdata(copied(path)), [[10, 11], [np.nan, 12]])


@pytest.mark.parametrize("name", ["a.fits", "a.fits.gz", "a.fits.fz"])
def test_only_science_is_restored_and_all_is_kept(tmp_path, noise, name):
    science, errors = noise((2, 20, 20), "int16"), noise((20, 20), "float32")
    kind = fits.CompImageHDU if name.endswith("fz") else fits.ImageHDU
    parts = [
        fits.PrimaryHDU(header=fits.Header({"OBJECT": "M13"})),
        kind(science[0], fits.Header(WCS), name="CCD1"),
        fits.ImageHDU(errors, name="ERR"),
        fits.BinTableHDU.from_columns([fits.Column("flux", "E", array=[1, 2])], name="STARS"),
        kind(science[1], name="CCD2"),
    ]
    fits.HDUList(parts).writeto(path := tmp_path / name)
    assert_array_equal([part.pixels for part in files.read_image(path).parts()], science)

    outcome = job.restore_file(path, None, Settings("gaussian:1", prior="tv", max_iter=2))
    assert outcome.output.name == "a-restored.fits"
    assert "these FITS extensions are not restored: 'ERR'" in outcome.summary["notices"]
    with fits.open(outcome.output) as result:
        result.verify("exception")
        assert [part.name for part in result] == ["PRIMARY", "CCD1", "ERR", "STARS", "CCD2"]
        assert (result[0].header["OBJECT"], result[1].header["CRVAL1"]) == ("M13", 250.4226)
        assert "deblurred, PSF gaussian:1" in str(result[4].header["HISTORY"])
        assert_array_equal(result[4].data, outcome.picture.more[0].pixels)
        assert_array_equal(result["ERR"].data, errors)
        assert result["STARS"].data["flux"].tolist() == [1, 2]


@pytest.mark.parametrize(
    ("planes", "kind", "axes"), [(3, "", "YXS"), (3, "FREQ", "CYX"), (5, "", "QYX")]
)
def test_cubes(tmp_path, noise, copied, planes, kind, axes):
    fits.writeto(
        path := tmp_path / "a.fits", data := noise((planes, 6, 7)), fits.Header({"CTYPE3": kind})
    )
    assert files.read_image(path).axes == axes
    assert_array_equal(fits.getdata(copied(path)), data)


def test_lost_header_is_named_and_other_archives_are_no_images(tmp_path, noise):
    fits.writeto(path := tmp_path / "a.fits", noise((6, 7)))
    assert "WCS" in files.write_image(tmp_path / "a.tif", files.read_image(path))[0]
    (path := tmp_path / "a.gz").write_bytes(gzip.compress(b"notes"))
    with pytest.raises(FileError, match="not an image"):
        files.read_image(path)
