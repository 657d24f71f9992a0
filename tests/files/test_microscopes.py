"""The makers' formats. Files are built here from their layouts; ND2 has a stand-in reader."""

import struct
import sys
from contextlib import nullcontext
from types import SimpleNamespace as Fields

import dask.array
import imagecodecs
import mrcfile
import nd2
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal

from restore import files
from restore.batch import deblur_folder
from restore.files import FileError, Optics

VOXEL = {"Z": 0.3, "Y": 0.2, "X": 0.1}
CZI_XML = """<ImageDocument><Metadata><Information><Image><ComponentBitCount>16</ComponentBitCount>
<Dimensions><Channels><Channel Name="a &amp; b"><EmissionWavelength>520</EmissionWavelength>
<AcquisitionMode>LaserScanningConfocalMicroscopy</AcquisitionMode>
<PinholeSizeAiry>0.9</PinholeSizeAiry></Channel><Channel Name="light"/></Channels>
<S><Scenes><Scene Index="1" Name="B2"/></Scenes></S></Dimensions></Image>
<Instrument><Objectives><Objective><LensNA>1.4</LensNA><Immersion>Oil</Immersion></Objective>
</Objectives></Instrument></Information><Scaling><Items>
<Distance Id="X"><Value>1e-7</Value></Distance><Distance Id="Y"><Value>2e-7</Value></Distance>
<Distance Id="Z"><Value>3e-7</Value></Distance></Items></Scaling></Metadata></ImageDocument>"""


def write_czi(path, blocks, compression=0):
    """Each block is a plane of 16 bits, its start along each axis, and how far it is reduced."""

    def segment(name, body):
        return struct.pack("<16sqq", name, len(body), len(body)) + body

    content, entries = b"", b""
    for plane, starts, zoom in blocks:
        stored = {"X": plane.shape[1], "Y": plane.shape[0]}
        entry = struct.pack("<2siqii6xi", b"DV", 1, 544 + len(content), 0, compression, len(starts))
        for axis, start in starts.items():
            size = stored.get(axis, 1)
            entry += struct.pack(
                "<4siifi", axis.encode(), start, size * zoom ** (axis in "XY"), 0, size
            )
        data = plane.tobytes()
        if compression == 5:
            data = imagecodecs.zstd_encode(data)
        elif compression == 6:
            data = b"\3\1\1" + imagecodecs.zstd_encode(data[::2] + data[1::2])
        body = struct.pack("<iiq", 0, 0, len(data)) + entry.ljust(240, b"\0") + data
        content, entries = content + segment(b"ZISRAWSUBBLOCK", body), entries + entry
    directory = segment(b"ZISRAWDIRECTORY", struct.pack("<i124x", len(blocks)) + entries)
    xml = segment(b"ZISRAWMETADATA", struct.pack("<ii248x", len(CZI_XML), 0) + CZI_XML.encode())
    places = 544 + len(content), 544 + len(content) + len(directory)
    header = struct.pack("<ii44xqqiq", 1, 0, *places, 0, 0).ljust(512, b"\0")
    path.write_bytes(segment(b"ZISRAWFILE", header) + content + directory + xml)


def write_dv(path, data, sequence=0, order="<"):
    header = bytearray(1024)
    struct.pack_into(f"{order}4i", header, 0, *data.shape[:-3:-1], data[..., 0, 0].size, 6)
    struct.pack_into(f"{order}3f", header, 40, 0.1, 0.2, 0.3)
    struct.pack_into(f"{order}h", header, 96, -16224)
    struct.pack_into(f"{order}h", header, 162, 10003)  # Olympus 100×/1.35, oil.
    struct.pack_into(f"{order}2h", header, 180, 1, sequence)
    struct.pack_into(f"{order}3h", header, 196, 2, 525, 632)
    path.write_bytes(header + data.astype(f"{order}u2").tobytes())


