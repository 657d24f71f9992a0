"""The widget, in a real napari viewer. It needs a screen, such as `xvfb-run` gives."""

import os
import sys
import threading
import time
from importlib.util import find_spec

import numpy as np
import pytest
from scipy import ndimage

import restore

VOXEL = (0.3, 0.1, 0.1)


@pytest.fixture(scope="module")
def window(needs, tmp_path_factory):
    has_screen = sys.platform != "linux" or os.environ.get("DISPLAY")
    needs(has_screen and find_spec("napari"), "a screen and the test-gui extra, to run napari")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("NAPARI_CONFIG", str(tmp_path_factory.mktemp("napari") / "settings.yaml"))
        import napari

        viewer = napari.Viewer()
        yield viewer
        viewer.close()


@pytest.fixture
def viewer(window):
    yield window
    window.layers.clear()


@pytest.fixture
def widget(viewer):
    """Found through the plugin's manifest, as the menu finds it."""
    dock, widget = viewer.window.add_plugin_dock_widget("restore-deblur", "Deblur")
    yield widget
    viewer.window.remove_dock_widget(dock)


@pytest.fixture
def stack():
    rng, scene = np.random.default_rng(0), np.zeros((12, 40, 40))
    scene[tuple(rng.integers(3, n - 3, 12) for n in scene.shape)] = 2e4
    return rng.poisson(ndimage.gaussian_filter(scene, (1, 1.5, 1.5)) + 5).astype(np.uint16)


def wait_until(condition):
    from qtpy.QtWidgets import QApplication

    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        QApplication.processEvents()
        time.sleep(0.01)


def deblur(widget):
    widget.start.native.click()
    wait_until(lambda: widget.start.enabled)
    return widget.message.value


def test_optics_take_the_voxel_size_and_the_result_keeps_the_layers_looks(viewer, widget, stack):
    assert not widget.start.enabled
    layer = viewer.add_image(stack, name="cell", scale=VOXEL, colormap="green", translate=(1, 2, 3))
    widget.source.value, widget.na.value = "From optics", 1.2
    assert deblur(widget).startswith("Added cell restored")
    added = viewer.layers["cell restored"]
    assert (tuple(added.scale), tuple(added.translate)) == (VOXEL, (1, 2, 3))
    assert (added.colormap.name, added.contrast_limits) == ("green", layer.contrast_limits)
    spec = added.metadata["restore"]["psf"]
    assert spec.startswith("widefield:na=1.2,") and "voxel=0.3x0.1x0.1" in spec
    assert added.data.max() > 2 * stack.max()


def test_a_psf_layer_and_the_strength_act_as_in_the_library(viewer, widget, stack):
    kernel = ndimage.gaussian_filter(np.pad([[[1.0]]], [(3, 3), (5, 5), (5, 5)]), (1, 1.5, 1.5))
    viewer.add_image(stack)
    bead = viewer.add_image(kernel)
    widget.source.value, widget.psf_layer.value, widget.strength.value = "From a layer", bead, 2
    assert deblur(widget).startswith("Added")
    expected = restore.deblur(stack, kernel, strength=2, dtype="float32")
    np.testing.assert_allclose(viewer.layers[-1].data, expected, atol=1e-3 * expected.max())


def test_a_photographs_blur_is_found(viewer, widget, soft):
    viewer.add_image(soft, rgb=True)
    assert deblur(widget).startswith("Added")
    assert viewer.layers[-1].rgb
    np.testing.assert_allclose(viewer.layers[-1].data, restore.deblur(soft), atol=1)


def test_a_channel_is_not_added_to_its_own_result(viewer, widget, stack):
    first, second = viewer.add_image(np.stack([stack, stack]), channel_axis=0, scale=VOXEL)
    widget.source.value, widget.image.value = "From optics", second
    assert "original is hidden" in deblur(widget)
    assert (first.visible, second.visible, viewer.layers[-1].visible) == (True, False, True)


def test_advice_for_a_stack_names_controls_and_no_flag(viewer, widget, stack):
    viewer.add_image(stack[:3])
    said = deblur(widget)
    assert ("From optics" in said, "--psf" in said) == (True, False)


def test_camera_shake_is_looked_for_as_in_the_library(viewer, widget, soft):
    viewer.add_image(soft[..., 1].astype("f4"))
    widget.source.value = "Camera shake"
    deblur(widget)
    expected = restore.deblur(soft[..., 1].astype("f4"), "auto:shake")
    np.testing.assert_allclose(viewer.layers[-1].data, expected, atol=0.5)


def test_the_voxel_size_follows_the_scale_and_its_units(viewer, widget, stack):
    layer = viewer.add_image(stack)
    assert widget.voxel.value == ""
    layer.scale, layer.units = (300, 100, 100), ("nm",) * 3
    assert widget.voxel.value == "0.3 × 0.1 × 0.1"


@pytest.mark.parametrize(
    ("source", "voxel", "words"),
    [
        ("From optics", "", "need the voxel size"),
        ("From optics", "0.1", "Z × Y × X"),
        ("From a layer", "", "the image itself"),
    ],
)
def test_what_is_missing_is_said(viewer, widget, stack, source, voxel, words):
    viewer.add_image(stack)
    widget.source.value, widget.voxel.value = source, voxel
    assert words in deblur(widget)
    assert len(viewer.layers) == 1


def test_a_run_shows_progress_and_can_be_cancelled(viewer, widget, stack, monkeypatch):
    from restore.view import napari_widget

    may_go_on, fractions, real = threading.Event(), [], napari_widget.restore_picture

    def held(picture, settings, watch):
        def pausing(progress):
            watch(progress)
            fractions.append(progress.fraction)
            if progress.fraction >= 0.02:
                may_go_on.wait(120)

        return real(picture, settings, pausing)

    monkeypatch.setattr(napari_widget, "restore_picture", held)
    viewer.add_image(stack, scale=VOXEL)
    widget.source.value = "From optics"
    widget.start.native.click()
    wait_until(lambda: widget.progress.value >= 2)
    reports = len(fractions)
    widget.cancel.native.click()
    may_go_on.set()
    wait_until(lambda: widget.start.enabled)
    assert (widget.message.value, len(viewer.layers), len(fractions)) == ("Cancelled.", 1, reports)
