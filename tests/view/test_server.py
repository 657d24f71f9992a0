"""The page's server, over real connections on loopback."""

import io
import threading
import time
from pathlib import Path

import httpx
import numpy as np
import pytest
import tifffile
from PIL import Image

import restore
from restore import files
from restore.preview import Preview

FRAME = [0, 0, 128, 96]
STROKE = {"points": [[20, 30], [60, 30]], "radius": 3, "erases": False}


class Page(httpx.Client):
    """Asks as the page does."""

    def __init__(self, address):
        self.origin = address.rsplit("/", 2)[0]
        headers = {"Origin": self.origin}
        super().__init__(base_url=address, headers=headers, trust_env=False, timeout=120)

    def upload(self, path, kind="image", name=None):
        return self.put(kind, params={"name": name or path}, content=Path(path).read_bytes())

    def ask(self, path, place=(0,), frame=FRAME, draft=False, **recipe):
        document = self.get("state").json()["document"]["id"]
        body = {"document": document, "place": place, "frame": frame, "draft": draft}
        return self.post(path, json=body | {"recipe": {"psf": "gaussian:1.5"} | recipe})

    def saved(self, **recipe):
        status = self.ask("save", **recipe).json()
        while status["state"] == "running":
            time.sleep(0.05)
            status = self.get("save").json()
        assert status["state"] == "done", status
        return self.get("result").content


@pytest.fixture
def connect(serve):
    pages = []

    def start(*arguments, **options):
        pages.append(Page(serve(*arguments, **options).address))
        return pages[-1]

    yield start
    for page in pages:
        page.close()


@pytest.fixture
def page(connect):
    return connect("soft.png")


def pixels(response):
    assert response.status_code == 200, response.text
    return np.asarray(Image.open(io.BytesIO(response.content)))


def refusal(response):
    return response.status_code, response.json()["error"]


def kept(folder):
    return sorted(path.name for path in (folder / "temporary").rglob("*") if path.is_file())


def test_the_page_may_load_nothing_from_elsewhere(page):
    response = page.get("")
    assert "<title>restore</title>" in response.text
    assert response.headers["Content-Security-Policy"].startswith("default-src 'self';")
    assert page.get("main.js").headers["Content-Type"].startswith("text/javascript")


@pytest.mark.parametrize("path", ["/", "/state", f"/{'0' * 32}/state", "/é/state"])
def test_a_request_needs_the_token(page, path):
    response = page.get(page.origin + path)
    assert (response.status_code, "wrong token" in response.text) == (403, True)


def test_each_server_has_its_own_token(connect):
    assert connect().base_url.path != connect().base_url.path


@pytest.mark.parametrize(
    ("header", "value"),
    [("Host", "photos.example"), ("Origin", "http://photos.example"), ("Origin", "null")],
)
def test_a_request_needs_our_host_and_origin(page, header, value):
    response = page.get("state", headers={header: value})
    assert (response.status_code, response.text) == (403, f"Refused: wrong {header}.")


def test_only_reading_may_go_without_an_origin(page):
    del page.headers["Origin"]
    assert (page.get("state").status_code, page.post("sample").status_code) == (200, 403)


def test_no_path_from_the_browser_is_read(page, folder):
    np.save("psf.npy", np.ones((3, 3)))
    for name in ("psf.npy", str(folder / "psf.npy")):
        status, error = refusal(page.ask("findings", psf=name))
        assert (status, "is not a PSF spec" in error) == (400, True)
    assert page.get("..%2Froutes.py").status_code == page.get("soft.png").status_code == 404


def test_an_uploads_name_chooses_no_folder(page, folder):
    assert page.upload("soft.png", name="../../a.png").json()["document"]["name"] == "a.png"
    (path,) = folder.rglob("a.png")
    assert path.parents[2] == folder / "temporary"


def test_an_upload_is_limited_whether_or_not_it_declares_its_size(connect, folder):
    page = connect(max_upload=1000)
    for content in (bytes(1001), iter([bytes(600)] * 2)):
        response = page.put("image?name=a.png", content=content)
        assert refusal(response) == (413, "it is over the limit of 0.001 MB")
    assert kept(folder) == []


