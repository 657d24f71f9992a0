"""What phones and cameras write: HEIF, AVIF, JPEG XL and raw, and what travels with a JPEG."""

import io

import imagecodecs
import numpy as np
import pi_heif
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from PIL import Image, ImageCms, ImageOps, IptcImagePlugin, PngImagePlugin

from restore import files
from restore.batch import deblur_folder
from restore.files import FileError, Metadata, Picture, profiles
from restore.files.jxl import header

QUICK = settings(max_examples=30, deadline=None, derandomize=True)


def blocks(noise, dtype="uint8"):
    return np.kron(noise((2, 3, 3), dtype), np.ones((16, 16, 1), dtype))


@pytest.mark.parametrize("orientation", range(1, 9))
def test_avif_is_turned_once_and_keeps_its_metadata(tmp_path, noise, copied, orientation):
    stored = Image.fromarray(blocks(noise))
    exif = stored.getexif()
    exif.update({274: orientation, 271: "Maker"})
    icc = profiles.icc_of((12, 13), is_rgb=True)
    options = {"quality": 100, "subsampling": "4:4:4", "icc_profile": icc, "xmp": b"<x/>"}
    stored.save(path := tmp_path / "a.avif", exif=exif.tobytes(), **options)
    with Image.open(copied(path)) as image:
        assert (image.getexif().get(274, 1), image.getexif()[271]) == (1, "Maker")
        assert (image.info["icc_profile"], image.info["xmp"]) == (icc, b"<x/>")
        assert np.abs(np.asarray(image, int) - ImageOps.exif_transpose(stored)).mean() < 2


def test_deep_avif_keeps_its_depth_and_hdr_code(tmp_path, noise, copied):
    stored = blocks(noise, "uint16") >> 6
    encoded = imagecodecs.avif_encode(stored, bitspersample=10, primaries=9, transfer=16)
    (path := tmp_path / "a.avif").write_bytes(encoded)
    picture = files.read_image(path)
    assert picture.pixels / 65535 == pytest.approx(stored / 1023, abs=2e-3)
    again = copied(path).read_bytes()
    assert b"nclx\0\x09\0\x10" in again
    assert np.abs(imagecodecs.avif_decode(again) - stored.astype(int)).mean() < 4
    assert "cICP" in files.write_image(tmp_path / "a.tif", picture)[0]
    assert b"cICP\x09\x10\0\1" in copied(path, ".png").read_bytes()


@QUICK
@given(
    st.tuples(st.integers(1, 24), st.integers(1, 300), st.sampled_from([(), (2,), (3,), (4,)])),
    st.sampled_from([np.uint8, np.uint16]),
    st.sampled_from([(1, 13), (1, 8), (9, 16), (12, 13), (9, 18)]),
)
def test_jxl_is_lossless_and_states_its_colour_space(tmp_path_factory, size, dtype, cicp):
    shape = (*size[:2], *size[2])
    samples = np.random.default_rng(0).integers(1, np.iinfo(dtype).max, shape, dtype)
    path = tmp_path_factory.mktemp("jxl") / "a.jxl"
    files.write_image(path, Picture.of_samples(samples).with_metadata(cicp=cicp, xmp=b"<x/>"))
    assert_array_equal(imagecodecs.jpegxl_decode(path.read_bytes()), samples, strict=True)
    metadata = files.read_image(path, size[0] * size[1]).metadata
    assert metadata.cicp == (cicp if size[2] > (2,) else (1, cicp[1]))
    assert metadata.xmp == b"<x/>"


def test_jxl_from_libjxl(tmp_path, noise):
    stored = noise((24, 32, 3), "uint16") >> 6
    encoded = imagecodecs.jpegxl_encode(stored, bitspersample=10, lossless=True)
    assert header.parse(encoded).shape == (24, 32)
    (path := tmp_path / "a.jxl").write_bytes(encoded)
    assert files.read_image(path).pixels / 65535 == pytest.approx(stored / 1023, abs=1e-5)

    image, jpeg = Image.fromarray(blocks(noise)), io.BytesIO()
    image.getexif().update({274: 6, 271: "Maker"})
    image.save(jpeg, "JPEG", exif=image.getexif(), quality=100, subsampling=0)
    path.write_bytes(imagecodecs.jpegxl_encode_jpeg(jpeg.getvalue()))
    picture = files.read_image(path)
    assert picture.pixels == pytest.approx(np.asarray(ImageOps.exif_transpose(image), int), abs=3)
    assert b"Maker" in picture.metadata.exif


class HeifImage:
    """Stands in for the decoder's, since nothing here can encode HEVC."""

    has_alpha = premultiplied_alpha = False

    def __init__(self, pixels, **info):
        self.pixels, self.size, self.info = pixels, pixels.shape[1::-1], {"primary": True, **info}
        self.__array_interface__ = pixels.__array_interface__


