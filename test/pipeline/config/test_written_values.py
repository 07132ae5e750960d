"""A value that the user wrote wins over a model's own default, even if it is the general one."""

import dataclasses
import pickle

import numpy as np
import pytest

from sift_ros.pipeline import Pipeline, Settings, load_settings, parse_settings
from sift_ros.pipeline.config.settings import DEFINITIONS, FROM_MODEL, is_default, to_parameters
from test.recordings import CONFIG

FILTERED = {
    "model.inputs": ["u"],
    "model.outputs": ["y"],
    "model.period": 0.01,
    "model.bandwidth": 2.0,
}


def after_noisy_steps(settings):
    pipeline, rng, y = Pipeline(settings), np.random.default_rng(0), 0.0
    for k, u in enumerate(np.repeat(rng.normal(size=20), 40)):
        y += 0.1 * (u - y)
        pipeline.feed_row([y + 0.1 * rng.normal(), u], k / 100)
    return pipeline.estimator


@pytest.mark.parametrize("name", ["epsilon", "initial_covariance", "initial_estimate"])
def test_the_default_acts_like_the_number_next_to_it(name):
    default = float(DEFINITIONS[name].default)
    written, beside, unwritten = (
        after_noisy_steps(parse_settings(FILTERED | {name: value})).theta
        for value in (default, default * (1 + 1e-12) + 1e-300, "auto")
    )
    np.testing.assert_allclose(written, beside, rtol=1e-6)
    assert not np.array_equal(written, unwritten)


def test_equations_keep_a_written_forgetting_factor():
    def in_use(**overrides):
        settings = load_settings(CONFIG / "dc_motor.yaml", overrides)
        return Pipeline(settings).estimator.settings.forgetting_factor

    assert in_use(forgetting_factor=0.95) == 0.95 < in_use() == in_use(forgetting_factor="auto")


def test_an_arm_keeps_its_memory_if_told_to():
    from test import arms

    def lowest(**overrides):
        given = load_settings(CONFIG / "arm.yaml", {"model.arm.urdf": arms.urdf(), **overrides})
        settings = parse_settings(to_parameters(given))
        return Pipeline(settings).estimator.settings.min_forgetting_factor

    assert lowest() < lowest(min_forgetting_factor="none") == 1


@pytest.mark.parametrize(
    "copy",
    [
        dataclasses.replace,
        lambda each: pickle.loads(pickle.dumps(each)),
        lambda each: parse_settings(to_parameters(each)),
    ],
)
def test_a_copy_knows_what_was_written(copy):
    settings = copy(Settings(epsilon=1e-4))
    assert [name for name in FROM_MODEL if not is_default(settings, name)] == ["epsilon"]


def test_the_defaults_in_a_dump_of_every_parameter_are_nobodys_choice():
    dump = {name: str(each.default) for name, each in DEFINITIONS.items()} | FILTERED
    theta = after_noisy_steps(parse_settings(dump)).theta
    assert np.array_equal(theta, after_noisy_steps(parse_settings(FILTERED)).theta)