def test_a_bad_file_is_named_and_the_open_one_stays(page, folder, soft):
    status, error = refusal(page.put("image?name=notes.png", content=b"no picture"))
    assert (status, error.partition(":")[0], kept(folder)) == (400, "notes.png", [])
    assert "temporary" not in error
    document = page.get("state").json()["document"]["id"]
    np.testing.assert_array_equal(pixels(page.get(f"tile/{document}/0/0/0/0")), soft)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"place": [1]}, "no such plane"),
        ({"frame": [100, 0, 64, 64]}, "not within the picture"),
        ({"strength": -1}, "strength"),
        ({"psf": "disk:x"}, "disk"),
        ({"psf": "file"}, "choose a PSF file"),
        ({"psf": 3}, "not one that the page sends"),
        ({"strokes": [STROKE | {"radius": 1e9}]}, "far outside"),
    ],
)
def test_a_bad_request_gets_a_reason(page, change, words):
    status, error = refusal(page.ask("preview", **change))
    assert (status, words in error) == (400, True), error


def test_another_tabs_picture_is_refused(page):
    old = page.get("state").json()["document"]["id"]
    page.upload("soft.png")
    assert page.get(f"tile/{old}/0/0/0/0").status_code == 410


def test_a_change_of_strength_needs_no_new_estimate(page, soft, monkeypatch):
    page.ask("findings")
    monkeypatch.delattr(Preview, "of")
    shown = pixels(page.ask("preview", strength=4)).astype(int)
    for strength, is_same in ((4, True), (1, False)):
        expected = restore.deblur(soft, "gaussian:1.5", strength=strength)
        assert (abs(shown - expected).max() <= 1) == is_same


def test_the_blur_is_told_in_words(page):
    found = page.ask("findings", psf="motion:length=9,angle=30").json()
    assert found["blur"] == "Straight motion, 9 px at 30°"
    assert found["assumptions"][0].startswith("The noise is about")


def test_a_newer_request_cancels_an_older_one(page, monkeypatch):
    has_begun, is_replaced, window = threading.Event(), threading.Event(), Preview.window

    def held(self, position, frame, strength, watch):
        if strength == 2:
            has_begun.set()
            is_replaced.wait(120)
        return window(self, position, frame, strength, watch)

    monkeypatch.setattr(Preview, "window", held)
    answers = []
    older = threading.Thread(target=lambda: answers.append(page.ask("preview", strength=2)))
    older.start()
    assert has_begun.wait(120)
    newer = page.ask("preview", strength=3)
    is_replaced.set()
    older.join()
    assert (answers[0].status_code, newer.status_code) == (409, 200)


def test_the_saved_file_is_the_one_that_the_shown_command_writes(connect, run_shown):
    page = connect(prior="tv", linear=False)
    Path("soft.png").rename("-my cat's.png")
    files.write_psf("disk.tif", np.outer([1, 2, 3, 2, 1], [1, 2, 3, 2, 1]) / 81)
    page.upload("-my cat's.png")
    page.upload("disk.tif", "psf")
    recipe = {"psf": "file", "strength": 1.5, "strokes": [STROKE]}
    saved, shown = page.saved(**recipe), page.ask("commands", **recipe).json()
    Path(shown["mask"]).write_bytes(page.ask("mask", **recipe).content)
    run_shown(shown["file"])
    assert saved == Path("-my cat's-restored.png").read_bytes()
    assert Image.open(io.BytesIO(saved)).getexif()[0x013B] == "A. Photographer"

    Path("IN").mkdir()
    Path("-my cat's.png").rename("IN/a.png")
    run_shown(shown["folder"])
    assert saved == Path("OUT/a.png").read_bytes()


def test_the_eraser_takes_paint_off(page):
    rubbed = {"points": [[50, 30]], "radius": 5, "erases": True}
    mask = pixels(page.ask("mask", strokes=[STROKE, rubbed]))
    assert (mask[30, 30], mask[30, 50], mask[40, 30]) == (0, 255, 255)


def test_a_cancelled_save_leaves_nothing(page, folder):
    assert page.ask("save", strokes=[STROKE]).json()["state"] == "running"
    assert page.delete("save").json()["state"] == "cancelled"
    assert (page.get("result").status_code, kept(folder)) == (404, [])


def test_a_stack_has_channels_and_slices(connect):
    stack = np.zeros((5, 2, 16, 16), np.uint16)
    stack[3, 1, 4:8] = 900
    tifffile.imwrite("stack.tif", stack, imagej=True, metadata={"axes": "ZCYX"})
    page = connect("stack.tif")
    document = page.get("state").json()["document"]
    axes = document["parts"][0]["axes"]
    assert [(axis["name"], axis["count"]) for axis in axes] == [("Slice", 5), ("Channel", 2)]
    tiles = [page.get(f"tile/{document['id']}/0,{place}/0/0/0") for place in ("3,1", "2,1", "3,0")]
    assert [pixels(tile).max() for tile in tiles] == [255, 0, 0]