@pytest.mark.parametrize(("bits", "suffix"), [(8, ".jpg"), (10, ".tif")])
def test_heif(tmp_path, monkeypatch, bits, suffix):
    exif = Image.Exif()
    exif[274] = 6
    white = np.full((8, 16, 3), 2**bits - 1, np.uint8 if bits == 8 else np.uint16)
    code = {"color_primaries": 12, "transfer_characteristics": 13}
    info = {"exif": exif.tobytes(), "nclx_profile": code, "aux": {"urn:hdrgainmap": [2]}}
    monkeypatch.setattr(
        pi_heif, "open_heif", lambda *_, **__: [HeifImage(white, bit_depth=bits, **info)]
    )
    (path := tmp_path / "a.HEIC").write_bytes(b"\0\0\0\x18ftypheic")
    output, format = files.choose_output(path)
    assert output.name == f"a-restored{suffix}"
    assert "gain map" in files.write_image(output, files.read_image(path), format)[0]
    with Image.open(output) as image:
        assert (image.size, image.getexif().get(274, 1)) == ((16, 8), 1)
        assert image.getpixel((0, 0)) == (255, 255, 255)
        profile = ImageCms.ImageCmsProfile(io.BytesIO(image.info["icc_profile"])).profile
    assert profile.red_colorant[0][0] == pytest.approx(0.5151, abs=1e-3)  # As in Display P3.


