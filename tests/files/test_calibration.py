"""Voxel sizes, channels and optics, from each kind of file to each other."""

import struct
from xml.etree import ElementTree

import numpy as np
import ome_types
import pytest
import tifffile
import zarr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from restore import files
from restore.files import FileError, Metadata, Optics, Picture

VOXEL = {"Z": 0.3, "Y": 0.2, "X": 0.1}


def ome_of(path):
    """The description as a reader that is not ours gives it."""
    with tifffile.TiffFile(path) as tiff:
        return ome_types.from_xml(tiff.ome_metadata)


@pytest.mark.parametrize("suffix", [".tif", ".ome.tif", ".zarr"])
def test_imagej_has_a_unit_for_each_axis(tmp_path, noise, copied, suffix):
    keys = {"axes": "TZYX", "unit": "um", "yunit": "mm", "zunit": "nm", "spacing": 300}
    keys |= {"finterval": 2, "tunit": "min"}
    stack = noise((2, 5, 6, 7))
    tifffile.imwrite(
        path := tmp_path / "a.tif", stack, imagej=True, resolution=(10, 5000), metadata=keys
    )
    picture = files.read_image(copied(path, suffix))
    assert picture.voxel_micrometres == pytest.approx(VOXEL)
    assert picture.metadata.interval == 120


@pytest.mark.parametrize("suffix", [".tif", ".zarr"])
def test_ome_zarr_has_a_unit_for_each_axis_and_two_scales(tmp_path, noise, copied, suffix):
    def scaled(*sizes):
        return {"coordinateTransformations": [{"type": "scale", "scale": sizes}]}

    units = {"z": "micrometer", "y": "nanometer", "x": "angstrom"}
    axes = [{"name": name, "type": "space", "unit": unit} for name, unit in units.items()]
    image = {"axes": [{"name": "dye", "type": "channel"}, *axes], **scaled(1, 0.1, 100, 500)}
    image["datasets"] = [{"path": "0", **scaled(1, 3, 2, 2)}]
    attributes = {"multiscales": [image], "omero": {"channels": [{"label": "a"}, {"label": "b"}]}}
    group = zarr.create_group(path := tmp_path / "a.zarr", zarr_format=2, attributes=attributes)
    group.create_array("0", data=noise((2, 5, 6, 7)))
    picture = files.read_image(copied(path, suffix))
    assert (picture.axes, picture.metadata.channel_names) == ("CZYX", ("a", "b"))
    assert picture.voxel_micrometres == pytest.approx(VOXEL)


def test_inverted_table_leaves_the_counts_alone(tmp_path, noise, copied):
    counts = noise((6, 7), "uint16")
    options = {"description": tifffile.imagej_description(counts.shape), "metadata": None}
    tifffile.imwrite(path := tmp_path / "a.tif", counts, photometric="miniswhite", **options)
    assert_array_equal(files.read_image(path).pixels, counts)
    for suffix, photometric in ((".tif", 0), (".ome.tif", 1)):
        with tifffile.TiffFile(copied(path, suffix)) as tiff:
            assert tiff.pages.first.photometric == photometric
            assert_array_equal(tiff.asarray(), counts)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    st.permutations("TZC"),
    st.lists(st.integers(2, 3), max_size=3),
    st.text(st.characters(exclude_categories=("Cc", "Cs", "Cn")), min_size=1),
    st.sampled_from(["uint8", "int16", "float32"]),
)
def test_new_ome_tiff_is_read_by_others(tmp_path_factory, order, sizes, name, dtype):
    axes = "".join(order[: len(sizes)]) + "YX"
    pixels = np.random.default_rng(0).integers(0, 99, (*sizes, 4, 5)).astype(dtype)
    count = pixels.shape[axes.index("C")] if "C" in axes else 1
    optics = Optics("confocal", 1.4, 1.518, 1.33, (520.0,) * count, (488.0,) * count, 0.8)
    known = {"channel_names": (name,) * count, "optics": optics, "name": name, "interval": 1.5}
    metadata = Metadata(spacing={"Z": 300, "Y": 200, "X": 100}, unit="nm", **known)
    path = tmp_path_factory.mktemp("ome") / "a.ome.tif"
    assert files.write_image(path, Picture(pixels, axes, metadata=metadata)) == ()

    with tifffile.TiffFile(path) as tiff:
        assert tiff.series[0].axes == axes
        assert_array_equal(tiff.asarray(), pixels, strict=True)
    ome = ome_of(path)
    stored = ome.images[0].pixels
    assert (stored.physical_size_z, stored.physical_size_z_unit.value) == (0.3, "µm")
    assert [(c.name, c.emission_wavelength) for c in stored.channels] == [(name, 520)] * count
    assert ome.instruments[0].objectives[0].lens_na == 1.4
    again = files.read_image(path).metadata
    assert {field: getattr(again, field) for field in known} == known


