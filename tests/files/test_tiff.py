import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image

from restore import files
from restore.files import FileError


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.tif"


@pytest.mark.parametrize("dtype", ["uint8", "int16", "uint16", "uint32", "float16", "float32"])
@pytest.mark.parametrize(
    "options",
    [{}, {"byteorder": ">"}, {"compression": "lzw"}, {"bigtiff": True}, {"tile": (16, 16)}],
    ids=str,
)
def test_storage_does_not_change_the_pixels(path, noise, copied, dtype, options):
    tifffile.imwrite(path, pixels := noise((20, 18), dtype), **options)
    assert_array_equal(files.read_image(path).pixels, pixels, strict=True)
    assert_array_equal(tifffile.imread(copied(path)), pixels, strict=True)


@pytest.mark.parametrize("metadata", [None, {}, {"axes": "CYX"}], ids=str)
def test_planar_rgb_is_colour_and_three_slices_are_not(path, noise, copied, metadata):
    planes = noise((3, 6, 5))
    tifffile.imwrite(path, planes, photometric="rgb", planarconfig="separate", metadata=metadata)
    assert files.read_image(path).axes == "YXS"
    assert_array_equal(files.read_image(path).pixels, planes.transpose(1, 2, 0))
    assert_array_equal(tifffile.imread(copied(path)), planes)

    tifffile.imwrite(path, planes, photometric="minisblack", metadata=metadata)
    assert files.read_image(copied(path)).axes in ("IYX", "QYX", "CYX")
    assert_array_equal(tifffile.imread(copied(path)), planes)


@pytest.mark.parametrize("photometric", ["minisblack", "miniswhite"])
@pytest.mark.parametrize("bits", [1, 2, 4, 8])
def test_few_bits_and_white_is_zero_look_as_in_a_viewer(path, noise, copied, photometric, bits):
    stored = (noise((5, 11)) >> (8 - bits)).astype(bool if bits == 1 else np.uint8)
    tifffile.imwrite(path, stored, photometric=photometric, bitspersample=bits)
    with Image.open(path) as image:
        assert_array_equal(files.read_image(path).pixels, image.convert("L"))
    with tifffile.TiffFile(copied(path)) as tiff:
        page = tiff.pages.first
        assert (page.bitspersample, page.photometric.name.lower()) == (bits, photometric)
        assert_array_equal(page.asarray(), stored)


def test_palette(path, noise, copied):
    image = Image.fromarray(noise((6, 7)))
    image.putpalette(noise(768).tobytes())
    image.save(path)
    assert_array_equal(files.read_image(path).pixels, image.convert("RGB"))
    with Image.open(copied(path)) as again:
        assert_array_equal(again.convert("RGB"), image.convert("RGB"))


def test_jpeg_compression_is_read_as_rgb_and_not_repeated(path, copied):
    tifffile.imwrite(path, np.full((16, 16, 3), [200, 40, 90], np.uint8), compression="jpeg")
    pixels = files.read_image(path).pixels
    assert pixels[8, 8].tolist() == pytest.approx([200, 40, 90], abs=2)
    assert_array_equal(tifffile.imread(copied(path)), pixels)


def test_lab_becomes_srgb(path):
    # Pure sRGB blue and white, relative to D50.
    lab = np.array([[[29.57 * 655.35, 68.29 * 256, -112.03 * 256], [65535, 0, 0]]])
    tifffile.imwrite(path, lab.round().astype(int).astype(np.uint16), photometric="cielab")
    picture = files.read_image(path)
    assert picture.pixels[0] / 65535 == pytest.approx(np.array([[0, 0, 1], [1, 1, 1]]), abs=0.01)
    assert "Lab" in picture.notices[0]


def test_premultiplied_alpha(path, copied):
    stored = np.uint8([[[100, 50, 0, 102], [0, 0, 0, 0], [1, 2, 3, 255]]])
    tifffile.imwrite(path, stored, photometric="rgb", extrasamples=["assocalpha"])
    assert files.read_image(path).pixels[0, 0].tolist() == [250, 125, 0]
    assert_array_equal(tifffile.imread(copied(path)), stored)


@pytest.mark.parametrize("planar", ["contig", "separate"])
def test_spectral_bands_are_not_colour_or_alpha(path, noise, copied, planar):
    bands = noise((4, 4, 4), "uint16")
    tifffile.imwrite(path, bands, photometric="minisblack", planarconfig=planar, metadata=None)
    picture = files.read_image(path)
    assert (picture.axes, picture.alpha) == ("YXE", None)
    assert_array_equal(tifffile.imread(copied(path)), bands)


