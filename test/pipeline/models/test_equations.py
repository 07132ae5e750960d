import functools

import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks.machines import physical_logs
from sift_ros.core import SettingError
from sift_ros.offline.parameters.files import load_settings
from sift_ros.pipeline import Pipeline, parse_settings
from sift_ros.pipeline.monitoring.quality import Trust
from sift_ros.pipeline.state.archive import StateFileError, load_state, save_state
from test.recordings import CONFIG

MOTOR = functools.partial(physical_logs.motor, seconds=20.0)


def pipeline_for(machine, bandwidth, **more):
    values = {"model.period": machine.period, "model.bandwidth": bandwidth}
    return Pipeline(parse_settings(machine.model | values | more))


def run(machine, bandwidth, **more):
    pipeline = pipeline_for(machine, bandwidth, **more)
    for k, row in enumerate(np.transpose([machine.signals[name] for name in pipeline.signals])):
        pipeline.feed_row(row, k * machine.period)
    return pipeline


def worst_error(pipeline, machine):
    truth = [machine.truth[name] for name in pipeline.estimator.problem.names]
    return np.abs(pipeline.estimator.theta / truth - 1).max()


@pytest.mark.parametrize(
    ("make", "bandwidth"),
    [
        (MOTOR, 5.0),
        (functools.partial(physical_logs.puck, seconds=30.0), 2.0),
        (functools.partial(physical_logs.vehicle, seconds=150.0), 0.5),
        (functools.partial(physical_logs.pendulum, seconds=30.0), 2.0),
        (functools.partial(physical_logs.dc_motor, seconds=12.0), 8.0),
    ],
    ids=lambda value: getattr(value, "func", type(value)).__name__,
)
def test_a_period_and_a_bandwidth_find_the_parameters_and_earn_trust(make, bandwidth):
    pipeline = run(machine := make(), bandwidth)
    assert worst_error(pipeline, machine) < 0.025
    assert pipeline.quality.trust is Trust.TRUSTED


def test_a_missing_term_is_not_trusted():
    machine = physical_logs.pendulum(seconds=20.0)._replace(equations=["torque = j * der(der(q))"])
    assert run(machine, 2.0).quality.trust is Trust.POOR


def test_parameters_that_cannot_be_told_apart_are_named():
    machine = physical_logs.puck(seconds=15.0)._replace(
        equations=["fx = m * der(vx) + (a + b) * vx"]
    )
    assert "cannot yet tell a from b" in run(machine, 2.0).quality.reason


def test_a_step_is_taken_to_act_from_its_sample_on():
    machine = physical_logs.motor(seconds=30.0, period=0.02, counts=2**16)
    assert worst_error(run(machine, 5.0), machine) < 0.01
    assert worst_error(run(machine, 5.0, **{"model.held": "none"}), machine) > 0.03


def test_a_delay_and_a_held_command_line_up_with_the_motion():
    force = np.random.default_rng(0).normal(size=1500)
    speed = physical_logs.slide(force, 0.02, 2.0, 8.0)[1]
    signals = {"v": speed[:-3], "f": force[3:]}
    machine = physical_logs.PhysicalLog(
        0.02, signals, ["f = m * der(v) + b * v"], {"m": 2.0, "b": 8.0}
    )
    assert worst_error(run(machine, 2.0, **{"model.held": ["f"], "model.delay": 3}), machine) < 0.01


def test_functions_of_a_signal_that_switches_fast_are_those_of_its_levels():
    u = np.repeat(np.random.default_rng(0).choice([-3.0, 0.0, 3.0], 700), 3)
    signals = {"v": physical_logs.slide(2 * np.sign(u) + 0.1 * u**2, 0.01, 0.2, 1.0)[1], "u": u}
    texts, truth = ["m * der(v) + v = a * sign(u) + b * u**2"], {"m": 0.2, "a": 2.0, "b": 0.1}
    machine = physical_logs.PhysicalLog(0.01, signals, texts, truth)
    assert worst_error(run(machine, 3.0), machine) < 0.01


