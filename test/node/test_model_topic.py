"""~/model: all that a controller needs, from activation on."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from test.node.harness import set_stamp
from test.pipeline.helpers import pipeline as made

# isort: split
from sensor_msgs.msg import JointState

from sift_ros.msg import Model, ModelQuality
from sift_ros.node.common.entities import LATCHED

MODEL = {
    "inputs": ["j.effort[0]"],
    "outputs": ["j.velocity[0]"],
    "output_lags": 1,
    "input_lags": 1,
    "delay": 3,
    "period": 0.05,
    "bandwidth": 1.0,
    "error_bound": 4.0,
    "dead_zone.lower": -0.1,
    "dead_zone.upper": 0.2,
}
VALUES = {"model": MODEL, "initial_estimate": [0.8, 0.2], "forgetting_factor": 0.998}


def watch(client):
    models = client.collect(Model, f"{client.name}/model", LATCHED)
    client.until(lambda: models)
    return models


def test_it_is_the_files_model_and_then_the_trusted_one_in_the_same_places(start):
    client = start(diagnostics_rate=0.001, **VALUES)
    models = watch(client)
    first = models[0]
    assert (first.was_trusted, list(first.output_trust)) == (False, [ModelQuality.LEARNING])
    assert (first.inputs, first.outputs, first.period) == (MODEL["inputs"], MODEL["outputs"], 0.05)
    assert [*first.a, *first.b, *first.offset, *first.error_bound] == [0.8, 0.2, 0, 4]
    assert (list(first.delays), list(first.dead_times)) == ([3], [0.1])
    (actuator,) = first.actuators
    assert (actuator.dead_zone_upper, actuator.rate_limit) == (0.2, math.inf)
    assert (first.quantities[0].value, first.quantities[0].error) == (pytest.approx(1), math.inf)

    rng, messages = np.random.default_rng(0), []
    u = np.repeat(rng.uniform(-1, 1, 25), 16)
    y = lfilter([0, 0, 0, 0.4], [1, -0.8], u - u.clip(-0.1, 0.2)) + rng.normal(0, 0.01, len(u))
    pipeline = made(**VALUES)
    for k, row in enumerate(np.column_stack([y, u]).tolist()):
        messages.append(JointState(velocity=row[:1], effort=row[1:]))
        set_stamp(messages[-1], 100 + k / 20)
        pipeline.feed_message(pipeline.topics()[0], messages[-1])
    expected = pipeline.model_in_use
    client.send(*messages, answers=expected.step, publisher=client.publisher(JointState, "j"))
    client.until(lambda: np.allclose(models[-1].error_bound, expected.error_bound, rtol=1e-6))
    last = models[-1]
    assert (last.was_trusted, list(last.output_trust)) == (True, [ModelQuality.TRUSTED])
    assert_allclose([*last.a, *last.b], expected.theta, rtol=1e-7)
    assert [each.name for each in last.quantities] == [each.name for each in first.quantities]
    gain, lag, disturbance = last.quantities
    assert abs(gain.value - 2) < 1.5 * gain.error < 0.2
    assert (lag.unit, lag.value) == ("s", pytest.approx(0.224, rel=0.1))
    assert abs(disturbance.value) < 0.05

    assert client.reset().success
    client.until(lambda: models[-1].reset_count == 1)
    assert (models[-1].was_trusted, list(models[-1].theta)) == (False, [0.8, 0.2])


def test_samples_have_their_parameters_as_quantities(start):
    (model,) = watch(
        start(num_parameters=2, parameter_names=["mass", "drag"], diagnostics_rate=0.001)
    )
    assert [each.name for each in model.quantities] == ["mass", "drag"]
    assert (len(model.a), model.actuators) == (0, [])
