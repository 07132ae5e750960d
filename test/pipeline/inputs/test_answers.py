from dataclasses import make_dataclass

import numpy as np
import pytest

from sift_ros.pipeline import Pipeline, parse_settings

Number = make_dataclass("Number", ["data"])
MODEL = {
    "model.inputs": ["/u.data"],
    "model.outputs": ["/y.data"],
    "model.output_lags": 1,
    "model.input_lags": 2,
    "initial_covariance": 1e6,
}


@pytest.mark.parametrize(
    ("values", "b"),
    [
        ({}, [0.5, 0]),
        ({"control.lower_limits": -9}, [0, 0.5]),
        ({"model.commands_follow": True}, [0, 0.5]),
        ({"model.commands_follow": False, "control.lower_limits": -9}, [0.5, 0]),
    ],
)
def test_a_command_that_answers_a_measurement_acts_a_sample_later(values, b):
    pipeline, y = Pipeline(parse_settings(MODEL | values)), 0.0
    for k, u in enumerate(np.random.default_rng(0).normal(size=200)):
        if k % 50 == 49:  # nothing may be paired across a restart
            pipeline.resume()
            y = 7.0
        pipeline.feed_message("/y", Number(y), 1 + 0.1 * k)
        pipeline.feed_message("/u", Number(u), 1.001 + 0.1 * k)
        y = 0.8 * y + 0.5 * u
    assert pipeline.estimator.theta == pytest.approx([0.8, *b], abs=1e-4)
