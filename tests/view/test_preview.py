"""A preview is a window on what the whole restoration gives."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

from restore import files, job
from restore.files import Picture
from restore.model.psf import gaussian
from restore.preview import Preview
from restore.settings import Settings
from restore.view.cancel import Cancelled, cancellable

FRAME = slice(21, 70), slice(35, 90)


def photograph(soft):
    return Picture(soft, "YXS"), Settings("gaussian:1.5"), ()


def bayer_mosaic(soft):
    rows, columns = np.indices(soft.shape[:2])
    sites = (soft * [60.0, 200, 110])[rows, columns, rows % 2 + columns % 2]
    return Picture(sites.astype(np.uint16), "YX"), Settings("gaussian:1.5", prior="tv"), ()


def soft_to_the_right(case):
    def varied(soft):
        picture, settings, position = case(soft)
        grid = [[gaussian(sigma, 13) for sigma in (0.8, 1.5)]] * 2
        return picture, replace(settings, psf=np.array(grid), prior="tv"), position

    return varied


def slices(soft):
    return Picture(np.moveaxis(soft, -1, 0), "ZYX"), Settings("gaussian:1.5", prior="tv"), (1,)


def channels_in_depth(soft):
    stack = np.stack([np.roll(np.moveaxis(soft, -1, 0)[:2], z, -1) for z in range(6)])
    stack = ndimage.gaussian_filter1d(stack.astype(np.uint16) * 16, 0.5, 0)
    return Picture(stack, "ZCYX"), Settings("gaussian:0.5x1.5x1.5", max_iter=20), (4, 1)


@pytest.mark.parametrize(
    "case", [photograph, bayer_mosaic, slices, channels_in_depth, soft_to_the_right(bayer_mosaic)]
)
def test_a_window_shows_what_is_saved(folder, soft, case):
    picture, settings, position = case(soft)
    files.write_image("in.tif", picture)
    saved = job.restore_file("in.tif", None, settings).picture.pixels[position][FRAME]
    preview = Preview.of(files.read_image("in.tif"), settings, position)
    shown = preview.window(position, FRAME, 1, lambda _: False).astype(float)
    change = np.std(picture.pixels[position][FRAME].astype(float) - saved)
    assert np.std(shown - saved) < 0.15 * change


def test_a_draft_keeps_the_blur_that_was_found(soft):
    picture, settings = Picture(np.tile(soft, (2, 2, 1)), "YXS"), Settings(prior="tv")
    first = Preview.of(picture, settings, ())
    draft = Preview.of(picture, first.drafting(settings), (), near=FRAME)
    assert first.found.psf.size > 1
    np.testing.assert_allclose(draft.found.psf, first.found.psf)
    assert first.drafting(Settings("auto:shake")) is None


def test_a_draft_has_the_psfs_of_its_own_part_of_a_field(soft):
    picture, settings, _ = soft_to_the_right(photograph)(np.tile(soft, (1, 3, 1)))
    frame = slice(0, 40), slice(160, 200)
    whole, draft = (Preview.of(picture, settings, (), near).found.blur for near in (None, frame))
    np.testing.assert_allclose(draft.kernel_at((5, 20)), whole.kernel_at((5, 20 + 128)))


def test_an_estimate_can_be_cancelled(soft):
    with pytest.raises(Cancelled), cancellable(lambda: True):
        Preview.of(Picture(soft, "YXS"), Settings(), ())
