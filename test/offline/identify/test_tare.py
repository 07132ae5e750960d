import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sift_ros.offline.errors import InputError
from sift_ros.offline.identify.batch_fit import Request
from sift_ros.offline.identify.procedure import identify
from sift_ros.offline.logs.log import Log
from sift_ros.pipeline import Pipeline, parse_settings
from sift_ros.pipeline.inputs.reading import Reading
from test import arms

UNTARED = parse_settings({"model.arm.urdf": arms.urdf(), "model.arm.payload_link": "tool"})
REAL = {"heavier": 1.1, "friction": 1.0, "noise": 1.0, "period": 0.02}


def tared(rows, settings=UNTARED, given=()):
    log = Log.of((Reading(time, values) for time, *values in rows.tolist()), 12)
    return identify(log, Request(settings, frozenset(given)))


def mass(settings, rows):
    pipeline = Pipeline(settings)
    for time, *values in rows.tolist():
        pipeline.feed_row(values, time)
    return pipeline.estimator.theta[0]


@pytest.fixture
def empty():
    return arms.run(40, **REAL)


def test_the_tare_finds_the_friction_and_takes_the_urdfs_errors_out_of_the_payload(empty):
    result, loaded = tared(empty), arms.run(10, load=1.0, seed=1, **REAL)
    assert result.verdict == "good"
    assert_allclose(result.settings.model_arm_tare_coulomb_friction, arms.FRICTION[1], atol=0.1)
    off = np.abs(result.settings.model_arm_tare_viscous_friction - arms.FRICTION[0])
    widths = result.finding.summary["tare_errors"]["viscous_friction"]
    assert (off < widths).all()
    assert (widths < 0.2 * arms.FRICTION[0]).all()
    assert mass(result.settings, loaded) == pytest.approx(1.0, abs=0.03)
    assert mass(UNTARED, loaded) != pytest.approx(1.0, abs=0.06)


def test_a_tool_that_the_urdf_lacks_is_tared_away():
    result = tared(arms.run(40, load=3.0, **REAL))
    assert result.verdict == "good"
    assert mass(result.settings, arms.run(10, load=4.0, seed=1, **REAL)) == pytest.approx(1, 0.05)


def test_a_new_tare_replaces_the_old(empty):
    old = dataclasses.replace(UNTARED, model_arm_tare_torque_offset=(9.0,) * 4)
    new = tared(empty, old, ["model.arm.tare.torque_offset"]).settings
    assert new.model_arm_tare_torque_offset == tared(empty).settings.model_arm_tare_torque_offset


def test_velocities_that_lag_are_replaced(empty):
    empty[8:, 5:9] = empty[:-8, 5:9].copy()
    result = tared(empty)
    assert result.settings.model_arm_velocities == "none"
    assert "0.16 s behind" in result.finding.report[-1]
    assert max(result.finding.summary["torque_error"]) < 0.3


@pytest.mark.parametrize(
    ("columns", "factor", "cause", "is_usable"),
    [
        (slice(9, 13), 0.1, "the efforts give lift 0.11", True),
        (slice(9, 13), 3.0, "the efforts give", True),
        (10, -1.0, "the efforts give lift -1.1", False),
        (slice(9, 13), 0.0, "is always 0", False),
        ([4, 8], 0.0, "does not move tilt", True),
    ],
)
def test_a_run_that_cannot_give_a_true_tare_is_poor(empty, columns, factor, cause, is_usable):
    empty[:, columns] *= factor
    result = tared(empty)
    assert any(cause in doubt.cause for doubt in result.finding.shortcomings), (
        result.finding.shortcomings
    )
    assert result.is_usable == is_usable


def test_an_arm_at_rest_is_refused():
    with pytest.raises(InputError, match="moves for less than"):
        tared(arms.run(10, moving=0, **REAL))


def test_the_tare_of_tiago_leaves_under_1_newton_metre(data):
    arms.optional("mujoco")
    from benchmarks.arm import tare_of_tiago

    result = tare_of_tiago(data)
    assert np.sqrt(np.mean(np.square(result.finding.summary["torque_error"]))) < 1
    assert "arm_5_joint, arm_6_joint, arm_7_joint hardly feels" in result.finding.report[-1]
