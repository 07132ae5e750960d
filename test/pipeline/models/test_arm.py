from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sift_ros.core import SampleError, SettingError
from sift_ros.pipeline import Pipeline, parse_settings
from sift_ros.pipeline.monitoring.quality import Trust
from sift_ros.pipeline.state.archive import StateFileError, load_state, save_state
from test import arms


def pipeline_for(more=None, **arm):
    arm = {"urdf": arms.urdf(), "payload_link": "tool"} | arm
    return Pipeline(parse_settings({f"model.arm.{k}": v for k, v in arm.items()} | (more or {})))


def fed(pipeline, rows):
    for time, *values in rows.tolist():
        pipeline.feed_row(values, time)
    return pipeline


def payload(pipeline):
    return pipeline.estimator.problem.model.describe(pipeline.estimator.theta, None)


@pytest.fixture(scope="module")
def loaded():
    return arms.run(16, load=1.5, noise=1)


def test_the_urdf_alone_gives_the_mass_and_its_centre_in_the_payloads_link(loaded):
    pipeline = fed(pipeline_for(), loaded)
    assert pipeline.estimator.problem.model.row_names == arms.JOINTS
    assert payload(pipeline)["mass"] == pytest.approx(1.5, abs=0.02)
    assert_allclose(payload(pipeline)["centre_of_mass"], arms.CENTRE, atol=0.005)
    assert pipeline.quality.trust is Trust.TRUSTED


def test_an_empty_arm_is_trusted_to_carry_nothing():
    pipeline = fed(pipeline_for(), arms.run(12, noise=1))
    assert abs(payload(pipeline)["mass"]) < 0.02
    assert payload(pipeline)["centre_of_mass"] is None
    assert pipeline.quality.trust is Trust.TRUSTED


def test_one_joint_cannot_tell_a_mass_from_a_lever_and_says_so(loaded):
    pipeline = fed(pipeline_for(joints=["tilt"], urdf=arms.urdf(heavier=0.2)), loaded[:, ::4])
    assert pipeline.quality.trust is Trust.LEARNING
    assert "has not shown the mass" in pipeline.quality.reason


def test_joints_may_come_in_any_order_as_currents_and_without_velocities(loaded):
    order, scale = np.array([2, 0, 3, 1]), [2.0, -4.0, 0.5, 8.0]
    pipeline = pipeline_for(
        joints=[arms.JOINTS[i] for i in order],
        positions=list("abcd"),
        efforts=list("efgh"),
        effort_scale=scale,
    )
    fed(pipeline, np.hstack([loaded[:, :1], loaded[:, 1 + order], loaded[:, 9 + order] / scale]))
    assert payload(pipeline)["mass"] == pytest.approx(1.5, abs=0.02)


def test_torque_at_rest_changes_nothing_unless_min_speed_is_0(loaded):
    rest = arms.run(10, load=3.0, noise=1, moving=0)
    assert not fed(pipeline_for(), rest).estimator.theta.any()
    assert payload(fed(pipeline_for(min_speed=0), rest))["mass"] > 2


def test_a_change_of_the_payload_is_followed_within_seconds(loaded):
    pipeline = fed(pipeline_for(), arms.run(10, noise=1))
    assert payload(fed(pipeline, loaded[1000:1400]))["mass"] == pytest.approx(1.5, rel=0.05)


def test_the_gate_and_the_limits_hold(loaded):
    spiked = loaded.copy()
    spiked[500::300, 10] += 1e4
    spiked[650::300, 7] -= 50
    pipeline = fed(pipeline_for({"outlier_threshold": 8}), spiked)
    assert payload(pipeline)["mass"] == pytest.approx(1.5, abs=0.03)
    assert pipeline.counts.outliers >= 8
    limited = fed(pipeline_for({"upper_limits": [1.0] + [np.inf] * 9}), loaded[:500])
    assert payload(limited)["mass"] == 1


def test_a_state_file_fits_only_the_same_arm(loaded, tmp_path):
    estimator = fed(pipeline_for(), loaded[:500]).estimator
    save_state(tmp_path / "state", estimator.problem, estimator.snapshot())
    restored = pipeline_for(urdf=arms.urdf().replace("absent", "elsewhere")).estimator
    load_state(tmp_path / "state", restored)
    assert_allclose(restored.theta, estimator.theta)
    for change in {"payload_link": "palm"}, {"urdf": arms.urdf(heavier=2)}:
        with pytest.raises(StateFileError, match=f"model.arm.{next(iter(change))}"):
            load_state(tmp_path / "state", pipeline_for(**change).estimator)


