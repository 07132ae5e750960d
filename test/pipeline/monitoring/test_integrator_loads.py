"""A load makes an integrator's free run miss by a ramp, which is no change of the plant."""

import numpy as np

from sift_ros.pipeline.monitoring.change import MissedMoves

HORIZON = 64


def alarms(gain, load):
    """For a position that goes to and fro, ever further, while a load or a gain is wrong."""
    speed = np.repeat(np.resize([1.0, 0.2, 1.2, -0.3], 40), HORIZON)
    response, test = np.cumsum(speed), MissedMoves()
    errors = np.cumsum((gain - 1) * speed + load)
    blocks = zip(np.split(response, 80), np.split(errors, 80), strict=True)
    return [test.take(*each, HORIZON, HORIZON / 2, 0.15, integrates=True) > 0 for each in blocks]


def test_a_load_raises_no_alarm():
    assert not any(alarms(gain=1.0, load=0.8))


def test_a_gain_does_so_within_a_few_moves_even_under_a_load():
    assert any(alarms(gain=2.0, load=0.8)[:10])
