"""A joint that carries the payload is modelled or refused, and never welded."""

from pathlib import Path

import pytest

from sift_ros.core import SettingError
from sift_ros.pipeline.models.arm.urdf import prepare_urdf


def urdf(name):
    return (Path(__file__).parent / f"urdf/{name}.urdf").read_text()


@pytest.mark.parametrize("names", [None, ["j3"]])
@pytest.mark.parametrize(
    ("xml", "cause"),
    [
        (urdf("planar"), "joint j1 carries the payload and has the type 'planar'"),
        (urdf("planar").replace("planar", "fixed"), "joint j2 .* 'floating'"),
        (urdf("misspelt"), "joint j2 .* 'revolut'"),
        (urdf("misspelt").replace('type="revolut"', ""), "joint j2 .* type ''"),
        (urdf("mimic_beside"), "j2 mimics motor and carries the payload"),
    ],
    ids=range(5),
)
def test_a_joint_that_cannot_be_modelled_is_refused_by_name(xml, cause, names):
    with pytest.raises(SettingError, match=cause):
        prepare_urdf(xml, "tool", names)


def test_such_a_joint_may_lie_beside_the_payload():
    for name in "misspelt", "mimic_beside":
        assert [each.name for each in prepare_urdf(urdf(name), "crank", None).joints] == [
            "j1",
            "motor",
        ]