def write_lif(path, images):
    """Each image is an array of 8 bits, the DimID of each axis, and its hardware settings."""
    elements = ""
    blocks = b""
    for name, (data, ids, hardware) in images.items():
        spans = {1: (0, 1e-7), 2: (0, 2e-7), 3: (0, 3e-7), 5: (5e-7, 1e-8), 10: (0, 1)}
        axes = "".join(
            f'<DimensionDescription DimID="{n}" NumberOfElements="{size}" Origin="{spans[n][0]}" '
            f'Length="{spans[n][1] * (size - 1)}" Unit="m" BitInc="0" BytesInc="{stride}"/>'
            for n, size, stride in zip(ids, data.shape, data.strides, strict=True)
        )
        elements += (
            f'<Element Name="{name}"><Data><Image><ImageDescription><Channels><ChannelDescription '
            'DataType="0" ChannelTag="0" Resolution="8" NameOfMeasuredQuantity="" Min="0" '
            'Max="255" Unit="" LUTName="" IsLUTInverted="0" BytesInc="0" BitInc="0"/></Channels>'
            f"<Dimensions>{axes}</Dimensions></ImageDescription>"
            f'<Attachment Name="HardwareSetting">{hardware}</Attachment></Image></Data>'
            f'<Memory Size="{data.size}" MemoryBlockID="{name}"/></Element>'
        )
        blocks += struct.pack("<IIBQBI", 0x70, 0, 0x2A, data.size, 0x2A, len(name))
        blocks += name.encode("utf-16-le") + data.tobytes()
    xml = '<LMSDataContainerHeader Version="2"><Element Name="project">'
    xml += f"<Children>{elements}</Children></Element></LMSDataContainerHeader>"
    header = struct.pack("<IIBI", 0x70, 2 * len(xml) + 5, 0x2A, len(xml))
    path.write_bytes(header + xml.encode("utf-16-le") + blocks)


@pytest.mark.parametrize("compression", [0, 5, 6])
def test_czi_scenes_of_tiles(tmp_path, noise, compression):
    data = noise((2, 2, 3, 4, 10), "uint16")
    blocks = [
        (
            data[s, c, z, :, 5 * m : 5 * m + 5],
            {"X": 100 * s + 5 * m - 7, "Y": 3, "Z": z, "C": c, "S": s, "M": m},
            1,
        )
        for s, c, z, m in np.ndindex(2, 2, 3, 2)
    ]
    write_czi(path := tmp_path / "a.czi", [*blocks, (*blocks[0][:2], 2)], compression)
    picture = files.read_image(path)
    assert [part.metadata.name for part in picture.parts()] == ["S1", "B2"]
    assert_array_equal([part.pixels for part in picture.parts()], data)
    assert (picture.axes, picture.voxel_micrometres) == ("CZYX", VOXEL)
    assert picture.metadata.channel_names == ("a & b", "light")
    assert picture.metadata.optics == Optics("confocal", 1.4, 1.515, None, (520, None), (), 0.9)
    assert (picture.metadata.encoding, picture.metadata.white_level) == ("linear", 65535)
    assert picture.notices == ("the file's reduced copies (pyramid levels) are left out",)
    assert_array_equal(files.read_image(path, data[1].size, series="B2").pixels, data[1])


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize(("sequence", "axes", "shape"), [(0, "CZYX", (2, 3)), (1, "ZCYX", (3, 2))])
def test_dv(tmp_path, noise, order, sequence, axes, shape):
    write_dv(path := tmp_path / "a", data := noise((*shape, 4, 5), "uint16"), sequence, order)
    picture = files.read_image(path)
    assert (picture.axes, picture.voxel_micrometres) == (axes, VOXEL)
    assert picture.metadata.optics == Optics("widefield", 1.35, 1.515, emission=(525, 632))
    assert_array_equal(picture.pixels, data, strict=True)


def test_mrc_with_its_axes_in_another_order(tmp_path, noise):
    with mrcfile.new(path := tmp_path / "a.mrc", data := noise((3, 4, 4), "float32")) as file:
        file.voxel_size = 1000, 2000, 3000
        file.header.mapc, file.header.mapr = 2, 1
    picture = files.read_image(path)
    assert (picture.axes, picture.voxel_micrometres) == ("ZYX", VOXEL)
    assert_array_equal(picture.pixels, data.swapaxes(1, 2))


