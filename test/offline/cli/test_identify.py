import json
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks.identify import stronger
from benchmarks.identify_records import TURTLEBOT3
from benchmarks.machines import plants
from benchmarks.machines.rough import Machine
from benchmarks.support.identification import percent_off, replay, write_log
from sift_ros.offline.cli.main import main
from sift_ros.offline.logs import collecting
from sift_ros.offline.parameters.files import load_settings
from sift_ros.pipeline import Pipeline

PLANT, RATE = plants.PLANTS["gain -800"], 20


@pytest.fixture(scope="module")
def identified(tmp_path_factory):
    """The folder with log.csv and robot.yaml."""
    folder = tmp_path_factory.mktemp("identified")
    arguments = write_log(folder / "log.csv", plants.record(PLANT, RATE, 0.1))
    assert main(["identify", *arguments, "--output", str(folder / "robot.yaml")]) == 0
    return folder


@pytest.fixture
def short_log(tmp_path):
    return write_log(tmp_path / "log.csv", plants.record(PLANT, RATE, 0.02, seconds=20))


def test_the_file_is_commented_and_ends_trusted_without_a_warning(identified, sift):
    lines = (identified / "robot.yaml").read_text().splitlines()
    for name in "period", "delay", "bandwidth", "epsilon", "forgetting_factor", "initial_estimate":
        (index,) = [i for i, line in enumerate(lines) if line.strip().startswith(f"{name}:")]
        assert lines[index - 1].strip().startswith("#")
    result = sift("replay", identified / "log.csv", "--params", identified / "robot.yaml", "--json")
    assert result.json["trust"] == "trusted"
    assert "warning" not in result.err


def test_the_file_follows_a_stronger_plant_that_comes_later(identified):
    before, after = (plants.record(each, RATE, 0.1, 1) for each in (PLANT, stronger(PLANT)))
    log = plants.Log(*map(np.concatenate, zip(before, after, strict=True)))
    log.time[len(before.time) :] += 60
    pipeline = replay(load_settings(identified / "robot.yaml"), log)
    assert percent_off(stronger(PLANT), RATE, pipeline) < 3


def test_the_file_holds_its_model_through_a_long_rest(identified):
    log = plants.record(PLANT, RATE, 0.1, 1, rest=540)
    assert percent_off(PLANT, RATE, replay(load_settings(identified / "robot.yaml"), log)) < 3


def test_compare_shows_the_variable_rate_that_identify_has_set(identified, sift):
    options = "--params", identified / "robot.yaml", "--output", identified, "--json"
    result = sift("compare", identified / "log.csv", *options).json
    assert result["SIFt, variable rate"]["free_run_error"] < 0.12


def test_what_is_given_is_kept_and_a_second_run_gives_the_same(short_log, sift, tmp_path):
    path, others = tmp_path / "robot.yaml", "driver:\n  ros__parameters:\n    gain: 2.0  # mine\n"
    own = "/**:\n  ros__parameters:\n    use_sim_time: true\n    forgetting_factor: 0.95\n"
    results = []
    for _ in range(2):
        path.write_text(others + own)
        found = sift("identify", *short_log, "--params", path, "--output", path, "--json").json
        results.append((found, path.read_text()))
    assert results[0] == results[1]
    assert others + own in path.read_text()
    assert list(load_settings(path).initial_estimate) == found["theta"]
    assert (found["verdict"], found["dead_time"]) == ("good", [0.1])
    assert_allclose(found["steady_state_gain"], [[-800]], rtol=0.01)
    assert_allclose(found["time_constants"], [0.4], rtol=0.02)


def test_a_second_log_replaces_the_model_in_a_file_that_sift_wrote(identified, sift, tmp_path):
    path, plant = tmp_path / "robot.yaml", plants.PLANTS["flexible"]
    path.write_text((identified / "robot.yaml").read_text() + "    state_file: a.npz  # mine\n")
    arguments = write_log(tmp_path / "log.csv", plants.record(plant, RATE, 0.02, seconds=15))
    sift("identify", *arguments, "--output", path)
    assert percent_off(plant, RATE, Pipeline(load_settings(path))) < 2
    assert "state_file: a.npz  # mine" in path.read_text()
    assert path.read_text().count("held-out fit") == 1


def test_limits_name_the_signals_and_stay_while_what_was_found_is_found_anew(sift, tmp_path):
    limits, path = tmp_path / "limits.yaml", tmp_path / "robot.yaml"
    limits.write_text(
        "/**:\n  ros__parameters:\n    model: {inputs: [u0], outputs: [y0]}\n"
        "    control: {lower_limits: [-2], upper_limits: [2]}\n    excite.upper_bounds: [.inf]\n"
    )
    for zone, source in (0.3, limits), (0.0, path):
        machine = Machine(PLANT, RATE, dead_zone=(-zone, zone))
        log = write_log(tmp_path / "log.csv", machine.record(0, seconds=40))[0]
        text = sift("identify", log, "--params", source, "--output", path).out
        settings = load_settings(path)
        assert (settings.control_upper_limits, settings.excite_upper_bounds) == ((2,), (np.inf,))
        assert (settings.model_dead_zone_upper or [0])[0] == pytest.approx(zone, abs=0.02)
        assert f"control.launch.py params_file:={path}\n" in text