def test_it_says_what_it_assumes():
    no_tare, locked = pipeline_for(joints=["lift", "tilt"]).estimator.problem.model.caveats()
    assert "not tared" in no_tare
    assert locked.endswith("stay at 0: turn, slide")


def test_the_stated_cost_of_no_tare_is_about_the_real_one():
    pipeline = fed(pipeline_for(), arms.run(16, heavier=1.1))
    (caveat,) = pipeline.estimator.problem.model.caveats()
    stated = float(caveat.partition(" add ")[2].split()[0])
    assert 0.5 < payload(pipeline)["mass"] / stated < 2


def test_a_joint_state_without_efforts_is_refused_with_the_cause():
    fields = {"name": list(arms.JOINTS), "position": [0.0] * 4, "velocity": [0.0] * 4, "effort": []}
    message = SimpleNamespace(**fields, get_fields_and_field_types=lambda: fields)
    with pytest.raises(SampleError, match="effort is empty"):
        pipeline_for().feed_message("/joint_states", message, 1.0)


@pytest.mark.parametrize("limit", ["0", "1000000"])
def test_effort_limits_that_mean_nothing_do_no_harm(loaded, limit):
    xml = arms.urdf()
    for old in "60", "150", "15":
        xml = xml.replace(f'effort="{old}"', f'effort="{limit}"')
    assert payload(fed(pipeline_for(urdf=xml), loaded))["mass"] == pytest.approx(1.5, rel=0.05)


def test_what_only_simulators_and_viewers_read_is_passed_over():
    extra = '<gazebo><sensor:camera file="$(find x)"/></gazebo><material name="bare"/></robot>'
    xml = arms.urdf().replace("</robot>", extra).replace("name=", 'xmlns:xacro="x" name=', 1)
    assert pipeline_for(urdf=xml).estimator.problem.n == 10


def changed(old, new):
    assert old in arms.urdf()
    return {"urdf": arms.urdf().replace(old, new)}


@pytest.mark.parametrize(
    ("arm", "cause"),
    [
        (changed("</robot>", '<xacro:include filename="a"/></robot>'), "xacro file"),
        (changed('"0 0 0.2"', '"0 0 ${height}"'), "xacro file"),
        (changed('effort="15"', 'effort=""'), "limit effort of tilt is empty"),
        (changed('"0 0 0.2"', '"0 0"'), "origin xyz of turn .* must be 3 numbers"),
        (changed("0 0.6 0.8", "0 0 0"), "axis of tilt has no direction"),
        (changed("</robot>", ""), "not XML"),
        (changed("<robot", '<!DOCTYPE robot [<!ENTITY a "b">]><robot'), "entity"),
        (changed('<link name="base"/>', ""), "needs the link 'base'"),
        (changed("</robot>", '<link name="stray"/></robot>'), "one base, not from base, stray"),
        (changed('<axis xyz="1 0 0"/>', '<mimic joint="lift"/>'), "slide mimics lift"),
        ({"urdf": "<sdf/>"}, "begins with <sdf>"),
        ({"urdf": "absent.urdf"}, "absent.urdf is not a file"),
        ({"urdf": "auto"}, "/robot_description"),
        ({"payload_link": "tol"}, "no link 'tol'; it has tool, "),
        ({"payload_link": "base"}, "no measured joint lies between"),
        ({"payload_link": "none"}, "payload_link is not set"),
        ({"joints": ["lift", "flange"]}, "no revolute, continuous or prismatic joint 'flange'"),
        ({"velocities": ["a"]}, "model.arm.velocities has 1 values.* turn, lift, slide, tilt"),
        ({"effort_scale": [1, 2]}, "effort_scale has 2 values"),
        ({"effort_scale": 0}, "has a 0"),
        ({"tare.links": [0.0] * 10}, "needs ten for each of the 4"),
    ],
    ids=lambda value: value[:25] if isinstance(value, str) else "",
)
def test_a_fault_in_the_urdf_or_the_settings_is_named(arm, cause):
    with pytest.raises(SettingError, match=cause):
        pipeline_for(**arm)