def test_a_long_rest_against_static_friction_teaches_nothing():
    machine = MOTOR()
    rng, (torque, q) = np.random.default_rng(0), machine.signals.values()
    stop = np.flatnonzero(q[50:] == q[:-50])[-1] + 50
    torque, q = torque[:stop], q[:stop]
    flicker = q[-1] + 2 * np.pi / 2048 * (rng.random(6000) < 0.2)
    stuck = {"torque": np.append(torque, np.full(6000, 0.12)), "q": np.append(q, flicker)}
    pipeline = run(machine._replace(signals=stuck), 5.0, forgetting_factor=0.999)
    assert worst_error(pipeline, machine) < 0.02


def test_the_gate_keeps_spikes_out_of_derivatives():
    machine = physical_logs.puck(seconds=20.0)
    machine.signals["vx"][300::400] += 50
    machine.signals["fy"][500:502] -= 3000
    assert worst_error(run(machine, 2.0), machine) > 0.1
    pipeline = run(machine, 2.0, outlier_threshold=6)
    assert worst_error(pipeline, machine) < 0.02
    assert 7 <= pipeline.counts.outliers < 15


def test_samples_without_a_finite_value_are_left_out_and_counted():
    level = np.sin(np.arange(2000) / 50) + 0.9
    signals = {"flow": 3 * np.sqrt(np.abs(level)), "h": level}
    pipeline = run(physical_logs.PhysicalLog(0.01, signals, ["flow = k * sqrt(h)"], {}), 2.0)
    assert_allclose(pipeline.estimator.theta, [3], rtol=1e-6)
    assert f"no finite value in {np.sum(level < 0)} samples" in pipeline.row_warnings()[0]


def test_the_stream_gives_the_rows_of_the_whole_log():
    model = pipeline_for(machine := physical_logs.motor(seconds=5.0), 5.0).estimator.problem.model
    samples = np.transpose([machine.signals[name] for name in model.names])
    stream = model.open(machine.period)
    rows = [row for values in samples.tolist() if (row := stream.push(values))]
    assert len(rows) == len(samples) - stream.reach - 1
    assert_allclose([row.regressor for row in rows], stream.rows(samples[1:])[0][: len(rows)])


def test_the_period_is_measured_and_lost_rows_are_bridged():
    machine = physical_logs.puck(seconds=20.0)
    pipeline = Pipeline(parse_settings(machine.model | {"model.bandwidth": 2.0}))
    rows = np.transpose([machine.signals[name] for name in pipeline.signals])
    for k in np.flatnonzero(np.random.default_rng(0).random(len(rows)) > 0.03):
        pipeline.feed_row(rows[k], k * machine.period)
    assert worst_error(pipeline, machine) < 0.02


def test_a_derivative_with_no_bandwidth_and_no_period_says_what_to_set():
    with pytest.raises(SettingError, match=r"needs model\.bandwidth"):
        Pipeline(parse_settings(physical_logs.puck(seconds=1.0).model))


def test_limits_hold_and_a_state_file_fits_only_the_same_equations(tmp_path):
    machine = physical_logs.puck(seconds=5.0)
    estimator = run(machine, 2.0, upper_limits=10.0).estimator
    assert estimator.theta.max() == 10
    save_state(tmp_path / "state", estimator.problem, estimator.snapshot())
    load_state(tmp_path / "state", restored := pipeline_for(machine, 2.0).estimator)
    assert_allclose(restored.theta, estimator.theta)
    other = machine._replace(equations=[f"2 * {text}" for text in machine.equations])
    with pytest.raises(StateFileError, match=r"model\.equations"):
        load_state(tmp_path / "state", pipeline_for(other, 2.0).estimator)


@pytest.mark.parametrize(
    ("name", "parameters"),
    [("dc_motor", "inertia viscous coulomb load"), ("vehicle", "mass drag rolling")],
)
def test_the_shipped_files_configure(name, parameters):
    pipeline = Pipeline(load_settings(CONFIG / f"{name}.yaml"))
    assert pipeline.estimator.problem.names == tuple(parameters.split())
    assert not list(pipeline.estimator.problem.model.caveats())
