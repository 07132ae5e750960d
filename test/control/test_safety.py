"""A machine that does not answer, bounds on outputs, and commands that others override."""

import numpy as np
import pytest

from benchmarks.machines.rigs import Simulation, single
from sift_ros.control import AdaptiveController
from sift_ros.control.excitation import Ending, Excitation
from sift_ros.core import SampleError, SettingError
from sift_ros.pipeline import parse_settings
from test.control.rigs import RIGS, controller_for, hold, reachable, settling_steps

BASE = single([1], [0.3, 1], 0.04, limit=0.8)
FAULTS = "stuck", "stopped", "reversed"


class Bench:
    """A loop on a rig that can be given a fault."""

    def __init__(self, rig=BASE, noise=0.005, seed=0, kind=None, **values):
        values = {f"control.{name}": value for name, value in values.items()}
        make = kind and (lambda *_: kind(parse_settings(rig.parameters() | values)))
        self.controller, self.rig = (make or controller_for)(rig, values), rig
        self.simulation, self.rng, self.noise = Simulation(rig), np.random.default_rng(seed), noise
        self.time, self.measured = 0.0, self.simulation.outputs

    def run(self, seconds, reference, fault="", load=0.0):
        """The true outputs, the commands, and the seconds until the first stop."""
        outputs, commands, stop = [], [], np.inf
        for k in range(round(seconds / self.rig.period)):
            outputs.append(self.simulation.outputs)
            if fault != "stuck":
                self.measured = outputs[-1] + self.noise * self.rng.normal(size=len(outputs[-1]))
            self.time += self.rig.period
            commands.append(self.controller.step(self.time, self.measured, np.ravel(reference)))
            if self.controller.status.stop_reason:
                stop = min(stop, k * self.rig.period)
            factor = {"stopped": 0, "reversed": -1}.get(fault, 1)
            self.simulation.advance(factor * commands[-1], load)
        return np.array(outputs), np.array(commands), stop


@pytest.mark.parametrize("kind", [None, AdaptiveController])
@pytest.mark.parametrize(
    ("fault", "before", "reference"),
    [("stuck", 0.3, 0), ("stopped", 0.4, 0.4), ("stopped", 2, 2), ("reversed", 0, 0)],
)
def test_a_base_that_does_not_answer_is_stopped_and_stays_so(fault, before, reference, kind):
    bench = Bench(kind=kind)
    bench.run(3, before)
    _, commands, stop = bench.run(10, reference, fault)
    assert stop < 1.5
    assert not commands[75:].any()
    assert bench.controller.status.is_fault
    assert (
        "against" if fault == "reversed" else "not answer"
    ) in bench.controller.status.stop_reason


@pytest.mark.parametrize("pushing", [0.0, 0.3, 3.0])
@pytest.mark.parametrize("kind", [None, AdaptiveController])
def test_a_released_emergency_stop_brings_no_lurch_and_control_goes_on(pushing, kind):
    bench = Bench(kind=kind)
    bench.run(3, 0.4)
    bench.run(pushing, 0.4, "stopped")
    bench.run(18, 0, "stopped")
    assert not bench.controller.status.stop_reason
    assert np.abs(bench.run(3, 0)[0]).max() < 0.05
    assert bench.run(3, 0.3)[0][-1] == pytest.approx(0.3, abs=0.02)


def test_a_reversed_motor_waits_to_be_cleared():
    bench = Bench()
    bench.run(3, 0.2, "reversed")
    assert not bench.run(3, 0)[1].any()
    bench.controller.clear_fault()
    assert bench.run(3, 0.3)[0][-1] == pytest.approx(0.3, abs=0.02)


@pytest.mark.parametrize("reference", [0, 0.4, 2])
@pytest.mark.parametrize("load", [-0.3, -0.7, -0.8, -1.2, 1.2])
def test_no_load_and_no_set_point_out_of_reach_is_a_fault(reference, load):
    bench = Bench(noise=0.01)
    assert bench.run(3, reference)[2] == bench.run(8, reference, load=load)[2] == np.inf


