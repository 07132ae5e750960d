import array
import importlib.util
import signal
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sift_ros.core import SiftRls
from sift_ros.pipeline import Status
from test import recordings
from test.node.harness import BEST_EFFORT, HAS_MESSAGE_INFO, Process, sample
from test.pipeline.helpers import regression

# isort: split
from sift_ros.msg import Estimate, Sample
from sift_ros.node.estimator.messages import doubles

GOOD = sample([1, 2], [3])


def test_a_burst_of_1000_comes_back_in_order_with_the_librarys_numbers(start_on_each_executor):
    client, rls, rng = start_on_each_executor(), SiftRls(2), np.random.default_rng(0)
    stream = [(rng.normal(size=(p, 2)), rng.normal(size=p)) for p in rng.integers(1, 4, 1000)]
    messages = [sample(*each, stamp=1 + k / 100) for k, each in enumerate(stream)]
    for k, estimate in enumerate(client.send(*messages)):
        step = rls.update(*stream[k])
        assert (estimate.header, estimate.step) == (messages[k].header, k + 1)
        assert (estimate.status, estimate.rank) == (Estimate.UPDATED, step.rank)
        assert_allclose([estimate.theta, estimate.variance], [rls.theta, rls.variance], atol=1e-12)
        assert_allclose(estimate.innovation, step.innovation, atol=1e-12)
    assert client.counts()["lost"] == 0


def test_the_tiago_regression_over_dds(start, data):
    client = start(num_parameters=5, **recordings.TIAGO_SETTINGS)
    rows = zip(*recordings.tiago_regression(data), strict=True)
    messages = [sample(phi, [y], stamp=k + 1) for k, (phi, y) in enumerate(rows)]
    for first in range(0, len(messages), 500):
        client.send(*messages[first : first + 500])
    assert [(e.step, e.header.stamp.sec) for e in client.estimates] == [
        (k, k) for k in range(1, 8023)
    ]
    assert_allclose(client.estimates[-1].theta, recordings.TIAGO_THETA, rtol=0, atol=1e-8)


def test_the_executor_is_the_fastest_that_rclpy_has_unless_told_otherwise(start):
    has_events = importlib.util.find_spec("rclpy.experimental")
    fastest = "EventsExecutor" if has_events else "SingleThreadedExecutor"
    for executor, name in ("auto", fastest), ("single_threaded", "SingleThreadedExecutor"):
        assert (
            f"spinning with {name}" in start("--log-level", "debug", executor=executor).process.log
        )


def test_malformed_samples_are_counted_logged_once_and_skipped(start_on_each_executor):
    client = start_on_each_executor()
    bad = [sample([1, np.nan], [1], 7.5), sample([1], [1]), sample([], []), sample([1, 1], [1e300])]
    (estimate,) = client.send(*bad * 10, GOOD, answers=1)
    fresh = SiftRls(2)
    fresh.update([1, 2], 3)
    assert (estimate.step, estimate.theta.tolist()) == (1, fresh.theta.tolist())
    assert "would overflow" in client.status("40 samples refused").message
    assert "stamped 7.500000000: regressor[0, 1] is nan" in client.process.log
    assert client.process.log.count("refused the sample") < 5


def test_zero_regressors_leave_the_covariance_and_show_in_diagnostics(start):
    client = start(diagnostics_rate=1)
    before = client.send(GOOD)[0]
    client.until(lambda: client.counts()["samples"])
    for estimate in client.send(*[sample([0, 0], [1])] * 500):
        assert (estimate.status, estimate.variance) == (Estimate.NO_INFORMATION, before.variance)
    client.node.create_timer(0.05, lambda: client.samples.publish(sample([0, 0], [1])))
    assert "lower epsilon" in client.status("all samples are under epsilon").message


def test_a_late_joiner_gets_the_last_covariance(start):
    client, rls = start(parameter_names=["mass", "drag"], epsilon=0.01), SiftRls(2, epsilon=0.01)
    client.send(GOOD)
    rls.update([1, 2], 3)
    early = client.covariances()
    client.until(lambda: early and early[-1].step == 1)
    assert client.change("deactivate")
    (report, *_) = client.until(lambda late=client.covariances(): late)  # noqa: B008
    assert (report.step, report.parameter_names) == (1, ["mass", "drag"])
    assert_allclose(report.covariance, rls.covariance.ravel())
    assert_allclose(report.eigenvalues, [1 / 5.95, 1])
    assert_allclose(report.least_known_direction, np.array([2, -1]) / np.sqrt(5))
    assert_allclose(
        [report.condition_number, report.lower_bound, report.upper_bound], [5.95, 0.01, 5]
    )


def test_the_largest_eigenvalue_in_diagnostics_follows_the_state_while_inactive(start, tmp_path):
    client = start(num_parameters=1, forgetting_factor=1, state_file=str(tmp_path / "state"))

    def largest():
        client.status("inactive")
        return client.counts()["max_covariance_eigenvalue"]

    client.send(sample([3], [1]))
    assert client.change("deactivate")
    assert largest() == 0.1
    assert client.change("cleanup", "configure")
    assert largest() == 0.1
    assert client.reset(covariance=[7.0]).success
    assert largest() == 7


def test_windup_from_too_small_an_epsilon_shows_in_diagnostics(start):
    client = start(forgetting_factor=0.5, epsilon=1e-8)
    client.send(*[sample([[1, 0], [0, 1.2e-4]], [0, 0])] * 50)
    assert "below the regressor's noise" in client.status("near its bound").message