def test_imagej_hyperstack(path, noise, copied):
    stack = noise((2, 3, 2, 6, 5), "uint16")
    metadata = {"axes": "TZCYX", "spacing": 0.5, "unit": "um", "finterval": 2, "Info": "µ\nb"}
    tifffile.imwrite(path, stack, imagej=True, resolution=(10, 5), metadata=metadata)
    picture = files.read_image(path)
    assert (picture.axes, picture.voxel_size) == ("TZCYX", (0.5, 0.2, 0.1))
    with tifffile.TiffFile(path) as before, tifffile.TiffFile(copied(path)) as after:
        assert after.imagej_metadata == before.imagej_metadata
        assert after.pages.first.resolution == (10, 5)
        assert_array_equal(after.asarray(), stack)


def test_imagej_lookup_table_leaves_intensities_alone(path, noise, copied):
    stack, table = noise((2, 6, 5)), noise((3, 256), "uint16")
    tifffile.imwrite(path, stack, imagej=True, colormap=table, metadata={"axes": "ZYX"})
    assert_array_equal(files.read_image(path).pixels, stack)
    with tifffile.TiffFile(copied(path)) as tiff:
        assert_array_equal(tiff.pages.first.colormap, table)


def test_ome_keeps_every_image_and_its_description(path, noise, copied):
    images = [noise((2, 3, 6, 5), "uint16"), noise((7, 8, 3))]
    sizes = {
        "PhysicalSizeX": 0.1,
        "PhysicalSizeY": 0.1,
        "PhysicalSizeZ": 300,
        "PhysicalSizeZUnit": "nm",
    }
    with tifffile.TiffWriter(path, ome=True, byteorder=">") as writer:
        metadata = {"axes": "CZYX", "Channel": {"Name": ["DAPI", "GFP µ"]}, **sizes}
        writer.write(images[0], photometric="minisblack", metadata=metadata)
        writer.write(images[1], photometric="rgb")
    assert files.read_image(copied(path)).voxel_size == pytest.approx((0.3, 0.1, 0.1))
    with tifffile.TiffFile(copied(path)) as tiff:
        assert [series.axes for series in tiff.series] == ["CZYX", "YXS"]
        assert 'Name="GFP µ"' in tiff.ome_metadata
        for series, image in zip(tiff.series, images, strict=True):
            assert_array_equal(series.asarray(), image)


def test_pages_of_different_sizes_all_survive_or_are_refused(path, noise, copied):
    pages = [noise((8, 8)), noise((4, 4)), noise((8, 8)), noise((5, 6, 3))]
    with tifffile.TiffWriter(path) as writer:
        for page in pages:
            writer.write(page, metadata=None)
    with tifffile.TiffFile(copied(path)) as tiff:
        for found, page in zip(tiff.pages, pages, strict=True):
            assert_array_equal(found.asarray(), page)
    with pytest.raises(FileError, match="4 images: use TIFF"):
        copied(path, ".png")


def test_thumbnail_is_left_out_with_a_notice(path, noise):
    with tifffile.TiffWriter(path) as writer:
        writer.write(noise((4, 4)), subfiletype=1, metadata=None)
        writer.write(pixels := noise((16, 16)), metadata=None)
    picture = files.read_image(path)
    assert_array_equal(picture.pixels, pixels)
    assert "thumbnails" in picture.notices[0]


@pytest.mark.parametrize("kind", [{"imagej": True}, {"ome": True}, {}, {"metadata": None}], ids=str)
@pytest.mark.parametrize("compression", [None, "zlib"])
def test_stack_that_lost_pages_is_refused(path, noise, kind, compression):
    tifffile.imwrite(path, noise((6, 30, 30)), compression=compression, **kind)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(FileError, match="truncated"):
        files.read_image(path)


def test_camera_raw_is_not_mistaken_for_its_preview(path, noise):
    tifffile.imwrite(path, noise((4, 4, 3)), extratags=[(50706, 1, 4, b"\1\4\0\0", True)])
    with pytest.raises(FileError, match="camera raw"):
        files.read_image(path)


def test_text_tags_and_exif_in_bigtiff(path, noise, copied):
    tags = [(315, 2, None, "Zoë".encode(), True), (33550, 12, 3, (1.0, 2.0, 0.0), True)]
    tifffile.imwrite(
        path, noise((4, 4)), bigtiff=True, description="lab", metadata=None, extratags=tags
    )
    picture = files.read_image(path)
    exif = Image.Exif()
    exif[34665] = {34855: 200}
    metadata = files.Metadata(exif=exif.tobytes()[6:], native=picture.metadata.native)
    files.write_image(path, files.Picture(picture.pixels, "YX", metadata=metadata), overwrite=True)
    with tifffile.TiffFile(copied(path)) as tiff:
        value = tiff.pages.first.tags.valueof
        assert (value(270), value(315), value(33550)) == ("lab", "Zoë", (1, 2, 0))
        assert tiff.is_bigtiff
        assert value(34665) == {"ISOSpeedRatings": 200}