@pytest.mark.parametrize("seed", range(30))
def test_random_faults_are_stopped_and_random_loads_are_not(seed):
    rng = np.random.default_rng(seed)
    lag, gain = 10 ** rng.uniform(-1, 0), rng.choice([-1, 1]) * 10 ** rng.uniform(-2, 2)
    shape = [[lag, 1], np.polymul([lag, 1], [lag / 4, 1]), [lag / 3, 1, 0]][seed % 3]
    rig = single([gain], shape, 0.02 * rng.integers(5))
    bench = Bench(rig, noise=abs(gain) * rng.uniform(0, 0.005), seed=seed)
    loop_time = rig.dead_times[0] + rig.period + bench.controller.status.response_time
    reference, load = gain * rng.uniform(0.3, 0.6), rng.uniform(-0.9, 0.9)
    for each in load, 0.0:
        assert bench.run(25 * loop_time, reference, load=each)[2] == np.inf
    fault = FAULTS[seed // 3 % 3]
    _, commands, stop = bench.run(3 + 10 * loop_time, 2.5 * reference, fault)
    assert stop < max(5 * loop_time, 1.5)
    assert np.abs(commands).max() <= 1
    assert not commands[round(stop / rig.period) :].any()


@pytest.mark.parametrize("name", ["resonance", "integrator", "rate limit", "inverse response"])
def test_the_plan_keeps_to_the_bounds_of_the_outputs(name):
    rig, edge = RIGS[name], abs(reachable(RIGS[name]).item())
    controller = controller_for(
        rig, {"control.lower_bounds": -edge / 10, "control.upper_bounds": edge}
    )
    outputs = hold(controller, Simulation(rig), [3 * edge], 3 * settling_steps(controller)).outputs
    assert -0.15 * edge < outputs.min() < outputs.max() < 1.05 * edge
    assert outputs[-1] == pytest.approx(edge, rel=0.02)


def test_an_output_that_is_far_outside_and_leaving_ends_in_the_safe_command():
    bench = Bench(lower_bounds=-0.5, upper_bounds=0.5)
    assert bench.run(2, 0.3, load=2.0)[2] < 1
    assert "far outside its bounds" in bench.controller.status.stop_reason
    assert bench.run(4, 0.3)[0][-1] == pytest.approx(0.3, abs=0.02)


def test_bounds_must_leave_room():
    with pytest.raises(SettingError, match=r"must be under control\.upper_bounds"):
        Bench(lower_bounds=1.0, upper_bounds=0.5)


def test_at_a_zero_reference_it_can_rest_at_once():
    bench = Bench(rest_at_zero=True, rate_limits=2.0)
    bench.run(3, 0.5)
    _, commands, stop = bench.run(2, 0)
    assert (commands.any(), stop) == (False, np.inf)
    assert bench.run(3, 0.3)[0][-1] == pytest.approx(0.3, abs=0.02)


def test_after_an_override_the_hand_back_is_smooth_and_nothing_wrong_was_learned():
    controller = AdaptiveController(parse_settings(BASE.parameters()))
    simulation, first, applied, speeds = (
        Simulation(BASE),
        controller.controller.model.theta,
        0.0,
        [],
    )
    for k in range(900):
        speeds.append(simulation.outputs.item())
        commands = controller.step(0.02 * k, speeds[-1:], [0.3], signals={"u0": applied})
        assert not controller.status.stop_reason
        applied = (-0.4 if k // 60 % 2 else 0.0) if 150 < k < 700 else commands.item()
        simulation.advance(np.array([applied]))
    assert max(speeds[700:]) < 0.33
    assert speeds[-1] == pytest.approx(0.3, abs=0.005)
    assert controller.controller.model.theta == pytest.approx(first, rel=0.03)
    with pytest.raises(SampleError, match="none of u0"):
        controller.step(20.0, [0.0], [0.3], signals={"fan": 1.0})


@pytest.mark.parametrize("onset", [6.0, 9.0, 11.3, 14.0, 17.7, 21.0])
@pytest.mark.parametrize("integrates", [False, True])
def test_excite_ends_when_its_sensor_sticks(integrates, onset):
    rig = single([1], [0.3, 1, 0][: 2 + integrates], 0.04, limit=0.8)
    bounds = {"control.lower_bounds": -1.0, "control.upper_bounds": 1.0}
    excitation, simulation = Excitation(parse_settings(rig.limits() | bounds)), Simulation(rig)
    rng, time, furthest = np.random.default_rng(0), 0.0, 0.0
    while not excitation.ending:
        if time < onset:
            measured = simulation.outputs + 0.003 * rng.normal()
        simulation.advance(excitation.step(time, measured))
        time, furthest = time + rig.period, max(furthest, abs(simulation.outputs.item()))
    for _ in range(100):
        simulation.advance(np.zeros(1))
    assert (excitation.ending, time > onset) == (Ending.STOPPED_ANSWERING, True)
    assert max(furthest, abs(simulation.outputs.item())) < 1.25


def test_the_librarys_excitation_moves_the_set_points():
    values = {
        "excite.set_points": ["wanted"],
        "excite.set_point_lower_limits": 10.0,
        "excite.set_point_upper_limits": 20.0,
        "excite.safe_set_point": 15.0,
    }
    excitation = Excitation(parse_settings(BASE.limits() | values))
    moves = [excitation.step(0.02 * k, [0.0]).item() for k in range(500)]
    assert 10 <= min(moves) < 15 < max(moves) <= 20
    assert "moving wanted" in excitation.status


@pytest.mark.parametrize("top", [0.2, 0.4, 0.6, 0.7])
def test_a_top_speed_that_the_model_lacks_is_no_fault(top):
    controller, simulation, rng = controller_for(BASE), Simulation(BASE), np.random.default_rng(0)
    for k in range(500):
        measured = simulation.outputs + 0.005 * rng.normal()
        simulation.advance(controller.step(0.02 * k, measured, [0.75]).clip(-top, top))
        assert not controller.status.stop_reason


def test_a_brief_stop_does_not_excuse_a_machine_that_does_not_answer():
    bench = Bench()
    bench.run(3, 0.4)
    bench.run(0.4, 0.4, "stopped")
    bench.run(0.1, np.nan, "stopped")
    bench.run(2, 0.4, "stopped")
    assert bench.controller.status.is_fault
