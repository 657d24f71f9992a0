"""PNG, JPEG, WebP, BMP and npy, checked against Pillow and libpng."""

import struct
import zlib

import imagecodecs
import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_array_equal
from PIL import Image, ImageCms, ImageOps, PngImagePlugin

from restore import files
from restore.files import FileError, Picture

SINGLE_FILES = [name for name in files.FORMATS if name not in ("zarr", "ome-tiff")]
PHOTO_SUFFIXES = [".png", ".tif", ".jpg", ".webp"]


@given(
    st.tuples(
        st.integers(1, 9), st.integers(1, 9), st.sampled_from([(), (2,), (3,), (4,)])
    ).flatmap(lambda s: arrays(st.sampled_from([np.uint8, np.uint16]), (*s[:2], *s[2]))),
    st.sampled_from(["png", "tiff"]),
)
def test_depth_and_alpha_survive(tmp_path_factory, samples, format):
    path = tmp_path_factory.mktemp("image") / "a"
    files.write_image(path, Picture.of_samples(samples), format)
    decode = imagecodecs.png_decode if format == "png" else imagecodecs.tiff_decode
    assert_array_equal(decode(path.read_bytes()), samples, strict=True)
    picture = files.read_image(path)
    assert_array_equal(picture.samples, samples, strict=True)
    assert (picture.alpha is not None) == (samples.shape[2:] in ((2,), (4,)))


@pytest.mark.parametrize("suffix", [".webp", ".bmp"])
@pytest.mark.parametrize("channels", [3, 4])
def test_webp_and_bmp_lose_nothing(tmp_path, noise, copied, suffix, channels):
    samples = noise((9, 7, channels))
    samples[:3, :, -1] = 0
    files.write_image(path := tmp_path / f"a{suffix}", Picture.of_samples(samples))
    with Image.open(copied(path)) as image:
        assert_array_equal(image, samples)


@pytest.mark.parametrize("format", SINGLE_FILES)
def test_content_decides_and_bytes_repeat(tmp_path, noise, format):
    pixels = noise((8, 8, 3))
    for name in "ab":
        files.write_image(tmp_path / name, pixels, format)
    assert (tmp_path / "a").read_bytes() == (tmp_path / "b").read_bytes()
    assert files.read_image((tmp_path / "a").rename(tmp_path / "a.bmp")).format == format


@pytest.mark.parametrize("bits", [1, 2, 4, 8])
def test_palette_is_kept_until_the_pixels_outgrow_it(tmp_path, noise, copied, bits):
    image = Image.fromarray(noise((6, 11)) >> (8 - bits))
    image.putpalette(noise(3 * 2**bits).tobytes())
    image.save(path := tmp_path / "a.png", bits=bits, transparency=0)
    picture = files.read_image(path)
    with Image.open(path) as before, Image.open(copied(path)) as after:
        assert_array_equal(picture.samples, before.convert("RGBA"))
        assert_array_equal(after.convert("RGBA"), picture.samples)
    assert copied(path).read_bytes()[24:26] == bytes([bits, 3])

    changed = picture.with_pixels(noise(picture.pixels.shape))
    assert "8 bits" in files.write_image(tmp_path / "b.png", changed)[0]
    assert_array_equal(files.read_image(tmp_path / "b.png").pixels, changed.pixels)


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("suffix", PHOTO_SUFFIXES)
def test_orientation_is_applied_exactly_once(tmp_path, noise, copied, suffix, orientation):
    stored = Image.fromarray(np.kron(noise((2, 3, 3)), np.ones((16, 16, 1), np.uint8)))
    exif = stored.getexif()
    exif[274] = orientation
    options = {".jpg": {"quality": 100, "subsampling": 0}, ".webp": {"lossless": True}}
    stored.save(path := tmp_path / f"a{suffix}", exif=exif, **options.get(suffix, {}))
    shown = np.asarray(ImageOps.exif_transpose(stored))
    assert files.read_image(path).pixels == pytest.approx(shown.astype(int), abs=3)
    with Image.open(copied(path)) as image:
        assert image.getexif().get(274, 1) == 1
        assert np.asarray(image) == pytest.approx(shown.astype(int), abs=4)


@pytest.mark.parametrize("first", PHOTO_SUFFIXES)
@pytest.mark.parametrize("second", PHOTO_SUFFIXES)
def test_metadata_goes_through(tmp_path, noise, copied, first, second):
    icc = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    exif = Image.Exif()
    exif.update({271: "Maker", 34665: {34855: 400, 36867: "2020:01:02 03:04:05"}, 34853: {1: "N"}})
    image = Image.fromarray(noise((8, 8, 3)))
    image.save(tmp_path / "a.jpg", exif=exif, icc_profile=icc, dpi=(300, 150), xmp=b"<x/>")
    between = copied(tmp_path / "a.jpg", first).rename(tmp_path / f"between{first}")
    with Image.open(copied(between, second)) as result:
        found = result.getexif()
        assert (found[271], found.get_ifd(34665)[34855]) == ("Maker", 400)
        assert found.get_ifd(34853)[1] == "N"
        assert (result.info["icc_profile"], result.info["xmp"]) == (icc, b"<x/>")
        if ".webp" not in (first, second):
            assert tuple(map(float, result.info["dpi"])) == pytest.approx((300, 150), abs=0.02)


