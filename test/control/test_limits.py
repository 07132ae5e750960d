import numpy as np
import pytest

from sift_ros.control import CommandLimits
from sift_ros.core import SettingError
from sift_ros.pipeline import parse_settings

GIVEN = {
    "model.inputs": ["left", "right"],
    "model.outputs": ["speed"],
    "control.lower_limits": -1.0,
    "control.upper_limits": [1.0, 2.0],
    "control.rate_limits": [10.0, np.inf],
}


def limits_with(changes):
    return CommandLimits.from_settings(parse_settings(GIVEN | changes))


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("control.lower_limits", "none"),
        ("control.upper_limits", "none"),
        ("control.lower_limits", [0.0, 2.0]),
        ("control.upper_limits", [1.0, 1.0, 1.0]),
        ("control.rate_limits", 0.0),
        ("control.safe_command", 1.5),
    ],
)
def test_a_bad_limit_is_refused_by_name(name, value):
    with pytest.raises(SettingError, match=name):
        limits_with({name: value})


@pytest.mark.parametrize(
    ("wanted", "elapsed", "sent"),
    [
        ([5.0, 5.0], 0.02, [0.7, 2.0]),
        ([-5.0, -5.0], 1.0, [-1.0, -1.0]),
        ([0.6, 0.6], 0.02, [0.6, 0.6]),
        ([0.9, 0.9], 0.0, [0.5, 0.9]),
        ([0.9, 0.9], -1.0, [0.5, 0.9]),
        ([0.9, 0.9], np.nan, [0.5, 0.9]),
        ([0.9, np.inf], 0.02, [0.0, 0.0]),
    ],
)
def test_a_command_goes_as_far_as_the_limits_allow(wanted, elapsed, sent):
    assert limits_with({}).apply(wanted, [0.5, 0.5], elapsed) == pytest.approx(sent)