@pytest.mark.parametrize(
    ("axes", "shape", "expected"),
    [("QYX", (5, 6, 7), ["ZYX"]), ("YXE", (6, 7, 2), ["CYX"]), ("QQYX", (2, 5, 6, 7), ["ZYX"] * 2)],
)
def test_axes_that_ome_lacks(tmp_path, noise, axes, shape, expected):
    files.write_image(path := tmp_path / "a.ome.tiff", Picture(pixels := noise(shape), axes))
    with tifffile.TiffFile(path) as tiff:
        assert [series.axes for series in tiff.series] == expected
        planes = np.concatenate([series.asarray().ravel() for series in tiff.series])
    assert_array_equal(planes, (np.moveaxis(pixels, -1, 0) if "E" in axes else pixels).ravel())


def write_set(folder, data, split, companion=False):
    """TCZYX data in two files, one for each index of the axis `split`."""
    pages = [[], []]
    inner = "".join(f'<Channel ID="Channel:{c}" Name="dye{c}"/>' for c in range(2))
    for t, c, z in np.ndindex(data.shape[:3]):
        n = {"T": t, "C": c, "Z": z % 2}[split]
        inner += f'<TiffData FirstT="{t}" FirstC="{c}" FirstZ="{z}" IFD="{len(pages[n])}">'
        inner += f'<UUID FileName="{n}.ome.tif">urn:uuid:{n}</UUID></TiffData>'
        pages[n].append(data[t, c, z])
    sizes = " ".join(f'Size{axis}="{n}"' for axis, n in zip("TCZYX", data.shape, strict=True))
    image = f'<Image ID="Image:0"><Pixels ID="Pixels:0" DimensionOrder="XYZCT" {sizes} '
    image += f'Type="uint8" PhysicalSizeZ="0.3">{inner}</Pixels></Image>'
    root = (
        '<OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" UUID="urn:uuid:{}">{}</OME>'
    )
    (folder / "all.companion.ome").write_text(root.format(9, image))
    pointer = '<BinaryOnly MetadataFile="all.companion.ome" UUID="urn:uuid:9"/>'
    for n in range(2):
        options = {"description": root.format(n, pointer if companion else image), "metadata": None}
        tifffile.imwrite(
            folder / f"{n}.ome.tif", pages[n], photometric="minisblack", ome=False, **options
        )


@pytest.mark.parametrize("companion", [False, True])
@pytest.mark.parametrize(
    ("split", "axes", "index", "names", "depth"),
    [
        ("T", "CZYX", np.s_[1], ("dye0", "dye1"), 0.3),
        ("C", "TZYX", np.s_[:, 1], ("dye1",), 0.3),
        ("Z", "TCZYX", np.s_[:, :, 1::2], ("dye0", "dye1"), 0.6),
    ],
)
def test_file_of_a_set_keeps_its_own_axes(
    tmp_path, noise, copied, companion, split, axes, index, names, depth
):
    write_set(tmp_path, data := noise((2, 2, 6, 5, 7)), split, companion)
    path = (tmp_path / "1.ome.tif").rename(tmp_path / "renamed.tif")
    assert "other files" in files.read_image(path).notices[0]
    picture = files.read_image(copied(path))
    assert (picture.axes, picture.metadata.channel_names, picture.notices) == (axes, names, ())
    assert picture.voxel_micrometres == {"Z": depth}
    assert_array_equal(tifffile.imread(copied(path)), data[index])


def test_pages_without_their_description_are_not_depth(tmp_path, noise):
    write_set(tmp_path, noise((2, 2, 6, 5, 7)), "T", companion=True)
    (tmp_path / "all.companion.ome").unlink()
    picture = files.read_image(tmp_path / "0.ome.tif")
    assert picture.depth_axis is None
    assert "all.companion.ome" in picture.notices[0]


