import dataclasses
import functools

import numpy as np
import pytest

from benchmarks.machines.excite_rigs import Workbench, bounded_rig, plant_of, random_rig
from benchmarks.machines.rough import Machine
from sift_ros.control import Ending, Excitation
from sift_ros.core import SampleError, SettingError
from sift_ros.offline import identify


def lag(time_constant, rate, gain=1.0) -> Workbench:
    machine = Machine(plant_of([gain], [time_constant, 1]), rate, dead_zone=(-0.2, 0.2))
    return Workbench(machine, noise=0.02)


def run(rig, **values):
    excitation = Excitation(rig.settings(**values))
    return excitation, rig.run(excitation)


@functools.cache
def two_inputs():
    limits = {"control_lower_limits": [-1.0, -0.5], "control_rate_limits": [20.0, 8.0]}
    return run(random_rig(3, 0.4, 2), **limits)


@pytest.mark.parametrize(("time_constant", "rate"), [(0.02, 100), (20, 4)])
def test_it_learns_the_time_scale_and_ends_by_itself(time_constant, rate):
    excitation, log = run(lag(time_constant, rate), excite_duration=5000.0)
    assert excitation.ending is Ending.SUFFICES
    assert excitation.time_scale == pytest.approx(time_constant, rel=0.25)
    assert 30 * time_constant < log.time[-1] < max(60 * time_constant, 30)
    changes = np.diff(log.time[1:][np.diff(log.inputs[:, 0]) != 0])
    assert changes.max() > 3 * time_constant


def test_on_a_noisy_machine_it_goes_on_until_identify_is_content():
    rig = dataclasses.replace(lag(0.5, 50), noise=0.45)
    excitation, log = run(rig, excite_duration=600.0)
    assert excitation.ending is Ending.SUFFICES
    assert identify(log.time, log.inputs, log.outputs).verdict == "good"
    usual = len(run(lag(0.5, 50))[1].time)
    assert identify(log.time[:usual], log.inputs[:usual], log.outputs[:usual]).verdict == "poor"
    assert run(rig, excite_duration=30.0)[0].ending is Ending.TIME_UP