def test_png_text_and_gamma_go_through(tmp_path, noise, copied):
    chunks = PngImagePlugin.PngInfo()
    chunks.add_text("Title", "Zürich")
    chunks.add(b"gAMA", (100000).to_bytes(4))
    Image.fromarray(noise((4, 4))).save(tmp_path / "a.png", pnginfo=chunks)
    with Image.open(copied(tmp_path / "a.png")) as image:
        assert image.info == {"Title": "Zürich", "gamma": 1.0}


@pytest.mark.parametrize("suffix", [".png", ".webp"])
def test_animation_keeps_every_frame(tmp_path, noise, copied, suffix):
    frames = noise((3, 6, 5, 3))
    first, *rest = map(Image.fromarray, frames)
    path = tmp_path / f"a{suffix}"
    first.save(path, save_all=True, append_images=rest, duration=[10, 20, 30], lossless=True)
    picture = files.read_image(copied(path))
    assert (picture.axes, picture.metadata.durations) == ("TYXS", (10, 20, 30))
    assert_array_equal(picture.pixels, frames)
    assert_array_equal(tifffile.imread(copied(path, ".tif"))[..., :3], frames)


@pytest.mark.parametrize("suffix", [".jpg", ".tif"])
def test_cmyk_becomes_rgb_with_a_notice(tmp_path, suffix):
    Image.new("CMYK", (8, 8), (255, 0, 0, 0)).save(path := tmp_path / f"a{suffix}")
    picture = files.read_image(path)
    assert picture.pixels[0, 0].tolist() == pytest.approx([0, 255, 255], abs=2)
    assert "CMYK" in picture.notices[0]


@pytest.mark.parametrize(
    ("samples", "suffix", "expected", "word"),
    [
        (np.uint16([[0, 257 * 100, 65535]]), ".bmp", [0, 100, 255], "depth"),
        (np.float32([[-0.1, 0.2, 1.1]]), ".png", [0, 13107, 65535], "depth"),
        (np.float32([[0, 200, 1000]]), ".png", [0, 13107, 65535], "1000 as white"),
        (np.int8([[-128, 0, 127]]), ".png", [0, 128, 255], "-128 as black"),
        (np.zeros((1, 3, 2), np.uint8), ".jpg", [255, 255, 255], "alpha"),
    ],
)
def test_lossy_conversion_gives_a_notice(tmp_path, samples, suffix, expected, word):
    notices = files.write_image(path := tmp_path / f"a{suffix}", Picture.of_samples(samples))
    assert word in " ".join(notices)
    with Image.open(path) as image:
        assert np.asarray(image)[0].tolist() == expected


def test_npy_of_either_byte_order(tmp_path, noise, copied):
    np.save(tmp_path / "a.npy", (array := noise((3, 6, 5), "float64")).astype(">f8"))
    assert files.read_image(tmp_path / "a.npy").axes == "QYX"
    assert_array_equal(np.load(copied(tmp_path / "a.npy")), array, strict=True)


@pytest.mark.parametrize("format", SINGLE_FILES)
@pytest.mark.parametrize("share", [0.02, 0.5, 0.95])
def test_truncated_file_is_one_line(tmp_path, noise, capfd, format, share):
    files.write_image(path := tmp_path / "cut", noise((48, 40, 3)), format)
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(FileError, match=r"^[^\n]*cut: [^\n]*truncated[^\n]*$"):
        files.read_image(path)
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize(
    ("content", "cause"),
    [(None, "no such file"), (b"", "empty"), (b"BMW sales", "not an image"), (b"GIF89a", "GIF")],
)
def test_other_files_name_the_cause(tmp_path, content, cause):
    path = tmp_path / "a.png"
    if content is not None:
        path.write_bytes(content)
    with pytest.raises(FileError, match=f"a.png: .*{cause}"):
        files.read_image(path)


def test_file_name_cannot_break_the_line():
    assert str(FileError("a\n\x1b[2J.png", "bad\nthing")) == "a\\n\\x1b[2J.png: bad thing"


@pytest.mark.parametrize("format", files.FORMATS)
def test_pixel_limit(tmp_path, noise, format):
    files.write_image(path := tmp_path / "a", noise((10, 10, 3)), format)
    assert files.read_image(path, max_pixels=100).pixels.shape == (10, 10, 3)
    with pytest.raises(FileError, match=r"100 pixels.*--max-pixels"):
        files.read_image(path, max_pixels=99)


def test_huge_header_is_refused_before_decoding(tmp_path):
    header = b"IHDR" + struct.pack(">IIBB3x", 40_000, 40_000, 8, 0)
    content = b"\x89PNG\r\n\x1a\n" + (13).to_bytes(4) + header + zlib.crc32(header).to_bytes(4)
    (tmp_path / "a.png").write_bytes(content)
    with pytest.raises(FileError, match="1,600,000,000 pixels"):
        files.read_image(tmp_path / "a.png")


def test_pillows_own_limit_does_not_apply(tmp_path, monkeypatch):
    Image.new("L", (2000, 2000), 7).save(tmp_path / "a.jpg")
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 1_500_000)
    assert (files.read_image(tmp_path / "a.jpg").pixels == 7).all()


def test_mask_is_false_where_black_or_transparent(tmp_path):
    Image.fromarray(np.uint8([[[0, 0, 0, 255], [0, 9, 0, 255], [9, 9, 9, 0]]])).save(
        tmp_path / "a.png"
    )
    assert files.read_mask(tmp_path / "a.png").tolist() == [[False, True, False]]
