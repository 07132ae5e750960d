"""A heater and a fan under control, whose gain changes before the file's model is proven."""

import numpy as np
import pytest

from sift_ros.control import AdaptiveController
from sift_ros.pipeline import Trust, parse_settings

PERIOD, LOAD_AT, CHANGE_AT = 0.04, 9, 26
REFERENCES = [30.0, 1.5], [36.0, 1.5], [36.0, 2.5], [27.0, 2.5], [33.0, 1.0]
HOT, AIR = 1 - np.exp(-PERIOD / np.array([0.9, 0.5]))
VALUES = {
    "model.inputs": ["heater", "fan"],
    "model.outputs": ["temp", "flow"],
    "model.period": PERIOD,
    "model.output_lags": 1,
    "model.input_lags": 1,
    "model.delay": [6, 3],
    "model.offset": True,
    "model.error_bound": [0.6, 0.8],
    "model.bandwidth": 0.59,
    "model.high_pass": 0.3,
    "regressor_scale": [6.2, 0.87, 26.0, 2.6],
    "initial_estimate": [1 - HOT, 0, 0.4 * HOT, -HOT, 22 * HOT, 0, 1 - AIR, 0, 0.5 * AIR, 0],
    "initial_scaled_covariance": 0.14,
    "epsilon": 0.00031,
    "forgetting_factor": 0.999,
    "min_forgetting_factor": 0.89,
    "window": 16,
    "control.lower_limits": [0.0, 0.0],
    "control.upper_limits": [85.0, 8.0],
    "control.safe_command": 0.0,
}


@pytest.fixture(scope="module")
def verdicts():
    """The time, the model in use and the reason, whenever one of the two may have changed."""
    controller, rng = AdaptiveController(parse_settings(VALUES)), np.random.default_rng(1)
    pipeline, found, revision = controller.pipeline, [], None
    state, sent = np.array([22.0, 0.0]), [np.zeros(2)] * 5
    for time in np.arange(0, CHANGE_AT + 40, PERIOD).tolist():
        wanted = [35.0, 1.5] if time < 14 else REFERENCES[int((time - 14) / 4) % len(REFERENCES)]
        measured = state + rng.normal(0, [0.15, 0.03])
        sent.append(controller.step(time, outputs=measured, references=wanted))
        heat, fan = (0.64 if time > CHANGE_AT else 0.4) * sent[-6][0], sent[-3][1]
        state += [HOT, AIR] * ([22 - 4 * (time > LOAD_AT) + heat - fan, 0.5 * fan] - state)
        if pipeline.monitor.revision != revision:
            revision = pipeline.monitor.revision
            found.append((time, pipeline.model_in_use, pipeline.quality.reason))
    assert not any(model.was_trusted for time, model, _ in found if time < CHANGE_AT)
    return found


def test_a_poor_model_does_not_keep_the_files_bound(verdicts):
    bounds = [x.error_bound[0] for _, x, _ in verdicts if x.output_trust[0] is Trust.POOR]
    assert min(bounds) > 15


def test_samples_from_before_a_change_do_not_count_against_the_new_estimate(verdicts):
    _, model, _ = verdicts[-1]
    assert model.output_trust == (Trust.TRUSTED, Trust.TRUSTED)
    gain = model.quantities[0]
    assert abs(gain.value - 0.64) < gain.error < 0.15 * 0.64


def test_a_change_is_not_blamed_on_the_lags(verdicts):
    reasons = [reason for *_, reason in verdicts]
    assert any("no longer fits temp" in each for each in reasons)
    assert not any("lags" in each for each in reasons)
