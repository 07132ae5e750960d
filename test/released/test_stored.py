"""Parameter files, state files and bags keep opening, and give the numbers that they gave."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sift_ros.pipeline import Pipeline, parse_settings
from sift_ros.pipeline.config.parameter_file import read_sections
from sift_ros.pipeline.state.archive import load_state
from test.released import STORED, numbers


@pytest.fixture
def replay(capsys):
    pytest.importorskip("rosbags")
    from sift_ros.offline.cli.main import main

    def run(source, params, *options):
        arguments = ["replay", source, "--params", STORED / params, "--json", *options]
        assert main([str(each) for each in arguments]) == 0
        return json.loads(capsys.readouterr().out)

    return run


def assert_as_released(summary, key):
    for name, value in numbers(key).items():
        if np.asarray(value).dtype.kind == "f":
            assert_allclose(summary[name], value, rtol=1e-8, atol=1e-10, err_msg=name)
        else:
            assert summary[name] == value, name


def test_a_bag_of_samples(replay):
    assert_as_released(replay(STORED / "bag", "estimator.yaml"), "bag")


def test_a_table_and_the_columns_that_are_written_for_it(replay, tmp_path):
    summary = replay(STORED / "cart.csv", "adaptive_control.yaml", "--output", tmp_path)
    assert_as_released(summary, "cart")
    assert (tmp_path / "estimates.csv").read_text().startswith(numbers("columns"))


def test_the_turtlebot3(replay, data):
    assert_as_released(replay(data / "turtlebot3/drive", "diff_drive.yaml"), "turtlebot3")


def test_a_models_state_file():
    settings = parse_settings(read_sections(STORED / "adaptive_control.yaml")["/**"])
    estimator, released = Pipeline(settings).estimator, numbers("cart")
    assert load_state(STORED / "cart_state.npz", estimator)
    assert estimator.step == released["samples"]
    assert_allclose(estimator.theta, released["theta"], rtol=1e-12)
    assert_allclose(np.diag(estimator.snapshot().covariance()), released["variance"], rtol=1e-10)
