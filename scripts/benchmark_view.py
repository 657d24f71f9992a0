"""Time the page of `restore view` in Chromium, on a colour photograph of 24 megapixels.

It needs the test-gui extra and Chromium. Arguments go to `restore view`, such as ``--prior tv``.
"""

import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from PIL import Image, ImageFilter
from playwright.sync_api import sync_playwright
from skimage import data

ROWS, COLUMNS = 4000, 6000
WINDOW = {"width": 1440, "height": 900}
BROWSER_FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]
RECORD_FRAMES = """() => {
    window.times = [];
    const note = (time) => window.times && (times.push(time), requestAnimationFrame(note));
    requestAnimationFrame(note);
}"""
END_FRAMES = "() => { const all = times; window.times = null; return all; }"


def write_photograph(path: Path) -> None:
    scene = data.stereo_motorcycle()[0]
    margins = (0, ROWS - scene.shape[0]), (0, COLUMNS - scene.shape[1]), (0, 0)
    soft = Image.fromarray(np.pad(scene, margins, "symmetric")).filter(ImageFilter.GaussianBlur(2))
    noise = 2 * np.random.default_rng(0).standard_normal((ROWS, COLUMNS, 3), np.float32)
    Image.fromarray(np.rint(noise + np.asarray(soft)).clip(0, 255).astype(np.uint8)).save(
        path, quality=95
    )


@contextmanager
def page_of(options: list[str]) -> Iterator[Any]:
    command = [sys.executable, "-m", "restore", "view", "--no-browser", *options]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            with sync_playwright() as playwright:
                program = shutil.which("chromium") or shutil.which("chromium-browser")
                browser = playwright.chromium.launch(executable_path=program, args=BROWSER_FLAGS)
                page = browser.new_page(viewport=WINDOW)
                page.set_default_timeout(600_000)
                assert server.stdout
                page.goto(server.stdout.readline().strip())
                yield page
        finally:
            server.terminate()


def seconds_until(page: Any, action: Callable[[], object], route: str = "/preview") -> float:
    """From the action until the first picture that was asked for after it has arrived."""
    asked: list[Any] = []

    def is_answer(request: Any) -> bool:
        return route in request.url and request in asked and request.response().status == 200

    def note(request: Any) -> None:
        asked.append(request)

    page.on("request", note)
    start = time.perf_counter()
    with page.expect_event("requestfinished", is_answer):
        action()
    page.remove_listener("request", note)
    return time.perf_counter() - start


def wander(page: Any) -> list[float]:
    """The milliseconds between frames, while the picture is zoomed in, dragged and zoomed out."""
    page.click("#zoom-fit")
    page.mouse.move(300, 400)
    page.evaluate(RECORD_FRAMES)
    for _ in range(40):
        page.mouse.wheel(0, -20)
    for _ in range(4):
        page.mouse.move(1000, 700)
        page.mouse.down()
        page.mouse.move(100, 300, steps=45)
        page.mouse.up()
    for _ in range(40):
        page.mouse.wheel(0, 20)
    return list(np.diff(page.evaluate(END_FRAMES)))


def time_changes(page: Any, slider: str, values: list[str]) -> None:
    """The server's CPU time is given too, since other programs move it less than the wait."""
    (server,) = (child for child in psutil.Process().children() if "view" in child.cmdline())
    start = sum(server.cpu_times()[:2])
    waits = [seconds_until(page, partial(page.fill, slider, value)) for value in values]
    cpu = (sum(server.cpu_times()[:2]) - start) / len(values)
    print(f"{slider}: median {np.median(waits):.2f} s, mean CPU time {cpu:.2f} s", flush=True)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, page_of(sys.argv[1:]) as page:
        path = Path(folder, "photograph.jpg")
        write_photograph(path)
        with page.expect_response("**/findings"):
            choose = partial(page.set_input_files, "#image-file", path)
            start, shown = time.perf_counter(), seconds_until(page, choose, "/tile/")
        print(f"shown after {shown:.1f} s, blur found after {time.perf_counter() - start:.1f} s")

        page.click("#zoom-actual")
        time_changes(page, "#strength", ["-1", "-0.5", "0.5", "1", "1.5"])
        frames = wander(page)
        median, slow = np.percentile(frames, [50, 95])
        print(f"{len(frames)} frames: median {median:.0f} ms, 95th percentile {slow:.0f} ms")

        page.click("#zoom-actual")
        page.get_by_label("Defocus").check()
        time_changes(page, "#radius-slider", ["3.1", "3.5", "4.1", "4.5", "5.1"])


if __name__ == "__main__":
    main()
