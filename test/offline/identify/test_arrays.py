"""`sift_ros.offline.identify`, as a notebook calls it."""

import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from sift_ros.core import SiftError
from sift_ros.offline import identify
from sift_ros.offline.identify.arrays import log_and_request
from sift_ros.pipeline import load_settings, parse_settings

RNG = np.random.default_rng(0)
TIME, U = np.arange(600) * 0.02, np.repeat(RNG.uniform(-1, 1, 30), 20)
Y = lfilter([0, 0.4], [1, -0.8], U) + RNG.normal(0, 0.02, 600)


def test_it_gives_what_the_command_gives(sift, tmp_path):
    np.savetxt(log := tmp_path / "log.csv", np.c_[TIME, U, Y], "%.17g", ",", header="t,u,y")
    options = "--inputs", "u", "--outputs", "y", "--output", tmp_path / "a.yaml", "--json"
    result = identify(TIME, U, Y)
    assert dict(result) == sift("identify", log, *options).json
    result.write(tmp_path / "b.yaml")
    assert (
        load_settings(tmp_path / "a.yaml") == load_settings(tmp_path / "b.yaml") == result.settings
    )
    assert_allclose(result.model.simulate(U[:, None])[:, 0], Y, atol=0.1)
    assert abs(result.steady_state_gain[0][0] - 2) < result.steady_state_gain_error[0][0] < 0.05


def test_a_poor_output_is_named_and_the_other_is_still_written(tmp_path):
    result = identify(TIME, U, {"speed": Y, "hiss": np.random.default_rng(1).normal(size=600)})
    assert result.verdict == "poor"
    assert result.error_bound[0] < 5
    assert all("hiss" in each and "speed" not in each for each in result.reasons)
    result.write(tmp_path / "a.yaml")
    assert load_settings(tmp_path / "a.yaml").model_error_bound[1] > 15


@pytest.mark.parametrize(
    "arguments",
    [
        (TIME, U[:, None], Y.tolist()),
        (0.02, {"u": U}, {"y": Y}),
        (0.02, U[:, None].tolist(), Y[:, None].tolist()),
        (TIME, {"spare": Y, "u": U}, Y, parse_settings({"model.inputs": "u"})),
    ],
)
def test_signals_come_in_any_usual_form(arguments):
    log, request = log_and_request(*(*arguments, None)[:4], None)
    assert (request.settings.model_inputs, request.settings.model_outputs) == (("u",), ("y",))
    assert_allclose(np.c_[log.time, log.values], np.c_[TIME, Y, U])


@pytest.mark.parametrize("time", [[TIME, TIME[:100]], 0.02])
def test_lists_are_runs(time):
    log, _ = log_and_request(time, [U, U[:100]], [Y, Y[:100]], None, None)
    assert (len(log), np.flatnonzero(log.after[1:]).tolist()) == (700, [599])


def test_samples_that_are_not_finite_are_counted():
    with pytest.warns(UserWarning, match="3 samples"):
        log, _ = log_and_request(TIME, U, np.where(np.arange(600) % 200, Y, np.nan), None, None)
    assert len(log) == 597


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((TIME, U[:-1], Y), r"u has shape \(599,\), but y has 600"),
        ((TIME[1:], U, Y), "time has shape"),
        ((TIME, np.array([U, U]), Y), "a row for each sample"),
        ((TIME, ["a"] * 600, Y), "real numbers"),
        ((TIME, U, np.nan * Y), "no sample"),
        ((TIME, {"x": U}, {"x": Y}), "both"),
        (([TIME, TIME], U, Y), "2 runs"),
        (([TIME, TIME], [{"u": U}, {"v": U}], [Y, Y]), "u is missing"),
        ((None, U, Y), "period"),
        ((-1.0, U, Y), "above 0"),
        ((0 * TIME, U, Y), "time must rise"),
        ((TIME, {}, Y), "inputs"),
        ((TIME, U, Y, {"model.dely": 1}), "model.delay"),
    ],
)
def test_wrong_arguments_are_named(arguments, cause):
    with pytest.raises(SiftError, match=cause):
        identify(*arguments)


def test_the_function_keeps_its_name_and_costs_the_command_nothing():
    code = """
import sys, sift_ros.offline.cli.main
assert "numpy" not in sys.modules
import sift_ros.offline.identify.batch_fit
from sift_ros.offline import identify
assert callable(identify)
"""
    assert not subprocess.run([sys.executable, "-c", code], check=False).returncode
