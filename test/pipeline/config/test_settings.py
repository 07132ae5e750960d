import array
import contextlib
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import settings as hypothesis_settings
from hypothesis import strategies as st

from sift_ros.core import SettingError
from sift_ros.pipeline import Pipeline, Settings, parse_settings
from sift_ros.pipeline.config.parameter_file import read_sections, select
from sift_ros.pipeline.config.robot_description import needs_description, with_description
from sift_ros.pipeline.config.settings import DEFINITIONS, to_parameters
from test.pipeline.helpers import pipeline
from test.recordings import CONFIG

MODEL = {"inputs": ["u"], "outputs": ["y"]}


@pytest.mark.parametrize(
    ("name", "given", "meant"),
    [
        ("forgetting_factor", 1, 1.0),
        ("epsilon", "1e-4", 1e-4),
        ("window", 3.0, 3),
        ("window", "auto", None),
        ("adapt", "False", False),
        ("initial_estimate", [0, 1], (0.0, 1.0)),
        ("initial_estimate", ["1e-4", "2"], (1e-4, 2.0)),
        ("initial_estimate", "[1e-4, 2]", (1e-4, 2.0)),
        ("initial_estimate", array.array("q", [1, 2]), (1.0, 2.0)),
        ("lower_limits", ["-.inf", 0], (-np.inf, 0.0)),
        ("parameter_names", "mass", ("mass",)),
    ],
)
def test_every_clear_form_of_a_value_is_taken(name, given, meant):
    assert getattr(parse_settings({name: given}), name) == meant


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"forgetting_factor": 1.5}, "forgetting_factor is 1.5; it must be a number in (0, 1]"),
        ({"epsilon": "nan"}, "epsilon is 'nan'"),
        ({"epsilon": True}, "epsilon is True"),
        ({"num_parameters": 1001}, "[1, 1000]"),
        ({"window": 2.5}, "an integer in [1, 1000]"),
        ({"reliability": "fast"}, "auto, reliable, best_effort"),
        ({"forgeting_factor": 0.9}, "nearest name is 'forgetting_factor'"),
        ({"num_parameters": None}, "num_parameters is not set"),
        ({"parameter_names": ["a"]}, "1 names; expected 2"),
        ({"parameter_names": ["a", "a"]}, "distinct"),
        ({"initial_estimate": [1]}, "1 values; expected 2"),
        ({"initial_covariance": [1, 2, 2, 1]}, "not positive definite"),
        ({"lower_limits": 1}, "initial_estimate puts theta_0 at 0, outside its limits [1, inf]"),
        ({"lower_limits": 0, "upper_limits": [1, 0]}, "for theta_1 they are 0 and 0"),
        ({"model": {"delay": 1}}, "model.delay is set, but model.outputs is not"),
        ({"model": {"inputs": ["u"]}}, "model.outputs is not set"),
        ({"model": MODEL}, "num_parameters is 2, but the model has 4"),
        ({"model": MODEL | {"output_lags": 1000}}, "1002 parameters; at most 1000"),
        ({"model": {"inputs": ["y"], "outputs": ["y"]}}, "in both"),
        ({"model": {"outputs": ["y"], "output_lags": 0}}, "no parameters"),
    ],
)
def test_a_bad_setting_is_refused_with_its_cause(values, message):
    with pytest.raises(SettingError, match=re.escape(message)):
        pipeline(**{"num_parameters": 2, **values})


def test_settings_survive_the_round_trip_through_parameters():
    for each in Settings(), parse_settings({"model.outputs": ["y"], "upper_limits": [1, "inf"]}):
        assert parse_settings(to_parameters(each)) == each


def test_the_sample_file_shows_every_key_with_its_default():
    shown = dict(
        re.findall(r"^ +(?:# )?(\w+): (\S+)$", (CONFIG / "estimator.yaml").read_text(), re.M)
    )
    own = read_sections(CONFIG / "estimator.yaml")["/**"]
    for name, definition in DEFINITIONS.items():
        value = definition.parse(shown[name.rpartition(".")[2]])
        assert name in own or value == definition.parse(definition.default), name


@pytest.mark.parametrize("path", sorted(CONFIG.glob("*.yaml")), ids=lambda path: path.name)
def test_the_shipped_files_configure(path):
    values = select([read_sections(path)], "/robot/any_name").values
    settings = parse_settings(values)
    if needs_description(settings):
        from test import arms

        settings = with_description(settings, arms.urdf())
    assert Pipeline(settings).estimator.problem.n >= 3


scalars = st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=8)
scalars |= st.integers(0, 4) | st.sampled_from(["auto", "[1, 2]", "[]", "1e-3", "/a.b"])


@hypothesis_settings(max_examples=500)
@given(st.dictionaries(st.sampled_from(list(DEFINITIONS)), scalars | st.lists(scalars), max_size=2))
def test_any_values_give_a_pipeline_or_a_setting_error(values):
    with contextlib.suppress(SettingError):
        made = Pipeline(parse_settings({"num_parameters": 2} | values))
        assert np.isfinite(made.estimator.theta).all()