def test_a_landing_is_named_with_the_flags_that_leave_it_out(sift, tmp_path):
    log = plants.record(PLANT, RATE, 0.02, seconds=50)
    landed = log.time > log.time[0] + 38
    log.outputs[landed, 0] = 0.5 * log.outputs.std() * np.sin(np.arange(landed.sum()) ** 1.5 / 20)
    arguments = *write_log(tmp_path / "log.csv", log), "--output", tmp_path / "a.yaml", "--json"
    found = sift("identify", *arguments, "--start", 5).json
    end = re.search(r"--end (\S+);", found["reasons"][0])[1]
    replayed = sift("replay", arguments[0], "--params", tmp_path / "a.yaml", "--start", 5, "--json")
    assert replayed.json["trust"] == found["trust"]
    assert 36 < float(end) <= 38
    assert sift("identify", *arguments, "--end", end).json["verdict"] == "good"


def test_a_log_that_supports_no_model_is_poor_and_writes_no_file(tmp_path, capsys):
    log = plants.record(PLANT, RATE, 0.05, seconds=10)
    arguments = write_log(tmp_path / "log.csv", log._replace(inputs=0 * log.inputs))
    assert main(["identify", *arguments, "--output", str(tmp_path / "a.yaml"), "--json"]) == 1
    found = json.loads(capsys.readouterr().out, parse_constant=pytest.fail)
    assert found["verdict"] == "poor"
    assert "u0 never moved" in found["reasons"][0]
    assert not (tmp_path / "a.yaml").exists()


def test_limits_that_exclude_the_model_hold_and_make_it_poor(short_log, sift, tmp_path):
    given = "model.output_lags=1", "model.input_lags=1", "upper_limits=[0.5, 0]"
    options = [f"--set={each}" for each in (*given, "model.offset=false", "lower_limits=-1000")]
    text = sift("identify", *short_log, *options, "--output", tmp_path / "a.yaml").out
    assert "poor: the model that was found lies outside the limits" in text
    assert load_settings(tmp_path / "a.yaml").initial_estimate[0] == 0.5


@pytest.mark.parametrize("name", ["robot.yaml", "robot.png"])
def test_a_users_own_file_is_left_alone(short_log, sift, tmp_path, name):
    (tmp_path / name).write_text(mine := "/**:\n  ros__parameters:\n    epsilon: 0.5\n")
    error = sift("identify", *short_log, "--output", tmp_path / "robot.yaml", fails=True).err
    assert "did not write" in error
    assert (tmp_path / name).read_text() == mine


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ([], "give --inputs and --outputs"),
        (["--outputs", "y0"], "give --inputs"),
        (["--inputs", "u0", "--outputs", "u0"], "in both"),
        (["--inputs", "u9", "--outputs", "y0"], "u9"),
        (["--inputs", "u0", "--outputs", "y0", "--period", "-1"], "model.period"),
        (["--inputs", "u0", "--outputs", "y0", "--period", "1e-5"], "--period"),
        (["--inputs", "u0", "--outputs", "y0", "--period", "100"], "--period"),
    ],
)
def test_bad_arguments_are_named(short_log, sift, tmp_path, options, cause):
    arguments = short_log[0], *options, "--output", tmp_path / "robot.yaml"
    assert cause in sift("identify", *arguments, fails=True).err


@pytest.mark.parametrize(("command", "rows"), [("identify", 3_000_000), ("tune", 300_000)])
def test_too_large_a_log_is_refused_from_its_start(sift, tmp_path, monkeypatch, command, rows):
    (tmp_path / "log.csv").write_text("u,y\n" + "1,2\n0,3\n" * (rows // 2))
    read, cells = [], collecting.cells_of
    monkeypatch.setattr(collecting, "cells_of", lambda each: read.append(1) or cells(each))
    options = "--set=model.inputs=u", "--set=model.outputs=y", "--output", tmp_path / "a.yaml"
    assert "too large" in sift(command, tmp_path / "log.csv", *options, fails=True).err
    assert len(read) < rows / 10


def test_a_motor_that_rests_for_most_of_its_log_shows_its_gain(data, sift, tmp_path):
    signals = "--inputs", "voltage", "--outputs", "rpm", "--output", tmp_path / "a.yaml"
    found = sift("identify", data / "l298n/run_minimal.csv", *signals, "--json").json
    assert found["verdict"] == "good"
    assert_allclose(found["steady_state_gain"], [[34.2]], rtol=0.06)  # as its authors give it


def test_the_turtlebot3_shows_its_wheel_separation(data, sift, tmp_path):
    arguments = data / "turtlebot3/drive", *TURTLEBOT3, "--output", tmp_path / "a.yaml", "--json"
    found = sift("identify", *arguments).json
    (_, left), (_, right) = found["steady_state_gain"]
    assert (found["verdict"], found["trust"]) == ("good", "trusted")
    assert_allclose((right - left) / 2, 0.080, rtol=0.03)