@pytest.mark.parametrize("unit", [rb"\u00B5m", b"\xb5m"])
def test_imagej_micrometres_are_escaped_once(path, noise, copied, unit):
    description = b"ImageJ=1.53f\nimages=5\nslices=5\nunit=" + unit
    tifffile.imwrite(path, noise((5, 6, 7)), description=description, metadata=None)
    assert rb"unit=\u00B5m" in copied(path).read_bytes()


@pytest.mark.parametrize(
    ("axes", "shape", "options", "read_as"),
    [
        ("ZYX", (3, 6, 5), {"photometric": "rgb", "planarconfig": "separate"}, "ZYX"),
        ("CYX", (4, 6, 5), {"photometric": "rgb", "planarconfig": "separate"}, "CYX"),
        ("YXT", (6, 5, 3), {"photometric": "rgb"}, "TYX"),
        ("ZYX", (5, 6, 3), {"photometric": "rgb"}, "ZYX"),
        ("YXZ", (6, 5, 7), {}, "ZYX"),
        ("YXC", (6, 5, 2), {}, "CYX"),
        ("YXC", (6, 5, 3), {"photometric": "rgb"}, "YXS"),
    ],
)
def test_named_axes_keep_their_meaning_and_order(
    path, noise, copied, axes, shape, options, read_as
):
    tifffile.imwrite(path, pixels := noise(shape, "uint16"), metadata={"axes": axes}, **options)
    picture = files.read_image(path)
    assert picture.axes == read_as
    order = [axes.index(axis) for axis in read_as.replace("S", "C")]
    assert_array_equal(picture.pixels, pixels.transpose(order))
    with tifffile.TiffFile(copied(path)) as tiff:
        assert tiff.series[0].axes == axes
        assert_array_equal(tiff.asarray(), pixels, strict=True)


@pytest.mark.parametrize(
    ("shape", "options", "notice"),
    [
        ((4, 6, 5), {"photometric": "rgb", "planarconfig": "separate"}, "last plane as alpha"),
        ((20, 24, 5), {}, "20 planes of 24×5"),
        ((6, 5), {"extratags": [(65000, "I", 1, 8, True)]}, "left out: 65000"),
    ],
)
def test_a_doubtful_reading_has_a_notice(path, noise, shape, options, notice):
    tifffile.imwrite(path, noise(shape), **options)
    (said,) = files.read_image(path).notices
    assert notice in said


def test_planes_written_in_a_loop_are_a_stack(path, noise):
    for plane in (stack := noise((5, 6, 7))):
        tifffile.imwrite(path, plane, append=True)
    assert_array_equal(files.read_image(path).pixels, stack, strict=True)


def test_each_page_keeps_its_text_and_its_instrument_settings(path, noise, copied):
    settings = [(34682, "s", 0, "[Scan]\r\nPixelWidth=1e-09\r\n", True)]
    with tifffile.TiffWriter(path) as writer:
        for time, plane in enumerate(stack := noise((3, 6, 5))):
            writer.write(plane, description=f"t={time}", metadata=None, extratags=settings)
    with tifffile.TiffFile(copied(path)) as tiff:
        assert [page.description for page in tiff.pages] == ["t=0", "t=1", "t=2"]
        assert tiff.fei_metadata["Scan"]["PixelWidth"] == 1e-9
        assert_array_equal(tiff.asarray(), stack)


def test_two_unnamed_channels_are_not_columns(path, noise, copied):
    tifffile.imwrite(path, pixels := noise((6, 5, 2)))
    assert files.read_image(path).plane_shape == (6, 5)
    assert_array_equal(tifffile.imread(copied(path)), pixels, strict=True)


def test_picture_below_its_thumbnail(path, noise):
    with tifffile.TiffWriter(path) as writer:
        writer.write(noise((4, 4, 3)), subfiletype=1, subifds=1, metadata=None)
        writer.write(pixels := noise((16, 16, 3)), metadata=None)
    assert_array_equal(files.read_image(path).pixels, pixels)


@pytest.mark.parametrize("metadata", [None, {}])
def test_mask_page_marks_unobserved_pixels_and_is_kept(path, noise, copied, metadata):
    pixels, mask = noise((6, 7), "uint16"), noise((6, 7)) > 99
    with tifffile.TiffWriter(path) as writer:
        writer.write(pixels, metadata=metadata)
        writer.write(mask, photometric="mask", subfiletype=4, metadata=metadata)
    assert_array_equal(files.read_image(path).observed(), mask)
    with tifffile.TiffFile(copied(path)) as tiff:
        assert [page.subfiletype for page in tiff.pages] == [0, 4]
        assert_array_equal([page.asarray() for page in tiff.pages], [pixels, mask])