def test_reset_in_each_of_its_forms(start_on_each_executor):
    client, probe = start_on_each_executor(initial_estimate=[5.0, 6.0]), sample([0, 0], [0])
    learned = client.send(GOOD)[0]
    for request, cause in [
        ({"theta": [1.0]}, "expected (2,)"),
        ({"theta": [1.0, np.nan]}, "not a finite number"),
        ({"theta": [1.0, 1.0], "covariance": [1.0, 2.0, 2.0, 1.0]}, "not positive definite"),
        ({"theta": [1.0, 1.0], "keep_estimate": True}, "not both"),
    ]:
        response = client.reset(**request)
        assert not response.success
        assert cause in response.message
    after = client.send(probe)[0]
    assert (after.theta, after.variance, after.reset_count) == (learned.theta, learned.variance, 0)
    for count, (request, theta, variance) in enumerate(
        [
            ({"keep_estimate": True, "covariance": [4.0]}, learned.theta, [4, 4]),
            ({"theta": [1.0, 2.0], "covariance": [4.0, 9.0]}, [1, 2], [4, 9]),
            ({}, [5, 6], [1, 1]),
        ],
        start=1,
    ):
        assert client.reset(**request).success
        after = client.send(probe)[0]
        assert (after.step, after.reset_count) == (1, count)
        assert_array_equal([after.theta, after.variance], [theta, variance])


def test_a_best_effort_publisher_is_heard_and_silence_is_reported(start_on_each_executor):
    client = start_on_each_executor(input_timeout=0.2)
    assert client.status("it has no publisher").level == b"\x01"
    publisher = client.publisher(Sample, "sift_estimator/samples", BEST_EFFORT)
    assert client.send(GOOD, publisher=publisher)[0].step == 1
    client.status("its publisher is silent")


def test_a_forced_qos_mismatch_is_an_error_in_diagnostics(start):
    client = start(reliability="reliable")
    client.node.create_publisher(Sample, "sift_estimator/samples", BEST_EFFORT)
    assert client.status("set reliability to auto").level == b"\x02"


@pytest.mark.parametrize("reset", [False, True])
def test_time_jumping_back_is_told_from_a_late_stamp(start, reset):
    client = start(reset_on_time_jump=reset)
    estimates = client.send(*(sample([1, 2], [3], stamp) for stamp in (50, 50.4, 50.1, 10)))
    assert [each.step for each in estimates] == [1, 2, 3, 1 if reset else 4]
    client.status("time jumped back")


def test_samples_that_overflow_the_queue_are_reported_as_lost(start_on_each_executor):
    client = start_on_each_executor(queue_depth=5, num_parameters=300, q_max=0)
    messages = [sample(phi, y, k + 1) for k, (phi, y) in enumerate(regression(501, np.ones(300)))]
    client.send(messages[0])
    client.send(*messages[1:], answers=0)
    assert client.state() == "active"
    client.until(lambda: client.estimates[-1].header.stamp.sec == 501)
    stamps = [each.header.stamp.sec for each in client.estimates]
    assert stamps == sorted(stamps)
    missing = 501 - len(stamps)
    assert missing > 0
    if HAS_MESSAGE_INFO:
        client.status(f"{missing} samples lost")
    else:  # what falls out of the middleware's queue leaves no trace
        assert client.counts()["lost"] <= missing


def test_two_publishers_are_not_mistaken_for_loss(start):
    client = start()
    client.send(*[GOOD] * 50)
    second = client.publisher(Sample, "sift_estimator/samples")
    for _ in range(5):
        client.send(GOOD, publisher=second)
        client.send(GOOD)
    assert client.counts()["lost"] == 0


def test_a_killed_publisher_can_come_back(start, stack):
    client = start(num_parameters=4)
    for _ in range(2):
        seen = len(client.estimates)
        source = Process("example_source", "--ros-args", "-r", f"__ns:={client.namespace}")
        stack.callback(source.close)
        client.until(lambda seen=seen: len(client.estimates) > seen + 100)
        source.stop(signal.SIGKILL)
    steps = [each.step for each in client.estimates]
    assert steps == list(range(1, len(steps) + 1))


def test_estimators_in_two_namespaces_keep_apart(start):
    first, second = start(), start(num_parameters=1)
    assert [len(first.send(GOOD, GOOD)), len(second.send(sample([1], [1])))] == [2, 1]
    assert first.reset().success
    assert [second.counts()[key] for key in ("step", "reset_count", "rejected")] == [1, 0, 0]


def test_the_node_keeps_blas_to_one_thread(stack):
    pytest.importorskip("threadpoolctl")
    code = (
        "import sys; from sift_ros.node.estimator.main import main; "
        "sys.argv[1:] = ['--params-file', '']; "
        "main(); import threadpoolctl as t; print({p['num_threads'] for p in t.threadpool_info()})"
    )
    process = Process([sys.executable, "-c", code])
    stack.callback(process.close)
    process.popen.wait()
    assert process.log.splitlines()[-1] == "{1}"


def test_arrays_reach_messages_in_the_form_that_needs_no_checks():
    assert doubles(np.arange(4.0).reshape(2, 2).T) == array.array("d", [0, 2, 1, 3])


def test_the_statuses_of_the_pipeline_are_those_of_the_message():
    assert {each.name: each.value for each in Status} == {
        each.name: getattr(Estimate, each.name) for each in Status
    }


def test_self_tuning_needs_only_the_number_of_parameters(start):
    client, truth = start(num_parameters=3, self_tuning=True), np.array([2e3, -0.5, 1e-3])
    stream = regression(400, [2, -0.5, 1])
    estimates = client.send(*(sample(phi / [1e3, 1, 1e-3], y) for phi, y in stream))
    assert_allclose(estimates[-1].theta, truth, rtol=0.03)
