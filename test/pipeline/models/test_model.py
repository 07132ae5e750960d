import numpy as np
import pytest
from numpy.testing import assert_allclose

from sift_ros.core import SampleError, SiftError, SiftRls
from sift_ros.pipeline import ArxStructure
from test.pipeline.helpers import pipeline, sample

SISO = {"inputs": ["u"], "outputs": ["y"], "output_lags": 2, "input_lags": 2, "delay": 1}
MIMO = {"inputs": ["u0", "u1", "u2"], "outputs": ["y0", "y1"], "delay": 2, "offset": True}
A = np.array([[[0.5, 0.1], [-0.2, 0.4]], [[-0.1, 0.0], [0.05, 0.1]]])
B, C = np.arange(12).reshape(2, 2, 3) / 10, np.array([0.3, -0.6])


def simulate(inputs):
    y = np.zeros((len(inputs), 2))
    for k in range(3, len(inputs)):
        y[k] = A[0] @ y[k - 1] + A[1] @ y[k - 2] + B[0] @ inputs[k - 2] + B[1] @ inputs[k - 3] + C
    return np.hstack([y, inputs])


ROWS = simulate(np.random.default_rng(0).normal(size=(600, 3)))


def test_a_mimo_plant_is_recovered_with_its_gain_and_poles():
    made = pipeline(model=MIMO, forgetting_factor=0.9, epsilon=1e-8, initial_covariance=1e6)
    for row in ROWS:
        made.feed_row(row)
    model = made.estimator.problem.structure.model(made.estimator.theta)
    for found, true in (model.a, A), (model.b, B), (model.offset, C):
        assert_allclose(found, true, atol=1e-8)
    settled = [simulate(np.tile(u, (200, 1)))[-1, :2] for u in np.eye(4, 3)]
    assert_allclose(model.steady_state_gain().T, np.subtract(settled[:3], settled[3]), atol=1e-7)
    assert len(set(model.poles().round(6))) == 4
    for pole in model.poles():
        assert abs(np.linalg.det(pole**2 * np.eye(2) - pole * A[0] - A[1])) < 1e-8


def test_an_integrator_has_no_gain_and_a_static_model_no_poles():
    with pytest.raises(SiftError, match="pole at 1"):
        ArxStructure(("u",), ("y",), 1, 1).model([1, 2]).steady_state_gain()
    static = ArxStructure(("u",), ("y",), 0, 2).model([1, 2])
    assert (static.steady_state_gain().item(), static.poles().size) == (3, 0)


@pytest.mark.parametrize(("slowest", "heading"), [(0.9, "poles:"), (1.1, "poles (not stable):")])
def test_poles_come_slowest_first_and_an_unstable_one_is_named(slowest, heading):
    poles = [slowest, -0.7, 0.2]
    model = pipeline(model=SISO | {"output_lags": 3, "input_lags": 1}).estimator.problem.model
    theta = np.append(-np.poly(poles)[1:], 1.0)
    assert_allclose(model.structure.model(theta).poles(), poles)
    assert model.report(theta, None)[-1] == f"{heading} {slowest:.3f}, -0.700, 0.200"


def test_names_are_short_but_distinct():
    structure = ArxStructure(("/cmd.twist.linear.x",), ("/odom.twist.twist.linear.x",), 0, 1)
    assert structure.parameter_names() == ["odom linear.x <- cmd linear.x[k]"]
    structure = ArxStructure(("/pwm.data",), ("/js.velocity[a]",), 1, 1, 2, True)
    assert structure.regressor_names() == ["velocity[a][k-1]", "pwm[k-2]", "offset"]


@pytest.mark.parametrize(
    "scales",
    [{}, {"regressor_scale": list(range(1, 12))}, {"measurement_scale": [1, 3]}],
    ids=["shared", "shared and scaled", "general"],
)
def test_a_model_equals_one_estimator_on_the_whole_regressor(scales):
    made, whole, stack = pipeline(model=MIMO, epsilon=0.01, **scales), None, []
    columns, rows = made.estimator.scaling.columns, made.estimator.scaling.rows
    assert made.estimator.scaling.copies == (1 if "measurement_scale" in scales else 2)
    whole = SiftRls(22, epsilon=0.01, initial_covariance=columns**2)
    for row in ROWS[:200] + 0.01 * np.random.default_rng(1).normal(size=(200, 5)):
        if estimate := made.feed_row(row):
            phi = np.kron(np.eye(2), estimate.regressor) / columns
            stack = [*stack[-10:], np.column_stack([phi, row[:2]]) / rows[:, None] / np.sqrt(11)]
            step = whole.update(np.vstack(stack)[:, :-1], np.vstack(stack)[:, -1])
            assert estimate.rank == step.rank
            assert_allclose(estimate.theta, whole.theta / columns, atol=1e-9)
    covariance = whole.covariance / np.outer(columns, columns)
    assert_allclose(made.estimator.snapshot().covariance(), covariance, atol=1e-9)
    assert_allclose(estimate.variance, np.diag(covariance), atol=1e-9)


def test_a_reset_to_a_covariance_that_couples_the_outputs_is_honoured():
    made, covariance = pipeline(model=MIMO), np.eye(22) + 0.5
    made.reset(covariance=covariance)
    assert_allclose(made.estimator.snapshot().covariance(), covariance)


def refuse_nan(made):
    with pytest.raises(SampleError, match="u is nan"):
        made.feed_row([1.0, np.nan], 11.0)


@pytest.mark.parametrize(
    ("interrupt", "time"),
    [
        (refuse_nan, 11.1),
        (lambda made: made.reset(), 11.0),
        (lambda made: made.resume(), 11.0),
        (lambda made: made.note_lost(1), 11.0),
        (lambda made: None, 11.5),
        (lambda made: None, 2.0),
    ],
    ids=["nan", "reset", "reactivation", "loss", "gap", "jump"],
)
def test_no_sample_spans_a_break(interrupt, time):
    made = pipeline(model=SISO)
    for k in range(10):
        made.feed_row([-1.0, -1.0], 10 + k / 10)
    interrupt(made)
    after = [made.feed_row([k + 1.0, k + 11.0], time + k / 10) for k in range(3)]
    assert after[:2] == [None, None]
    assert after[2].regressor.tolist() == [[2, 1, 12, 11]]


def test_a_slower_rate_is_learned_and_max_gap_overrides_it():
    times = np.concatenate([np.arange(20) * 0.01, 1 + np.arange(50)])
    for model, gaps in (SISO, range(1, 10)), (SISO | {"max_gap": 1.5}, [0]):
        made = pipeline(model=model)
        for time in times:
            made.feed_row([1, 1], time)
        assert made.counts.gaps in gaps


@pytest.mark.parametrize("reset", [False, True])
def test_a_jump_back_is_counted_and_a_late_or_missing_stamp_is_not(reset):
    made = pipeline(num_parameters=1, reset_on_time_jump=reset)
    for stamp in 0, 100, 100.5, 99.9, 0, 100.6:
        made.feed_sample(sample([1.0], [1.0], stamp), arrival=1e9)
    assert made.counts.time_jumps == 0
    estimate = made.feed_sample(sample([1.0], [1.0], 90))
    assert (made.counts.time_jumps, estimate.reset_count) == (1, reset)
    assert estimate.step == (1 if reset else 7)