def test_micro_manager_is_read_by_its_ome(tmp_path, noise):
    """Its files have two descriptions, and its own tag. This one was stopped a time point early."""
    xml = tifffile.OmeXml()
    xml.addimage("uint8", (3, 2, 5, 7), (6, 1, 1, 5, 7, 1), axes="TCYX", PhysicalSizeX=0.1)
    imagej = tifffile.imagej_description((4, 5, 7))
    tags = [(270, "s", 0, imagej, True), (51123, "s", 0, '{"Frame": 0}', True)]
    options = {"description": xml.tostring(), "metadata": None, "extratags": tags}
    data = noise((2, 2, 5, 7))
    tifffile.imwrite(path := tmp_path / "a_MMStack.tif", data, photometric="minisblack", **options)
    picture = files.read_image(path)
    assert (picture.axes, picture.voxel_micrometres) == ("TCYX", {"X": 0.1})
    assert_array_equal(picture.pixels, data)


def test_one_series_by_name_or_number(tmp_path, noise):
    images = {"left": noise((6, 7)), "right": noise((5, 30, 40))}
    with tifffile.TiffWriter(path := tmp_path / "a.ome.tif") as writer:
        for name, pixels in images.items():
            writer.write(pixels, photometric="minisblack", metadata={"Name": name})
    assert_array_equal(files.read_image(path, 42, series=1).pixels, images["left"])
    picture = files.read_image(path, series="right")
    assert picture.notices == ("of 2 series, only 2 ('right') is taken",)
    files.write_image(tmp_path / "b.tif", picture)
    assert [image.name for image in ome_of(tmp_path / "b.tif").images] == ["right"]
    assert_array_equal(tifffile.imread(tmp_path / "b.tif"), images["right"])
    with pytest.raises(FileError, match=r"no series '0': choose from 1 \('left'\), 2 \('right'\)"):
        files.read_image(path, series="0")
    with pytest.raises(FileError, match="--series takes one of its 2"):
        files.read_image(path, 42)


def test_lsm_channels_are_not_colours_and_thumbnails_not_images(tmp_path, noise, copied):
    data = noise((2, 3, 6, 7))
    info = struct.pack("<II8i3d", 0x0400494C, 512, 7, 6, 2, 3, 1, 1, 3, 2, 1e-7, 2e-7, 3e-7)
    options = {"photometric": "rgb", "planarconfig": "separate", "metadata": None}
    with tifffile.TiffWriter(path := tmp_path / "a.lsm") as writer:
        for plane in data:
            writer.write(
                plane, extratags=[(34412, 1, 512, info.ljust(512, b"\0"), True)], **options
            )
            writer.write(plane[:, :2, :3], subfiletype=1, **options)
    picture = files.read_image(copied(path, ".tif"))
    assert (picture.axes, picture.more, picture.voxel_micrometres) == ("ZCYX", (), VOXEL)
    assert_array_equal(picture.pixels, data)


def test_svs_gives_the_slide_with_its_pixel_size(tmp_path, noise, copied):
    slide = noise((32, 48, 3))
    options = {"description": "Aperio Image Library\n48x32|MPP = 0.499", "metadata": None}
    with tifffile.TiffWriter(path := tmp_path / "a.svs") as writer:
        writer.write(slide, tile=(16, 16), **options)
        writer.write(slide[::4, ::4], **options)
        writer.write(slide[::2, ::2], tile=(16, 16), **options)
        writer.write(noise((9, 9, 3)), subfiletype=1, **options)
    assert "reduced copies" in files.read_image(path).notices[0]
    with tifffile.TiffFile(copied(path, ".tif")) as tiff:
        assert len(tiff.pages) == 1
        assert_array_equal(tiff.asarray(), slide)
        stored = ElementTree.fromstring(tiff.ome_metadata).find(".//{*}Pixels")
    assert stored.get("PhysicalSizeX") == "0.499"


@pytest.mark.parametrize("suffix", [".png", ".npy"])
def test_what_a_format_cannot_hold_is_named(tmp_path, noise, suffix):
    metadata = Metadata(spacing=VOXEL, channel_names=("DAPI",), optics=Optics(na=1.4))
    picture = Picture(noise((5, 6)), "YX", metadata=metadata)
    (notice,) = files.write_image(tmp_path / f"a{suffix}", picture)
    assert notice.endswith("cannot hold the voxel size, channel names, optics")


def test_tiff_keeps_another_formats_no_data_value_or_says_what_it_loses(tmp_path, noise):
    picture = Picture(noise((5, 6), "int64"), "YX", metadata=Metadata(spacing=VOXEL, nodata=-9))
    assert "voxel size is left out" in files.write_image(path := tmp_path / "a.tif", picture)[0]
    assert files.read_image(path).metadata.nodata == -9