def test_lif_series_spectra_and_tiles(tmp_path, noise):
    confocal = """<ATLConfocalSettingDefinition NumericalAperture="1.3" RefractionIndex="1.46"
    PinholeAiry="0.9"><Spectro><MultiBand Channel="2" LeftWorld="500" RightWorld="550"
    DyeName="Leica/GFP"/></Spectro><DetectorList><Detector Channel="1" IsActive="0"/>
    <Detector Channel="2" IsActive="1"/></DetectorList></ATLConfocalSettingDefinition>"""
    sweep, tiles = noise((3, 4, 5)), noise((2, 3, 4, 5))
    images = {"sweep": (sweep, (5, 2, 1), ""), "tiles": (tiles, (10, 3, 2, 1), confocal)}
    write_lif(path := tmp_path / "a.lif", images | {"line": (noise((4, 5)), (3, 1), "")})
    picture = files.read_image(path)
    assert [part.metadata.name for part in picture.parts()] == ["sweep", "tiles M1", "tiles M2"]
    assert (picture.axes, picture.metadata.optics.emission) == ("CYX", (500, 510, 520))
    assert picture.notices[0].endswith("are left out: 'line'")
    assert_array_equal(picture.pixels, sweep)
    last = picture.more[-1]
    assert (last.voxel_micrometres, last.metadata.channel_names) == (VOXEL, ("GFP",))
    assert last.metadata.optics == Optics("confocal", 1.3, 1.46, emission=(525,), pinhole=0.9)
    assert_array_equal(last.pixels, tiles[1])


def test_nd2_positions_and_an_uncalibrated_axis(tmp_path, noise, monkeypatch):
    data = noise((3, 2, 4, 5), "uint16") >> 4
    channel = Fields(
        channel=Fields(name="GFP", emissionLambdaNm=525.0, excitationLambdaNm=None),
        volume=Fields(axesCalibration=(0.1, 0.2, 1.0), axesCalibrated=(True, True, False)),
        microscope=Fields(
            objectiveNumericalAperture=0.95,
            immersionRefractiveIndex=1.0,
            modalityFlags=["fluorescence", "camera", "spinningDiskConfocal"],
        ),
    )
    file = Fields(
        sizes=dict(zip("TPYX", data.shape, strict=True)),
        to_dask=lambda: dask.array.from_array(data),
        attributes=Fields(bitsPerComponentSignificant=12),
        metadata=Fields(channels=[channel]),
        experiment=[Fields(type="TimeLoop", parameters=Fields(periodMs=500))],
    )
    monkeypatch.setattr(nd2, "ND2File", lambda path: nullcontext(file))
    (path := tmp_path / "a").write_bytes(b"\xda\xce\xbe\x0a")
    picture = files.read_image(path, series=2)
    assert (picture.axes, picture.voxel_micrometres) == ("TYX", {"Y": 0.2, "X": 0.1})
    assert (picture.metadata.white_level, picture.metadata.interval) == (4095, 0.5)
    assert picture.metadata.optics == Optics("confocal", 0.95, 1.0, emission=(525,))
    assert_array_equal(picture.pixels, data[:, 1])


@pytest.fixture
def folder(tmp_path, noise):
    (folder := tmp_path / "in").mkdir()
    write_czi(folder / "a.czi", [(noise((40, 40), "uint16"), {"X": 0, "Y": 0}, 1)])
    write_dv(folder / "b.dv", noise((2, 40, 40), "uint16"))
    write_lif(folder / "c.lif", {name: (noise((40, 40)), (2, 1), "") for name in "xy"})
    mrcfile.new(folder / "d.mrc", noise((40, 40), "int16")).close()
    return folder


def test_batch_writes_ome_tiff(tmp_path, folder):
    options = {"prior": "tv", "max_iter": 2, "workers": 1}
    for series, counts in ((None, [1, 1, 2, 1]), (1, [1, 1, 1, 1])):
        result = deblur_folder(folder, tmp_path / "out", "gaussian:1", series=series, **options)
        assert [entry["output"] for entry in result.restored] == [f"{n}.ome.tif" for n in "abcd"]
        for entry, count in zip(result.restored, counts, strict=True):
            with tifffile.TiffFile(tmp_path / "out" / entry["output"]) as tiff:
                assert [series.kind for series in tiff.series] == ["ome"] * count


def test_limit_and_truncation(folder):
    for path in folder.iterdir():
        with pytest.raises(FileError, match="--max-pixels"):
            files.read_image(path, 1599)
        path.write_bytes(path.read_bytes()[:-900])
        with pytest.raises(FileError, match="truncated"):
            files.read_image(path)


def test_missing_reader_gives_the_command(folder, monkeypatch):
    monkeypatch.delitem(sys.modules, "restore.files.microscope.czi", raising=False)
    monkeypatch.setitem(sys.modules, "czifile", None)
    with pytest.raises(FileError, match=r'CZI needs the formats extra.*pip install ".\[formats\]"'):
        files.read_image(folder / "a.czi")


def test_they_are_not_written(folder):
    with pytest.raises(FileError, match="czi is not written"):
        files.choose_output(folder / "a.czi", folder / "b.czi")
