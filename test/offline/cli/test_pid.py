import math
import re

import numpy as np
import pytest
import yaml

from sift_ros.offline.outputs import is_our_figure
from sift_ros.pipeline import Estimator, load_settings
from sift_ros.pipeline.state.archive import save_state
from test.docs.pages import code_blocks

WHEEL = {
    "model.inputs": ["/commands.effort[wheel]"],
    "model.outputs": ["/joint_states.velocity[wheel]"],
    "model.period": 0.02,
    "model.output_lags": 1,
    "model.input_lags": 1,
    "model.delay": 3,
    "model.error_bound": 2.0,
    "initial_estimate": [0.9, 0.2],
}


@pytest.fixture
def params(tmp_path):
    path = tmp_path / "robot.yaml"
    path.write_text(yaml.safe_dump({"/**": {"ros__parameters": WHEEL}}))
    return path


def written(path):
    return yaml.safe_load(path.read_text())["/**/pid_controller"]["ros__parameters"]


def test_the_file_has_the_printed_gains_under_the_names_of_pid_controller(sift, params, tmp_path):
    limits = "--set", "control.lower_limits=-3", "--set", "control.upper_limits=4"
    path = tmp_path / "gains.yaml"
    (loop,) = sift("pid", "--params", params, *limits, "--output", path, "--json").json["loops"]
    assert [[loop["input"]], [loop["output"]]] == [WHEEL["model.inputs"], WHEEL["model.outputs"]]
    assert loop["gain_margin"] > 2.6
    assert loop["phase_margin"] > 36
    assert 1.5 < loop["peak_sensitivity"] <= 1.6
    values = written(path)
    assert values["dof_names"] == ["wheel"]
    assert values["command_interface"] == "effort"
    assert values["reference_and_state_interfaces"] == ["velocity"]
    gains = values["gains"]["wheel"]
    numbers = [gains[name] for name in ("p", "i", "d", "feedforward_gain")]
    assert numbers == [loop[name] for name in ("p", "i", "d", "feedforward")]
    clamps = [gains[f"{kind}_clamp_{end}"] for kind in "iu" for end in ("min", "max")]
    assert clamps == [-3, 4, -3, 4]
    assert all(type(each) is float for each in numbers + clamps)  # ROS refuses an integer
    assert is_our_figure(tmp_path / "gains.png")


def test_it_replaces_its_own_file_until_someone_edits_it(sift, params, tmp_path):
    path = tmp_path / "gains.yaml"
    command = "pid", "--params", params, "--output", path, "--set", "model.outputs=['speed (m/s)']"
    assert "peak sensitivity" in sift(*command).out
    assert written(path)["gains"]["speed_m_s"]["i_clamp_max"] == math.inf
    sift(*command)
    path.write_text(edited := path.read_text().replace("speed_m_s", "wheel"))
    assert "would overwrite" in sift(*command, fails=True).err
    assert path.read_text() == edited


@pytest.mark.parametrize("name", ["robot.yaml", "photo.yaml", "new.png", "."])
def test_it_destroys_no_other_file(sift, params, tmp_path, name):
    (tmp_path / "photo.png").write_text("mine")
    before = {each: each.read_bytes() for each in tmp_path.iterdir()}
    sift("pid", "--params", params, "--output", tmp_path / name, fails=True)
    assert {each: each.read_bytes() for each in tmp_path.iterdir()} == before


def test_the_model_of_a_state_file_comes_first(sift, params, tmp_path):
    estimator = Estimator(load_settings(params))
    for regressor in 100 * np.random.default_rng(0).standard_normal((50, 1, 2)):
        estimator.update(regressor, regressor @ [0.9, -0.2])
    save_state(tmp_path / "state.npz", estimator.problem, estimator.snapshot())
    result = sift("pid", "--params", params, "--set", f"state_file={tmp_path}/state.npz", "--json")
    assert result.json["loops"][0]["p"] < 0
    assert "state_file" in result.err


@pytest.mark.parametrize(
    ("setting", "cause"),
    [("model.error_bound=.inf", "too poor"), ("initial_estimate=0", "no model yet")],
)
def test_it_gives_no_gains_without_a_usable_model(sift, params, tmp_path, setting, cause):
    path = tmp_path / "gains.yaml"
    result = sift("pid", "--params", params, "--set", setting, "--output", path, fails=True)
    assert cause in result.err
    assert not path.exists()


def test_a_file_with_signals_and_limits_alone_is_sent_to_identify(sift):
    error = sift("pid", "--params", "config/limits.yaml", fails=True).err
    assert "no model yet; run `sift identify`" in error


def test_a_heater_s_advice_counts_its_dead_zone_and_its_one_side(sift, params, tmp_path):
    path, limits = tmp_path / "gains.yaml", ("control.lower_limits=0", "control.upper_limits=100")
    settings = *limits, "model.dead_zone.lower=-5", "model.dead_zone.upper=15"
    result = sift("pid", "--params", params, "--output", path, *(f"--set={x}" for x in settings))
    effort = re.search(r"up to (\S+), and by (\S+) in the end; one of (\S+)", result.out)
    peak, steady, step = map(float, effort.groups())
    assert (steady, peak * step) == pytest.approx((0.5, 85), rel=0.01)
    assert "(add 15 to a command above 0)" in " ".join(result.err.split())
    assert written(path)["enable_feedforward"] is False


def test_the_command_of_the_manual_prints_the_lines_that_it_shows(sift, params, monkeypatch):
    monkeypatch.chdir(params.parent)
    (command,), (shown,) = (code_blocks("docs/pid.md", each) for each in ("bash", "text"))
    labels = re.compile(r"^  (\w+) ", re.MULTILINE)
    assert labels.findall(sift(*command.split()[1:]).out) == labels.findall(shown) != []


def test_the_clamps_of_the_integral_have_zero_between_them(sift, params, tmp_path):
    limits = "--set", "control.lower_limits=1000", "--set", "control.upper_limits=2000"
    safe = "--set", "control.safe_command=1500"
    sift("pid", "--params", params, *limits, *safe, "--output", tmp_path / "gains.yaml")
    (gains,) = written(tmp_path / "gains.yaml")["gains"].values()
    assert (gains["i_clamp_min"], gains["u_clamp_min"], gains["i_clamp_max"]) == (0, 1000, 2000)
