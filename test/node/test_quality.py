"""~/quality, and the verdict in /diagnostics."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sift_ros.pipeline import Pipeline, Trust, parse_settings
from test.node.harness import sample

# isort: split
from sensor_msgs.msg import JointState

from sift_ros.msg import ModelQuality

LEARNING, TRUSTED, POOR = ModelQuality.LEARNING, ModelQuality.TRUSTED, ModelQuality.POOR
THETA = np.array([1.0, -2.0])
NO_PERIODIC_REPORT = 0.001
CALM = {"num_parameters": 2, "forgetting_factor": 0.99}


def samples(count, theta=THETA, first=0):
    """At 20 Hz, with 2% noise."""
    rng = np.random.default_rng(first)
    rows, noise = rng.normal(size=(count, 2)), 0.05 * rng.normal(size=count)
    return [
        sample(row, [row @ theta + noise[k]], 100 + (first + k) / 20) for k, row in enumerate(rows)
    ]


def watch(client):
    """The verdicts, from the one that the node has kept."""
    verdicts = client.verdicts()
    client.until(lambda: verdicts)
    return verdicts


def await_verdict(client, verdicts, **fields):
    def matches():
        return all(getattr(verdicts[-1], name) == value for name, value in fields.items())

    client.until(matches)
    return verdicts[-1]


def final_verdict(client, verdicts, twin, messages):
    """Send these, and wait until the node's worker has come as far as the pipeline `twin`."""
    client.send(*messages)
    for message in messages:
        twin.feed_sample(message)
    expected = twin.quality
    return await_verdict(
        client,
        verdicts,
        step=expected.step,
        fit=pytest.approx(expected.fit, rel=1e-9),
        trusted_theta=pytest.approx(expected.trusted_theta.tolist(), rel=1e-9),
    )


def test_each_change_of_trust_is_published_at_once_with_the_pipelines_numbers(
    start_on_each_executor,
):
    values = CALM | {"min_forgetting_factor": 0.7}
    client = start_on_each_executor(diagnostics_rate=NO_PERIODIC_REPORT, **values)
    verdicts, pipeline, trusts = watch(client), Pipeline(parse_settings(values)), [LEARNING]
    first = verdicts[0]
    assert (first.trust, first.step, first.period) == (LEARNING, 0, 0)
    assert not first.trusted_theta
    assert not first.fit
    assert first.header.stamp.sec > 0
    unsent = []
    for message in samples(300) + samples(400, 2 * THETA, first=300):
        pipeline.feed_sample(message)
        unsent.append(message)
        expected = pipeline.quality
        if expected.trust == trusts[-1]:
            continue
        trusts.append(expected.trust)
        client.send(*unsent)
        unsent = []
        verdict = await_verdict(client, verdicts, step=expected.step)
        assert (verdict.header, verdict.reason) == (message.header, expected.reason)
        for name in set(expected._fields) - {"reason"}:
            assert_allclose(getattr(verdict, name), getattr(expected, name), 1e-9, err_msg=name)
    assert [each.trust for each in verdicts] == trusts == [LEARNING, TRUSTED, POOR, TRUSTED]
    assert_allclose(verdicts[2].trusted_theta, THETA, atol=0.05)
    assert_allclose(verdicts[3].trusted_theta, 2 * THETA, rtol=0.1)


def test_a_freeze_and_a_deactivation_keep_the_verdict_and_a_reset_withdraws_it(start):
    client = start(**CALM)
    verdicts, twin = watch(client), Pipeline(parse_settings(CALM))
    before = final_verdict(client, verdicts, twin, samples(300))
    assert "trusted: the model fits" in client.status().message
    counts = client.counts()
    assert (counts["trust"], counts["fit"]) == (TRUSTED, pytest.approx(before.fit[0], abs=1e-3))

    assert client.set("adapt", False).successful
    twin.estimator.set_live("adapt", False)
    frozen = final_verdict(client, verdicts, twin, samples(200, first=300))
    assert (frozen.trust, frozen.updates) == (TRUSTED, before.updates)

    assert client.change("deactivate")
    client.status("inactive")
    (kept,) = watch(client)
    assert (kept.trust, kept.trusted_theta) == (TRUSTED, frozen.trusted_theta)

    assert client.reset(keep_estimate=True).success
    fresh = await_verdict(client, verdicts, reset_count=1)
    assert (fresh.trust, fresh.step, fresh.updates) == (LEARNING, 0, 0)
    assert not fresh.trusted_theta
    assert "learning: " in client.status().message
    assert math.isnan(client.counts()["fit"])


