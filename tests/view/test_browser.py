"""The page, used in Chromium as a person would use it."""

import base64
import io
import re
import shutil
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image


@pytest.fixture(scope="module")
def browser(needs):
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    needs(program and find_spec("playwright"), "Chromium and the test-gui extra, to drive the page")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        flags = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]
        yield playwright.chromium.launch(executable_path=program, args=flags)


@pytest.fixture
def visit(browser, serve):
    """Opens a new server's page. No script may fail, and no request go elsewhere."""
    context = browser.new_context(viewport={"width": 1100, "height": 800})
    context.set_default_timeout(60_000)
    page, faults = context.new_page(), []
    page.on("pageerror", lambda error: faults.append(error))

    def start(*arguments, **options):
        address = serve(*arguments, **options).address
        own = (address, "data:", "blob:")
        page.on("request", lambda sent: sent.url.startswith(own) or faults.append(sent.url))
        page.goto(address)
        if arguments:
            settle(page)
        return page

    yield start
    context.close()
    assert not faults


def settle(page):
    page.wait_for_selector("#stage[aria-busy=false]")
    page.wait_for_selector("#command-file:not(:empty)")


def wait_for_text(page, selector, pattern):
    found = page.locator(selector, has_text=re.compile(pattern))
    return re.search(pattern, found.text_content())


def shown(page, shape=(96, 128)):
    """The middle of the canvas, once it has been drawn."""
    url = page.evaluate(
        "() => new Promise(done => requestAnimationFrame(() => done(canvas.toDataURL())))"
    )
    image = Image.open(io.BytesIO(base64.b64decode(url.partition(",")[2]))).convert("RGB")
    top, left = (image.height - shape[0] + 1) // 2, (image.width - shape[1] + 1) // 2
    return np.asarray(image)[top : top + shape[0], left : left + shape[1]].astype(int)


def drag(page, *points):
    """The points are in the picture's pixels from its centre, at a zoom of 100%."""
    box = page.locator("#canvas").bounding_box()
    for number, (x, y) in enumerate(points):
        page.mouse.move(box["x"] + box["width"] / 2 + x, box["y"] + box["height"] / 2 + y)
        if number == 0:
            page.mouse.down()
    page.mouse.up()


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def download(page, action, path=None):
    with page.expect_download() as coming:
        action()
    path = Path(path or coming.value.suggested_filename)
    coming.value.save_as(path)
    return path


def test_open_preview_steer_paint_and_save(visit, soft, run_shown):
    page = visit()
    with page.expect_file_chooser() as chooser:
        press(page, "Choose a file…")
    chooser.value.set_files("soft.png")
    settle(page)
    assert page.inner_text("#found-how").startswith("Found in the picture")
    press(page, "100%")
    first = shown(page)
    np.testing.assert_array_equal(first[:, :63], soft[:, :63])
    assert np.diff(first[:, 66:], axis=0).std() > 1.1 * np.diff(soft[:, 66:] * 1.0, axis=0).std()

    page.get_by_label("Strength").fill("2")
    settle(page)
    assert np.diff(shown(page)[:, 66:], axis=0).std() < np.diff(first[:, 66:], axis=0).std()

    press(page, "Brush")
    page.get_by_label("Size").fill("6")
    drag(page, (-44, -18), (-24, -18))
    press(page, "Brush")
    settle(page)
    command = wait_for_text(page, "#command-file", ".*--strength 4.*--mask.*")[0]
    previewed = shown(page)
    mask = np.asarray(Image.open(download(page, lambda: press(page, "Download the mask"))))
    assert (mask[30, 22], mask[30, 38], mask[30, 50], mask[40, 30]) == (0, 0, 255, 255)

    saved = download(page, lambda: press(page, "Save"), "saved.png")
    run_shown(command)
    assert saved.read_bytes() == Path("soft-restored.png").read_bytes()
    assert abs(np.asarray(Image.open(saved)) - previewed)[:, 66:].max() <= 1