def write_dng(path, light, saturation):
    """A camera that sees sRGB's primaries, red half as well as green, over a black of 500."""
    sites = np.tile([[0, 1], [1, 2]], np.array(light.shape[:2]) // 2)
    seen = np.take_along_axis(light * [0.5, 1, 0.8], sites[..., None], -1)[..., 0]
    counts = np.minimum(500 + seen * (saturation - 500), saturation).round().astype(np.uint16)
    from_xyz = [[3.2406, -1.5372, -0.4986], [-0.9689, 1.8758, 0.0415], [0.0557, -0.2040, 1.0570]]
    matrix = np.ravel(np.array(from_xyz) * [[0.5], [1], [0.8]])
    tags = [
        (271, "s", 0, "Maker"),
        (33421, "H", 2, (2, 2)),
        (33422, "B", 4, b"\0\1\1\2"),
        (50706, "B", 4, b"\1\4\0\0"),
        (50714, "H", 1, 500),
        (50717, "H", 1, 4095),
        (50721, "2i", 9, [n for value in matrix for n in (round(value * 1e4), 10**4)]),
        (50728, "2I", 3, (5, 10, 1, 1, 8, 10)),
    ]
    tifffile.imwrite(path, counts, photometric="cfa", extratags=tags, metadata=None)


@pytest.mark.parametrize(
    ("name", "saturation"), [("a.dng", 4095), ("a.dng", 3700), ("a.tif", 4095)]
)
def test_raw_is_linear_up_to_its_clipping_level_and_written_as_srgb(tmp_path, name, saturation):
    patches = np.array([[[0.18, 0.18, 0.18], [0.6, 0.3, 0.1], [0.9, 0.9, 0.9], [3, 3, 3]]])
    write_dng(path := tmp_path / name, np.kron(patches, np.ones((32, 32, 1))), saturation)
    picture = files.read_image(path)
    assert (picture.metadata.encoding, picture.metadata.white_level) == ("linear", 65535)
    assert picture.pixels[16, 16::32] / 65535 == pytest.approx(patches[0].clip(max=1), abs=2e-3)
    assert picture.pixels[16, -16].tolist() == [65535] * 3

    output, format = files.choose_output(path)
    files.write_image(output, picture, format)
    shown = np.array([[118, 118, 118], [203, 149, 89], [243, 243, 243], [255, 255, 255]])
    assert tifffile.imread(output)[16, 16::32] / 257 == pytest.approx(shown, abs=1)
    with Image.open(output) as image:
        assert image.getexif()[271] == "Maker"
    assert files.read_image(output).metadata.encoding == "srgb"
    with pytest.raises(FileError, match="--max-pixels"):
        files.read_image(path, 4095)


@pytest.mark.filterwarnings("error:rawpy")
def test_raw_in_a_batch_after_one_in_this_process(tmp_path):
    (folder := tmp_path / "in").mkdir()
    write_dng(folder / "a.dng", np.full((64, 64, 3), 0.5), 4095)
    files.read_image(folder / "a.dng")
    result = deblur_folder(folder, tmp_path / "out", "gaussian:1", prior="tv", max_iter=1)
    assert [entry["output"] for entry in result.restored] == ["a.tif"]


@pytest.mark.parametrize(
    "options", [{}, {"progressive": True}, {"restart_marker_rows": 1}], ids=str
)
def test_jpeg_without_its_end_opens_only_if_whole(tmp_path, noise, options):
    Image.fromarray(noise((40, 24, 3))).save(path := tmp_path / "a.jpg", **options)
    whole, data = files.read_image(path).pixels, path.read_bytes()
    for end in (-1, -2):
        path.write_bytes(data[:end])
        assert_array_equal(files.read_image(path).pixels, whole)
    markers = [n for n in range(200, len(data) - 2) if data[n] == 0xFF and data[n + 1]]
    for end in (*markers, *range(200, len(data) - 4, 37)):
        path.write_bytes(data[:end])
        with pytest.raises(FileError, match="truncated"):
            files.read_image(path)


def test_iptc_goes_between_jpeg_and_tiff(tmp_path, noise, copied):
    picture = Picture(noise((8, 8)), "YX", metadata=Metadata(iptc=b"\x1c\x02\x78\0\5heron"))
    assert "IPTC" in files.write_image(tmp_path / "a.png", picture)[0]
    files.write_image(path := tmp_path / "a.jpg", picture)
    with Image.open(copied(copied(path, ".tif"), ".jpg")) as image:
        assert IptcImagePlugin.getiptcinfo(image) == {(2, 120): b"heron"}


def test_moved_maker_notes_are_named(tmp_path, noise):
    exif = Image.Exif()
    exif[34665] = {37500: b"notes with offsets", 40961: 1}
    Image.fromarray(noise((8, 8))).save(path := tmp_path / "a.jpg", exif=exif)
    picture = files.read_image(path)
    assert picture.metadata.encoding == "srgb"
    assert files.write_image(tmp_path / "b.jpg", picture) == ()
    assert "maker notes" in files.write_image(tmp_path / "b.tif", picture)[0]


@pytest.mark.parametrize(
    ("kind", "body", "encoding", "in_tiff", "notice"),
    [
        (b"gAMA", (100_000).to_bytes(4), "linear", "linear", ""),
        (b"gAMA", (45_455).to_bytes(4), "srgb", None, ""),
        (b"gAMA", (70_000).to_bytes(4), None, None, "gAMA"),
        (b"cICP", bytes([12, 13, 0, 1]), "srgb", "srgb", ""),
        (b"cICP", bytes([9, 16, 0, 1]), None, None, "cICP"),
        (b"tEXt", b"Title\0heron", None, None, "PNG text"),
    ],
)
def test_png_chunks_are_converted_or_named(tmp_path, noise, kind, body, encoding, in_tiff, notice):
    chunks = PngImagePlugin.PngInfo()
    chunks.add(kind, body)
    Image.fromarray(noise((4, 4, 3))).save(path := tmp_path / "a.png", pnginfo=chunks)
    picture = files.read_image(path)
    said = " ".join(files.write_image(tmp_path / "a.tif", picture))
    assert notice in said if notice else not said
    assert picture.metadata.encoding == encoding
    assert files.read_image(tmp_path / "a.tif").metadata.encoding == in_tiff


def test_encoding_of_a_usual_profile(noise):
    icc = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    for profile, encoding in ((icc, "srgb"), (icc[:150], None)):
        picture = Picture(noise((2, 2)), "YX", metadata=Metadata(icc=profile))
        assert profiles.with_encoding(picture).metadata.encoding == encoding


def test_xmp_does_not_outlive_a_video_or_a_gain_map(tmp_path, noise):
    xmp = b"""<x:xmpmeta xmlns:x="adobe:ns:meta/"><r:Description xmlns:r="r" xmlns:xmp="xmp"
    xmlns:G="http://ns.google.com/photos/1.0/camera/" G:MotionPhoto="1" G:BurstID="7" xmp:Rating="5"
    xmlns:C="http://ns.google.com/photos/1.0/container/" hdrgm:Version="1.0"
    xmlns:hdrgm="http://ns.adobe.com/hdr-gain-map/1.0/"><C:Directory>video/mp4</C:Directory>
    </r:Description></x:xmpmeta>"""
    Image.fromarray(noise((8, 8))).save(path := tmp_path / "a.jpg", xmp=xmp)
    path.write_bytes(path.read_bytes() + b"\0\0\0\x18ftypmp42")
    (notice,) = files.write_image(tmp_path / "b.jpg", files.read_image(path))
    assert "motion photo's video" in notice
    with Image.open(tmp_path / "b.jpg") as image:
        kept = image.info["xmp"]
    assert all(word in kept for word in (b'xmp:Rating="5"', b'G:BurstID="7"'))
    assert not any(word in kept for word in (b"MotionPhoto", b"mp4", b"gain-map"))


def test_equal_frames_stay_or_are_named(tmp_path, noise):
    frames = noise((3, 6, 5, 3))[[0, 1, 1, 2]]
    picture = Picture(frames, "TYXS", metadata=Metadata(durations=(10, 20, 1500, 40), loops=2))
    files.write_image(path := tmp_path / "a.png", picture)
    assert_array_equal(imagecodecs.apng_decode(path.read_bytes()), frames)
    again = files.read_image(path).metadata
    assert (again.durations, again.loops) == ((10, 20, 1500, 40), 2)
    assert files.write_image(tmp_path / "a.webp", picture) == (
        "WebP joins equal frames, so 4 are now 3",
    )


@pytest.mark.parametrize(("encoding", "expected"), [(None, [0, 128, 255]), ("srgb", [0, 8, 16])])
def test_twelve_bits_are_not_shown_black(tmp_path, encoding, expected):
    picture = Picture(np.uint16([[0, 2048, 4095]]), "YX", metadata=Metadata(encoding=encoding))
    files.write_image(path := tmp_path / "a.bmp", picture)
    assert files.read_image(path).pixels[0].tolist() == expected
