"""The files that release 0.2.0 wrote for each kind of model, and the keys of its `--json`."""

import shutil

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sift_ros.pipeline import Pipeline, load_settings
from sift_ros.pipeline.state.archive import load_state
from test.released import STORED_0_2, assert_has_the_keys, numbers

FOLDER = STORED_0_2
REPLAYS = numbers("replay", STORED_0_2)
SOURCES = {
    "arx": ("motor.csv", "--inputs", "volts", "--outputs", "speed"),
    "equations": ("motor.csv", "--params", "equations_start.yaml"),
    "arm": ("empty.csv", "--params", "arm_start.yaml"),
}


def require_its_library(name):
    if name.startswith("arm"):
        from test import arms  # noqa: F401


@pytest.mark.parametrize("name", REPLAYS)
def test_a_parameter_file_gives_the_theta_that_it_gave(name, sift):
    require_its_library(name)
    released = REPLAYS[name]["summary"]
    summary = sift("replay", REPLAYS[name]["log"], "--params", f"{name}.yaml")
    assert_has_the_keys(summary, released)
    for key in "theta", "variance", "samples", "updated", "outliers":
        assert_allclose(summary[key], released[key], rtol=1e-6, atol=1e-10, err_msg=key)


def test_the_tables_of_a_replay_begin_with_their_columns(sift, tmp_path):
    sift("replay", "motor.csv", "--params", "arx.yaml", "--output", tmp_path)
    for table, columns in REPLAYS["arx"]["columns"].items():
        assert (tmp_path / table).read_text().startswith(columns)


@pytest.mark.parametrize("name", REPLAYS)
def test_a_state_file_opens_whole(name):
    require_its_library(name)
    released = REPLAYS[name]["summary"]
    pipeline = Pipeline(load_settings(STORED_0_2 / f"{name}.yaml"))
    assert load_state(STORED_0_2 / f"{name}.npz", pipeline.estimator)
    assert_allclose(pipeline.estimator.theta, released["theta"], rtol=1e-12)
    covariance = pipeline.estimator.snapshot().covariance()
    assert_allclose(np.diag(covariance), released["variance"], rtol=1e-8)
    trusted = pipeline.quality.trusted_theta
    assert (None if trusted is None else trusted.tolist()) == released["trusted_theta"]


@pytest.mark.parametrize("kind", SOURCES)
def test_identify_has_its_keys_and_replaces_the_file_that_it_wrote(kind, sift, tmp_path):
    require_its_library(kind)
    output = tmp_path / "robot.yaml"
    if kind != "arm":  # whose stored file has had its path changed
        shutil.copy(f"{kind}.yaml", output)
    summary = sift("identify", *SOURCES[kind], "--output", output)
    released = numbers("identify", STORED_0_2)[kind]
    assert_has_the_keys(summary, released)
    assert summary["verdict"] == released["verdict"]


def test_compare_has_its_keys(sift, tmp_path):
    summary = sift("compare", "motor.csv", "--params", "arx_start.yaml", "--output", tmp_path)
    assert_has_the_keys(summary, numbers("compare", STORED_0_2))
