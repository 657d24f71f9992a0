"""The shipped networks, which run through ONNX Runtime."""

import functools
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from restore.arrays import Array
from restore.model.filters import from_opponent, to_opponent
from restore.model.grain import remove_grain

STRIDE = 8
"""The shipped networks' coarsest level, in pixels."""
WEIGHTS = Path(__file__).parent / "weights"
OWN_STEPS = 5
"""How many steps have networks of their own."""
_GRAIN = 0.22
"""What rounding to bytes leaves, as a share of sigma. It would show in deep shadows."""
_RIM = 2
"""The pixels that the first filters read beyond the image."""
_LEAST_SIGMA = 1e-12
"""The networks divide by it."""
_MOST_CHANGE = 2
"""In units of a block's range."""


def denoised(image: Array, sigma: float, workers: int) -> Array:
    """Remove white noise from a (1 or 3, H, W) image, with the networks that serve any step."""
    if sigma < _LEAST_SIGMA:
        return image.copy()
    planes = np.array(to_opponent(image))
    planes[:1] += _change("grey", [planes[0]], workers, sigma=[sigma])
    if len(image) == 3:
        planes[1:] += _change("chroma", list(planes), workers, sigma=[sigma])
    return from_opponent(planes)


def stepped(
    step: int, image: Array, earlier: Array, sigma: float, hints: Array, workers: int
) -> Array:
    """Likewise with that step's own networks, which also see how the image left `earlier`."""
    planes = np.array(to_opponent(image), order="C")
    moved = planes[0] - earlier.sum(axis=0) * len(earlier) ** -0.5
    numbers = {"sigma": [max(sigma, _LEAST_SIGMA)], "hints": hints}
    change = _change(f"steps/grey-{step + 1}", [moved, planes[0]], workers, **numbers)
    _add_within_contrast(planes[:1], change)
    if len(image) == 3:
        change = _change(f"steps/chroma-{step + 1}", list(planes), workers, **numbers)
        _add_within_contrast(planes[1:], change)
    if step == OWN_STEPS - 1 and sigma > _LEAST_SIGMA:
        for plane in planes:
            remove_grain(plane, _GRAIN * sigma)
    return from_opponent(planes)


def _add_within_contrast(planes: Array, change: Array) -> None:
    """Rounding to bytes would print a faint pattern on flat parts, which hold nothing to remove.

    So no pixel changes by much more than the range of its block. The sides are whole strides.
    """
    bands, changes = (x.reshape(len(x), -1, STRIDE, x.shape[-1]) for x in (planes, change))
    blocks = range(0, planes.shape[-1], STRIDE)
    most = np.maximum.reduceat(bands.max(axis=2, keepdims=True), blocks, axis=-1)
    most -= np.minimum.reduceat(bands.min(axis=2, keepdims=True), blocks, axis=-1)
    most = np.repeat(_MOST_CHANGE * most, STRIDE, axis=-1)
    bands += np.maximum(np.minimum(changes, most), -most)


def _change(name: str, planes: list[Array], workers: int, **numbers: Any) -> Array:
    """What a network adds to the last of the planes."""
    height, width = planes[0].shape
    margins = [(0, 0), *((_RIM, _RIM + -n % STRIDE) for n in (height, width))]
    feed = {"image": np.pad(planes, margins, "edge")[None]} | numbers
    feed = {key: np.asarray(value, np.float32) for key, value in feed.items()}
    (change,) = session(WEIGHTS / f"{name}.onnx", workers).run(None, feed)
    return np.asarray(change[0, :, :height, :width])


def session(path: Path, workers: int) -> Any:
    """The runtime's session for an ONNX file, which may use that many threads for one call."""
    if not path.is_file():
        raise ValueError(f"the denoiser {path} is not a file")
    status = path.stat()
    return _open(path.resolve(), (status.st_mtime_ns, status.st_size), workers)


@functools.lru_cache(maxsize=32)
def _open(path: Path, edition: tuple[int, int], workers: int) -> Any:
    """`edition` is only part of the cache's key, so that a rewritten file is read again."""
    onnxruntime = _runtime()
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = workers
    options.log_severity_level = 4  # Errors come back as exceptions.
    options.enable_mem_pattern = False  # It would plan one block for each size of tile.
    options.add_session_config_entry("session.use_env_allocators", "1")
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    try:
        return onnxruntime.InferenceSession(str(path), options, ["CPUExecutionProvider"])
    except Exception as error:  # ONNX Runtime's errors share no narrower base.
        raise ValueError(f"{path} is not an ONNX model that can be run: {error}") from error


@functools.cache
def _runtime() -> Any:
    # The runtime reads this as it loads, and would otherwise report to its maker.
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
    import onnxruntime as ort

    if os.environ["ORT_DISABLE_TELEMETRY"] == "1":
        ort.disable_telemetry_events()  # Windows' tracing ignores the variable.
    # One pool of memory for all sessions, of which each would else keep that of its largest call.
    pool = ort.OrtAllocatorType.ORT_ARENA_ALLOCATOR
    with suppress(RuntimeError):  # The program that uses us has registered one already.
        ort.create_and_register_allocator(
            ort.OrtMemoryInfo("Cpu", pool, 0, ort.OrtMemType.DEFAULT),
            ort.OrtArenaCfg({"arena_extend_strategy": 1}),  # Grow by what is asked, not twofold.
        )
    return ort
