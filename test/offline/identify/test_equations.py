import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks.equations import by_hand, emps, errors, log_of, thetas
from benchmarks.machines import physical_logs
from sift_ros.offline.errors import InputError
from sift_ros.offline.identify.batch_fit import Request
from sift_ros.offline.identify.procedure import identify
from sift_ros.offline.logs.samples import Record
from sift_ros.offline.tuning.evaluation import SIFT, Trial, evaluate
from sift_ros.pipeline import parse_settings


def identified(machine, **given):
    settings = parse_settings(machine.model | given)
    return identify(log_of(machine), Request(settings, frozenset(given)))


@pytest.mark.parametrize(
    "make", [physical_logs.dc_motor, physical_logs.pendulum, physical_logs.puck]
)
def test_the_equations_alone_give_the_parameters_and_settings_that_keep_them(make):
    result = identified(machine := make(seconds=15.0))
    assert result.verdict == "good"
    assert np.abs(errors(machine, result.theta)).max() < 2
    for name, width in result.finding.summary["parameter_errors"].items():
        found = result.theta[list(result.finding.summary["parameter_errors"]).index(name)]
        assert abs(found - machine.truth[name]) < 1.5 * width < 0.06 * found
    assert np.abs(errors(machine, thetas(log_of(machine), result.settings)[-1])).max() < 3


def test_the_intervals_hold_the_bias_of_a_signal_that_is_part_of_a_sample_late():
    machine = physical_logs.puck(seconds=20.0)
    machine.signals["fx"] += 0.3 * np.gradient(machine.signals["fx"])
    result = identified(machine)
    off, width = abs(result.theta[1] - 5), result.finding.summary["parameter_errors"]["drag_x"]
    assert 0.1 < off < width < 3 * off


def test_a_missing_term_is_over_the_bound():
    machine = physical_logs.vehicle(seconds=150.0)
    result = identified(machine._replace(equations=["force = mass * der(v) + drag * v"]))
    assert "equation 1 may be" in result.finding.shortcomings[0].cause


def test_a_noisier_sensor_gets_a_lower_bandwidth():
    fine, coarse = (identified(physical_logs.puck(noise=each)) for each in (0.002, 0.1))
    assert coarse.settings.model_bandwidth < fine.settings.model_bandwidth / 2
    assert coarse.theta[0] == pytest.approx(12, rel=0.01)


def test_a_late_command_and_spikes_are_found_unless_the_delay_is_given():
    machine = physical_logs.motor(seconds=30.0)
    machine.signals["torque"] = np.roll(machine.signals["torque"], -7)
    machine.signals["q"][500::700] += 3
    result = identified(machine)
    assert result.settings.model_delay == (7, 0)
    assert result.settings.outlier_threshold
    assert np.abs(errors(machine, result.theta)).max() < 1.5
    assert identified(machine, **{"model.delay": 2}).settings.model_delay == 2


def test_a_command_that_changes_with_every_sample_is_held_and_is_not_taken_for_noise():
    force = np.random.default_rng(0).normal(size=2000)
    signals = {"v": physical_logs.slide(force, 0.02, 2.0, 8.0)[1], "f": force}
    result = identified(physical_logs.PhysicalLog(0.02, signals, ["der(v) = a * f - b * v"], {}))
    assert (result.verdict, result.settings.model_held) == ("good", ("f",))
    assert_allclose(result.theta, [0.5, 4], rtol=0.01)


@pytest.mark.parametrize(
    ("terms", "groups"),
    [
        ("a * vx + b * 2 * vx", [["a", "b"]]),
        ("a * vx + b * twin", [["a", "b"]]),
        ("a * vx + b * hiss", [["b"]]),
        ("a * vx + b * zero", [["b"]]),
        ("a * vx + b * sign(vx + 20) + c", [["b", "c"]]),
        ("a * vx + b * vy + c", []),
    ],
)
def test_what_the_recording_cannot_tell_apart_is_named(terms, groups):
    machine = physical_logs.puck(seconds=30.0)._replace(
        equations=[f"fx = mass * der(vx) + {terms}"]
    )
    hiss = 0.03 * np.random.default_rng(1).normal(size=3000)
    machine.signals.update(hiss=hiss, twin=machine.signals["vx"] + hiss, zero=0 * hiss)
    result = identified(machine)
    assert result.finding.summary["cannot_tell_apart"] == groups
    assert result.verdict == ("poor" if groups else "good")
    assert result.is_usable
    assert result.theta[0] == pytest.approx(12, rel=0.01)


def test_a_wrong_equation_gives_no_file_and_a_changing_plant_is_pointed_out():
    machine = physical_logs.puck(seconds=30.0)
    assert not identified(machine._replace(equations=["fy = m * der(vx) + b * vx"])).is_usable
    machine.signals["fx"][1500:] *= 1.5
    result = identified(
        machine._replace(equations=machine.equations[:1]),
        forgetting_factor=0.999,
        min_forgetting_factor=0.99,
        initial_scaled_covariance=1.0,
    )
    assert "change about 15 s into" in result.finding.shortcomings[0].cause


def test_limits_move_the_other_parameters_along():
    machine = physical_logs.vehicle(seconds=150.0)
    result = identified(machine, upper_limits=[np.inf, 1.0, np.inf])
    assert result.theta[1] == 1
    assert result.theta[2] > 1.1 * machine.truth["rolling"]


def test_an_equation_without_a_known_term_is_scored_by_its_largest():
    settings = identified(machine := physical_logs.dc_motor(seconds=4.0)).settings
    record = Record.of_log(log_of(machine), settings)
    assert 0.001 < evaluate(record, Trial(SIFT, settings), len(record) // 2).free_runs.score < 0.03


def test_a_log_at_rest_is_refused():
    machine = physical_logs.motor(seconds=5.0, rests=1.0)
    with pytest.raises(InputError, match="holds no motion"):
        identified(machine)


def test_the_published_parameters_of_emps(data):
    assert np.abs(by_hand(emps(data), 30.0)).max() < 3
    assert np.abs(errors(emps(data), identified(emps(data)).theta)).max() < 3