def test_a_box_and_a_streak_are_drawn_on_the_picture(visit):
    page = visit("soft.png", prior="tv")
    press(page, "100%")
    press(page, "Estimate from a box")
    drag(page, (-54, -40), (46, 40))
    box = wait_for_text(page, "#command-file", r"--region (\S+)")[1].split(",")
    np.testing.assert_allclose(list(map(int, box)), [10, 8, 100, 80], atol=1)

    page.get_by_label("Motion").check()
    drag(page, (-40, 0), (-32, -6))
    wait_for_text(page, "#found-blur", "Straight motion, 10 px at 36.9°")
    assert "--region" not in wait_for_text(page, "#command-file", ".*length=10,.*")[0]


def test_a_dropped_bad_file_is_named_as_text_and_the_page_goes_on(visit):
    page = visit("soft.png", psf="disk:2", prior="tv")
    dropped = page.evaluate_handle("""() => {
        const transfer = new DataTransfer();
        transfer.items.add(new File(["no picture"], "<b>bold.png"));
        return transfer;
    }""")
    page.dispatch_event("body", "drop", {"dataTransfer": dropped})
    assert page.get_by_role("alert").inner_text().startswith("Not opened: <b>bold.png: ")
    page.get_by_label("Radius, as a slider").fill("3")
    wait_for_text(page, "#found-blur", "Out of focus, radius 3 px")

    Path("soft.png").rename("<i>.png")
    page.set_input_files("#image-file", "<i>.png")
    wait_for_text(page, "#name", "<i>.png")
    assert page.locator("#error").is_hidden()


def test_it_works_by_keys_in_a_narrow_dark_window(visit):
    page = visit("soft.png", psf="disk:2", prior="tv")
    paper = "getComputedStyle(document.body).backgroundColor"
    light = page.evaluate(paper)
    page.emulate_media(color_scheme="dark")
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.evaluate(paper) != light
    assert page.evaluate("document.documentElement.scrollWidth") == 360

    for _ in range(30):
        page.keyboard.press("Tab")
        if page.evaluate("document.activeElement.textContent") == "Brush":
            break
    for key in ("Enter", "Enter", "ArrowRight", "Enter"):
        page.keyboard.press(key)
    wait_for_text(page, "#command-file", "--mask")
    assert download(page, lambda: page.keyboard.press("Control+s")).name == "soft-restored.png"


def test_a_save_can_be_cancelled(visit, folder):
    page = visit("soft.png", psf="disk:2", prior="tv")
    with page.expect_response("**/save"):
        press(page, "Save")
    with page.expect_response(lambda answer: answer.request.method == "DELETE") as ending:
        page.locator("#end-saving").click()
    assert ending.value.ok
    assert page.locator("#save").is_enabled()
    assert not list(folder.rglob("soft-restored*"))


def test_a_stack_is_stepped_through(visit):
    stack = np.full((5, 2, 32, 32), 100, np.uint16)
    stack[3, 1, :, :8] = 900
    tifffile.imwrite("stack.tif", stack, imagej=True, metadata={"axes": "ZCYX"})
    page = visit("stack.tif", psf="gaussian:1x1x1", max_iter=5)
    press(page, "100%")
    page.get_by_label("Channel").select_option("2")
    settle(page)
    assert shown(page, (32, 32))[16, 3, 0] == 0
    page.get_by_label("Slice").fill("4")
    settle(page)
    page.wait_for_function(
        "() => canvas.getContext('2d').getImageData(canvas.width / 2 - 13, canvas.height / 2, 1, 1)"
        ".data[0] == 255"
    )


def test_advice_for_a_stack_names_the_control(visit, soft):
    stack = np.moveaxis(soft, -1, 0)[:2, :48, :48]
    tifffile.imwrite("stack.tif", stack, imagej=True, metadata={"axes": "ZYX"})
    notices = visit("stack.tif", prior="tv").inner_text("#notices")
    assert ("Optics or formula" in notices, "--psf" in notices) == (True, False)