def test_a_frozen_model_is_still_judged(start):
    client = start(**CALM)
    verdicts = watch(client)
    client.send(*samples(300))
    assert client.set("adapt", False).successful
    client.send(*samples(100, 2 * THETA, first=300))
    verdict = await_verdict(client, verdicts, step=400, trust=POOR)
    assert_allclose(verdict.trusted_theta, THETA, atol=0.05)
    assert client.status("poor: ").level == b"\x01"


@pytest.mark.parametrize("reset", [False, True])
def test_a_time_jump_withdraws_trust_only_if_it_resets(start, reset):
    client = start(reset_on_time_jump=reset, **CALM)
    verdicts = watch(client)
    client.send(*samples(300), *samples(1))
    step, trust = (1, LEARNING) if reset else (301, TRUSTED)
    verdict = await_verdict(client, verdicts, step=step, reset_count=int(reset), trust=trust)
    assert len(verdict.trusted_theta) == (0 if reset else 2)


def test_a_restart_offers_the_saved_model_and_earns_trust_anew(start, tmp_path):
    values = CALM | {"state_file": str(tmp_path / "state.npz")}
    client = start(**values)
    before = final_verdict(client, watch(client), Pipeline(parse_settings(CALM)), samples(300))
    assert before.trust == TRUSTED
    assert client.process.stop() == 0

    client = start(**values)
    verdicts = watch(client)
    after = verdicts[0]
    assert (after.trust, after.step, after.updates) == (LEARNING, 300, before.updates)
    assert after.trusted_theta == before.trusted_theta
    client.send(*samples(300, first=300))
    await_verdict(client, verdicts, step=600, trust=TRUSTED)


def test_min_fit_and_min_forgetting_factor_are_live(start):
    client = start(diagnostics_rate=NO_PERIODIC_REPORT, **CALM)
    verdicts = watch(client)
    client.send(*samples(300))
    await_verdict(client, verdicts, trust=TRUSTED)
    assert client.set("min_fit", 99.9).successful
    assert "min_fit 99.9 allows 0.1%" in await_verdict(client, verdicts, trust=POOR).reason

    def error_after_a_jump(theta, first):
        return np.abs(client.send(*samples(240, theta, first))[60].theta - theta).max()

    assert client.set("min_forgetting_factor", 0.7).successful
    client.send(*samples(100, first=300))  # from which it learns what is usual
    assert error_after_a_jump(2 * THETA, 400) < 0.1
    assert client.set("min_forgetting_factor", "none").successful
    assert error_after_a_jump(THETA, 640) > 0.3


def test_a_bandwidth_that_the_rate_cannot_carry_is_an_error_wherever_a_user_looks(start):
    client = start(model={"outputs": ["j.velocity[0]"], "inputs": ["j.effort[0]"], "bandwidth": 50})
    verdicts, states = watch(client), client.publisher(JointState, "j")
    for k in range(60):
        message = JointState(velocity=[1.0 * k], effort=[1.0])
        message.header.stamp.sec = 1 + k
        states.publish(message)
    cause = "cannot estimate: the samples are 1 s apart, but model.bandwidth"
    assert client.status(cause).level == b"\x02"
    client.until(lambda: cause in verdicts[-1].reason)
    assert client.process.log.count(cause) == 1
    assert not client.estimates


def test_the_verdicts_of_the_pipeline_are_those_of_the_message():
    assert {each.name: each.value for each in Trust} == {
        each.name: getattr(ModelQuality, each.name) for each in Trust
    }
