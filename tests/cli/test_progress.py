import io
import sys

import numpy as np
import pytest

import restore
from restore.cli.options import Reporting
from restore.cli.progress import Countdown, countdown_bar
from restore.stages import Stage, listening


class Clock:
    time = 0.0

    def __call__(self):
        return self.time


def stages_of(side, psf, **options):
    heard, image = [], np.random.default_rng(0).random((side, side), np.float32)
    with listening(heard.append):
        restore.deblur(image, psf, max_iter=1, **options)
    return heard


def test_the_estimate_is_announced_with_a_forecast_of_all_the_work():
    estimating, solving = stages_of(40, "gaussian:1")
    assert (estimating.name, solving.name) == ("estimating the noise", "deblurring")
    assert estimating.estimating > 0 and estimating.solving == solving.solving > 0
    assert stages_of(80, "gaussian:1")[1].solving == pytest.approx(4 * solving.solving)
    assert stages_of(40, "gaussian:1", best=True)[1].solving > 5 * solving.solving
    assert stages_of(40, "auto")[0].estimating > estimating.estimating


def test_the_time_left_runs_down_during_the_estimate_and_never_to_zero():
    countdown = Countdown(clock := Clock())
    assert countdown.seconds_left() is None
    countdown.begin(Stage("estimating", 10, 30))
    clock.time = 4
    assert (countdown.seconds_left(), countdown.fraction()) == (36, 0.1)
    clock.time = 100
    assert countdown.seconds_left() > 30


@pytest.mark.parametrize("forecast", [25, 100, 400])
def test_a_wrong_forecast_gives_way_to_the_measured_pace(forecast):
    countdown, shown = Countdown(clock := Clock()), []
    countdown.begin(Stage("deblurring", solving=forecast))
    for clock.time in range(51):
        countdown.advance(clock.time / 100)
        shown.append(countdown.fraction())
    assert countdown.seconds_left() == pytest.approx(50, rel=0.2)
    assert shown == sorted(shown)


def test_a_terminal_is_shown_the_stage_and_the_time_left(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    with countdown_bar(Reporting()) as countdown:
        countdown.begin(Stage("estimating the blur", 60, 65.4))
    assert "estimating the blur" in terminal.getvalue() and "2:0" in terminal.getvalue()
