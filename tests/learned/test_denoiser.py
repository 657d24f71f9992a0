from concurrent.futures import ThreadPoolExecutor

import numpy as np
import onnx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from onnx import TensorProto, helper
from skimage.restoration import denoise_tv_chambolle

from restore.model.denoiser import load
from restore.model.networks import WEIGHTS


def noisy(image, sigma):
    return image + sigma * np.random.default_rng(0).standard_normal(image.shape, np.float32)


def write_model(path, image=("n", "c", "h", "w"), sigma=(1,), operation="Mul", then="Identity"):
    """By default, a model that multiplies the image by sigma."""
    shapes = {"x": image} if sigma is None else {"x": image, "s": sigma}
    inputs = [helper.make_tensor_value_info(n, TensorProto.FLOAT, s) for n, s in shapes.items()]
    nodes = [helper.make_node(operation, list(shapes), ["t"]), helper.make_node(then, ["t"], ["y"])]
    output = helper.make_tensor_value_info("y", TensorProto.FLOAT, None)
    graph = helper.make_graph(nodes, "user", inputs, [output])
    onnx.save(
        helper.make_model(graph, opset_imports=[helper.make_opsetid("", 17)], ir_version=8), path
    )
    return path


def test_the_weights_fit_in_three_megabytes():
    assert 0 < sum(file.stat().st_size for file in WEIGHTS.iterdir()) < 3e6


@pytest.mark.parametrize("sigma", [0.02, 0.1])
def test_it_denoises_better_than_the_best_total_variation(grey, psnr, sigma):
    image = noisy(grey, sigma)
    rival = max(psnr(grey, denoise_tv_chambolle(image[0], k * sigma)) for k in (0.3, 0.6, 1))
    assert psnr(grey, load("learned")(image, sigma)) > rival + 0.5


def test_joint_colour_beats_channel_by_channel(colour, psnr):
    denoiser, image = load("learned"), noisy(colour, 0.06)
    apart = np.concatenate([denoiser(channel[None], 0.06) for channel in image])
    assert psnr(colour, denoiser(image, 0.06)) > psnr(colour, apart) + 0.5


@settings(max_examples=25)
@given(
    shape=st.tuples(st.integers(1, 4), st.integers(1, 20), st.integers(1, 20)),
    dtype=st.sampled_from([np.float32, np.float64]),
    gain=st.floats(0.01, 100),
    offset=st.floats(-2, 2),
)
def test_exposure_does_not_matter_at_any_size(shape, dtype, gain, offset):
    image = np.random.default_rng(0).random(shape).astype(dtype)
    denoiser, before = load("learned"), image.copy()
    plain, exposed = denoiser(image, 0.1), denoiser(gain * (image + offset), gain * 0.1)
    assert (plain.shape, plain.dtype) == (shape, dtype)
    np.testing.assert_allclose(exposed / gain - offset, plain, atol=1e-4)
    np.testing.assert_array_equal(image, before)


def test_no_noise_means_no_change(grey):
    np.testing.assert_array_equal(load("learned")(grey, 0), grey)


def test_threads_get_their_own_answers(grey):
    denoiser, sigmas = load("learned"), [0.01, 0.03, 0.1, 0.2]
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda sigma: denoiser(grey, sigma), sigmas))
    np.testing.assert_array_equal(results, [denoiser(grey, sigma) for sigma in sigmas])


@pytest.mark.parametrize(
    ("shape", "sigma", "message"),
    [((4, 4), 0.1, "channels"), ((1, 4, 4), -1, "sigma"), ((1, 4, 4), np.nan, "sigma")],
)
def test_bad_arguments_are_named(shape, sigma, message):
    with pytest.raises(ValueError, match=message):
        load("learned")(np.zeros(shape), sigma)


@pytest.mark.parametrize(("channels", "seen"), [(1, (5, 7)), (2, (5, 7)), (3, (5, 7, 3))])
def test_a_function_gets_the_usual_layout_and_may_work_in_place(channels, seen):
    def scale(image, sigma):
        assert image.shape == seen
        image *= sigma
        return image

    image = np.random.default_rng(0).random((channels, 5, 7))
    before = image.copy()
    np.testing.assert_array_equal(load(scale)(image, 0.5), before / 2)
    np.testing.assert_array_equal(image, before)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda image: image, r"accept \(image, sigma\)"),
        (lambda image, sigma: image[1:], r"shape \(5, 7\), not float64 of shape \(4, 7\)"),
        (lambda image, sigma: None, "not NoneType"),
        (lambda image, sigma: (image, sigma), "not tuple"),
        (lambda image, sigma: image.astype(np.uint8), "not uint8"),
        (lambda image, sigma: image * np.nan, "not finite"),
    ],
)
def test_a_wrong_function_is_explained(function, message):
    with pytest.raises(ValueError, match=message):
        load(function)(np.ones((1, 5, 7)), 0.1)


@pytest.mark.parametrize("sigma", [(), (1,), ("n", 1, 1, 1)])
@pytest.mark.parametrize(
    ("takes", "channels", "factor"), [("c", 1, 1), ("c", 3, 1), (1, 3, 1), (3, 1, 3**0.5)]
)
def test_a_users_model_serves_grey_and_colour(tmp_path, sigma, takes, channels, factor):
    path = write_model(tmp_path / "m.onnx", ("n", takes, "h", "w"), sigma)
    image = np.random.default_rng(0).random((channels, 5, 37))
    np.testing.assert_allclose(load(path)(image, 0.5), 0.5 * factor * image, atol=1e-6)


def test_a_rewritten_model_is_read_again(tmp_path):
    path, image = tmp_path / "m.onnx", np.ones((1, 2, 2))
    assert load(write_model(path))(image, 2).max() == 2
    assert load(write_model(path, then="Neg"))(image, 2).max() == -2


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ({"sigma": None, "operation": "Relu"}, "then one float32 sigma"),
        ({"image": ("h", "w")}, r"\(N, C, H, W\)"),
        ({"image": (1, 1, 64, 64)}, "any H and W"),
        ({"image": (1, 2, "h", "w")}, "C = 1 or 3"),
        ({"sigma": (32,)}, "one float32 sigma"),
        ({"then": "Transpose"}, "its input's shape"),
        ({"operation": "Sub", "then": "Log"}, "not finite"),
    ],
)
def test_a_wrong_model_is_explained(tmp_path, model, message):
    with pytest.raises(ValueError, match=message):
        load(write_model(tmp_path / "m.onnx", **model))(np.zeros((1, 5, 7)), 0.1)


def test_a_missing_or_damaged_file_is_explained(tmp_path):
    path = tmp_path / "m.onnx"
    with pytest.raises(ValueError, match="is not a file"):
        load(path)
    path.write_text("not a model")
    with pytest.raises(ValueError, match="is not an ONNX model"):
        load(path)