def test_each_input_moves_alone_over_its_whole_range_within_its_rate_limit():
    excitation, log = two_inputs()
    assert excitation.ending is Ending.SUFFICES
    assert not (log.inputs != 0).all(axis=1).any()
    assert [log.inputs.min(axis=0).tolist(), log.inputs.max(axis=0).tolist()] == [
        [-1, -0.5],
        [1, 1],
    ]
    rates = np.abs(np.diff(log.inputs, axis=0)).max(axis=0) / log.time[1]
    assert rates == pytest.approx([20, 8])
    assert log.inputs[-len(log.time) // 3 :].any(axis=0).all()
    assert not log.inputs[[0, -1]].any()


def test_each_input_starts_small_and_never_more_than_doubles():
    for commands in two_inputs()[1].inputs.T:
        sizes = np.unique(np.maximum.accumulate(commands))
        assert sizes[1] < 0.05
        assert (sizes[2:] <= 2 * sizes[1:-1]).all()


def test_the_same_measurements_give_the_same_commands_and_progress_never_falls():
    rig = lag(0.2, 25)
    first, log = run(rig, excite_duration=6.0)
    again, progress = Excitation(rig.settings(excite_duration=6.0)), []
    for time, outputs, commands in zip(*log, strict=True):
        assert again.step(time, outputs) == commands
        progress.append(again.progress)
    assert progress == sorted(progress)
    assert progress[-1] == 1
    assert first.ending is Ending.TIME_UP
    assert log.time[-1] <= 6
    assert "raise excite.duration to 30" in first.status


def test_it_has_ramped_back_to_the_safe_command_when_time_is_up():
    values = {"control_rate_limits": 0.2, "control_safe_command": 0.3, "excite_duration": 9.0}
    _, log = run(lag(0.2, 25), **values)
    assert log.time[-1] <= 9
    assert log.inputs[0] == log.inputs[-1] == 0.3
    assert np.abs(np.diff(log.inputs[:, 0])).max() <= 0.2 / 25 + 1e-12


@pytest.mark.parametrize("kind", ["position", "heater", "resonance"])
def test_it_uses_the_room_inside_the_bounds_and_keeps_to_it(kind):
    rig, values = bounded_rig(1, kind)
    excitation, log = run(rig, **values | {"excite_duration": 100.0 if kind == "heater" else 15.0})
    assert excitation.ending is Ending.TIME_UP
    assert np.ptp(log.outputs) > 0.6
    assert log.inputs.max() >= 0.375


def test_a_position_is_no_slow_lag_even_if_it_wraps():
    settings = lag(1, 25).settings(model_wrap=1.0)
    excitation, time, speed, position = Excitation(settings), 0.0, 0.0, 0.45
    while not excitation.ending:
        (command,) = excitation.step(time, [(position + 0.5) % 1 - 0.5])
        time, position = time + 0.04, position + 0.04 * speed
        speed += 0.15 * (command - speed)
    assert excitation.ending is Ending.SUFFICES
    assert time < 30


def test_an_input_that_moves_nothing_is_given_up_and_named():
    excitation, log = run(lag(0.2, 10, gain=1e-9), excite_duration=60.0)
    assert excitation.ending is Ending.NO_RESPONSE
    assert "u0" in excitation.status
    assert log.time[-1] < 45


@pytest.mark.parametrize(
    ("value", "ending"),
    [(2.1, Ending.BOUND_CROSSED), (np.nan, Ending.NOT_FINITE), (-np.inf, Ending.NOT_FINITE)],
)
def test_a_fault_ends_the_run_with_the_safe_command_at_once(value, ending):
    values = {"excite_upper_bounds": 2.0, "control_rate_limits": 0.1, "control_safe_command": 0.5}
    excitation = Excitation(lag(1, 10).settings(**values))
    assert [excitation.step(k / 10, [0.0]) for k in range(7)][-1] != 0.5
    assert excitation.step(0.7, [value]) == excitation.step(0.8, [0.0]) == 0.5
    assert excitation.ending is ending
    assert ending.is_fault
    assert "y0" in excitation.status


def test_neither_a_gap_nor_a_clock_that_stands_or_jumps_back_makes_a_command_leap():
    excitation = Excitation(lag(1, 10).settings(control_rate_limits=0.01))
    times = [*np.arange(200) / 100, 1.99, 0.5, 0.51, 1.51, 1.52]
    commands = np.array([excitation.step(time, [0.0])[0] for time in times])
    assert commands[-1] > 0.01
    assert np.abs(np.diff(commands)).max() < 0.01 * 0.04


def test_bad_bounds_and_a_wrong_number_of_outputs_are_refused():
    with pytest.raises(SettingError, match=r"excite\.lower_bounds is 2; it must be under"):
        Excitation(lag(1, 10).settings(excite_lower_bounds=2.0, excite_upper_bounds=1.0))
    with pytest.raises(SampleError, match="shape"):
        Excitation(lag(1, 10).settings()).step(0.0, [1.0, 2.0])


def test_a_step_is_broken_off_if_a_bound_comes_near_before_there_is_any_model():
    rig = Workbench(Machine(plant_of([150], [0.02, 1, 0]), 100), noise=0.002)
    excitation, _ = run(rig, excite_lower_bounds=-1.0, excite_upper_bounds=1.0, excite_duration=6.0)
    assert excitation.ending is Ending.TIME_UP


def test_its_progress_moves_evenly():
    rig, shown = lag(0.5, 50), []
    excitation = Excitation(rig.settings())
    step = excitation.step
    excitation.step = lambda *arguments: (shown.append(excitation.progress), step(*arguments))[1]
    rig.run(excitation)
    assert np.abs(shown - np.linspace(0, 1, len(shown))).max() < 0.25
    assert np.diff(shown).max() < 0.05
