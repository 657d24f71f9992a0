"""The library beside scikit-image, PyProximal and the bare FFT."""

from functools import partial
from typing import Any

import numpy as np
from scipy import fft
from skimage.restoration import richardson_lucy

import restore
from benchmarks.scenes import PSF, described, photograph, psnr
from benchmarks.table import Row, fastest
from restore.arrays import Array

SIDE = 1024
_SAME_PSNR = 0.05
_MOST_PEER_ITERATIONS = 600


def megapixel() -> list[Row]:
    truth, blurred = photograph(SIDE)

    def round_trips() -> None:
        for _ in range(20):
            fft.irfft2(fft.rfft2(blurred, workers=-1), blurred.shape, workers=-1)

    deblur = partial(restore.deblur, blurred, PSF)
    ffts, tv, tseng = fastest(
        [round_trips, partial(deblur, prior="tv"), partial(deblur, alg="tseng-bregman")], rounds=7
    )
    (peer,) = fastest([partial(richardson_lucy, blurred, PSF)], rounds=3)
    ours = [described(seconds, truth, image) for seconds, image in (tv, tseng)]
    beside = f"`richardson_lucy` {described(peer[0], truth, peer[1])}"
    return [
        Row("1 MP, `tv`", ours[0], beside, tv[0] / peer[0]),
        Row("1 MP, `tv`", ours[0], f"20 FFT round trips {ffts[0]:.3g} s", tv[0] / ffts[0]),
        *_beside_pyproximal(truth, blurred, *tv),
        Row("1 MP, `tseng-bregman`", ours[1], beside, tseng[0] / peer[0]),
    ]


def sizes() -> list[Row]:
    rows, base = [], 0.0
    for side, rounds in ((SIDE, 7), (3163, 3), (10_000, 1)):
        truth, blurred = photograph(side)
        ((seconds, image),) = fastest([partial(restore.deblur, blurred, PSF, prior="tv")], rounds)
        if side == SIDE:
            base = seconds / side**2
            continue
        work, beside = f"{side**2 / 1e6:.0f} MP, `tv`", f"{base * 1e6:.3g} s for each MP at 1 MP"
        rows.append(Row(work, described(seconds, truth, image), beside, seconds / side**2 / base))
    return rows


def _beside_pyproximal(truth: Array, blurred: Array, seconds: float, image: Array) -> list[Row]:
    """Give the peer the same model, our weight, and the best of several step sizes."""
    try:
        import pyproximal  # noqa: F401
    except ImportError:
        print('PyProximal is left out; pip install ".[bench]" adds it.\n')
        return []
    weight = restore.deblur_detailed(blurred, PSF, prior="tv", max_iter=1).weight
    part = (slice(128, 384),) * 2
    step = max(
        (3.0, 6.0, 12.0, 24.0),
        key=lambda tau: psnr(truth[part], _PeerTV(blurred[part], weight, tau).advance(60)),
    )
    peer, goal = _PeerTV(blurred, weight, step), psnr(truth, image) - _SAME_PSNR
    spent, done, reached = 0.0, 0, blurred
    while psnr(truth, reached) < goal and done < _MOST_PEER_ITERATIONS:
        ((taken, reached),) = fastest([partial(peer.advance, 2)], rounds=1)
        spent, done = spent + taken, done + 2
    beside = f"PyProximal, {done} iterations, {described(spent, truth, reached)}"
    ours = described(seconds, truth, image)
    return [Row("1 MP, `tv`, times as fast", ours, beside, spent / seconds)]


class _PeerTV:
    """PyProximal's primal-dual on min ½‖crop(Bx) − b‖² + weight·TV(x), in float32."""

    def __init__(self, blurred: Array, weight: float, tau: float) -> None:
        import pylops
        import pyproximal
        from pyproximal.optimization.cls_primaldual import PrimalDual

        reach = len(PSF) // 2
        start = np.pad(blurred, reach, "edge")
        self.shape, self.frame = start.shape, (slice(reach, -reach),) * 2
        blur = pylops.signalprocessing.Convolve2D(self.shape, PSF, (reach, reach), dtype="float32")
        crop = pylops.Pad(blurred.shape, ((reach, reach),) * 2, dtype="float32").H
        # Scaled so that the two blocks have the same norm, which lets both take a long step.
        gain = 0.2
        gradient = pylops.Gradient(self.shape, sampling=1 / gain, kind="forward", dtype="float32")
        terms = pyproximal.VStack(
            [pyproximal.L2(b=blurred.ravel()), pyproximal.L21(2, sigma=weight / gain)],
            nn=[blurred.size, 2 * start.size],
        )
        self.solver = PrimalDual()
        self.state: Any = self.solver.setup(
            pyproximal.Quadratic(),
            terms,
            pylops.VStack([crop @ blur, gradient]),
            x0=start.ravel(),
            tau=tau,
            mu=0.99 / tau,
        )

    def advance(self, iterations: int) -> Array:
        for _ in range(iterations):
            self.state = self.solver.step(*self.state)
        image: Array = self.state[0].reshape(self.shape)[self.frame]
        return image
