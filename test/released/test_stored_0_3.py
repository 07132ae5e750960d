"""The files that release 0.3.0 wrote, and the keys of its `--json`."""

import shutil

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sift_ros.control import AdaptiveController
from sift_ros.pipeline import Pipeline, PlantModel, load_settings
from sift_ros.pipeline.state.archive import load_state
from test.released import STORED_0_3, assert_has_the_keys, numbers

FOLDER = STORED_0_3
REPLAYS = numbers("replay", FOLDER)


@pytest.mark.parametrize("name", ["no_high_pass", "equations"])
def test_a_parameter_file_gives_the_theta_that_it_gave(name, sift):
    released = REPLAYS[name]["summary"]
    summary = sift("replay", "loaded.csv", "--params", f"{name}.yaml")
    assert_has_the_keys(summary, released)
    assert_has_the_keys(summary["model"], released["model"])
    for key in "theta", "variance", "samples", "updated", "outliers":
        assert_allclose(summary[key], released[key], rtol=1e-6, atol=1e-10, err_msg=key)


def test_a_file_with_a_high_pass_gives_a_model_within_two_percent(sift):
    settings, released = load_settings(FOLDER / "high_pass.yaml"), REPLAYS["high_pass"]["summary"]
    summary = sift("replay", "loaded.csv", "--params", "high_pass.yaml")
    new, old = (
        PlantModel.from_settings(settings, each["theta"]).step_response(100)
        for each in (summary, released)
    )
    assert np.linalg.norm(new - old) < 0.02 * np.linalg.norm(old)
    assert summary["trust"] == released["trust"] == "trusted"


def test_the_tables_of_a_replay_begin_with_their_columns(sift, tmp_path):
    sift("replay", "loaded.csv", "--params", "high_pass.yaml", "--output", tmp_path)
    for table, columns in REPLAYS["high_pass"]["columns"].items():
        assert (tmp_path / table).read_text().startswith(columns)


@pytest.mark.parametrize("name", REPLAYS)
def test_a_state_file_opens_whole(name):
    released = REPLAYS[name]["summary"]
    pipeline = Pipeline(load_settings(FOLDER / f"{name}.yaml"))
    assert load_state(FOLDER / f"{name}.npz", pipeline.estimator)
    assert_allclose(pipeline.estimator.theta, released["theta"], rtol=1e-12)
    covariance = pipeline.estimator.snapshot().covariance()
    assert_allclose(np.diag(covariance), released["variance"], rtol=1e-8)
    trusted = pipeline.quality.trusted_theta
    assert (None if trusted is None else trusted.tolist()) == released["trusted_theta"]


@pytest.mark.parametrize(
    ("name", "start"), [("high_pass", "limits.yaml"), ("equations", "equations_start.yaml")]
)
def test_identify_has_its_keys_and_replaces_the_file_that_it_wrote(name, start, sift, tmp_path):
    output = shutil.copy(f"{name}.yaml", tmp_path)
    summary = sift("identify", "motor.csv", "--params", start, "--output", output)
    released = numbers("identify", FOLDER)[name]
    assert_has_the_keys(summary, released)
    assert summary["verdict"] == released["verdict"]


def test_pid_and_simulate_have_their_keys(sift):
    gains, released = sift("pid", "--params", "high_pass.yaml"), numbers("pid", FOLDER)
    assert_has_the_keys(gains, released)
    assert_has_the_keys(gains["loops"][0], released["loops"][0])
    summary = sift("simulate", "loaded.csv", "--params", "high_pass.yaml")
    assert_has_the_keys(summary, numbers("simulate", FOLDER))


def test_its_file_closes_the_loop():
    controller = AdaptiveController(load_settings(FOLDER / "high_pass.yaml"))
    speed, drive = 0.0, 0.0
    for k in range(150):
        (volts,) = controller.step(k / 50, [speed], [0.8])
        speed, drive = 0.9 * speed + 0.2 * drive, volts - np.clip(volts, -0.1, 0.1)
    assert speed == pytest.approx(0.8, abs=0.005)
