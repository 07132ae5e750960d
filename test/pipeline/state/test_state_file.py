import contextlib
import itertools
import json
import multiprocessing
import os
import resource
import signal
import time
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from sift_ros.pipeline.state.archive import StateFileError, load_state, save_state
from sift_ros.pipeline.state.keeper import StateKeeper
from test.pipeline.helpers import estimator, feed, regression

TRUTH = np.array([1.0, -2.0, 0.5])
MODEL = {"inputs": ["u"], "outputs": ["a", "b"], "output_lags": 1, "input_lags": 1}
VERSION_1 = Path(__file__).parent / "state_version_1.npz"
VERSION_1_SETTINGS = {"model": MODEL, "regressor_scale": [1, 2, 4], "outlier_threshold": 8}


def save(path, made):
    save_state(path, made.problem, made.snapshot())


def model_samples(count, seed=0):
    zs = np.random.default_rng(seed).normal(size=(count, 3))
    return [(z, [z @ TRUTH + 0.01 * np.sin(k), z.sum()]) for k, z in enumerate(zs)]


@pytest.fixture
def saved(tmp_path):
    made = estimator(num_parameters=3)
    feed(made, regression(30, TRUTH))
    save(tmp_path / "state.npz", made)
    return tmp_path / "state.npz"


def rewrite(path, header=None, **changes):
    arrays = dict(np.load(path))
    text = json.dumps(json.loads(arrays["header"].tobytes()) | (header or {}))
    np.savez(path, **arrays | {"header": np.frombuffer(text.encode(), np.uint8)} | changes)


@pytest.mark.parametrize(
    "values",
    [
        {"num_parameters": 3},
        {"num_parameters": 3, "q_max": 3, "regressor_scale": [0.3, 7, 1], "upper_limits": 0.9},
        {"num_parameters": 3, "outlier_threshold": 8},
        {"model": MODEL, "window": 1},
    ],
)
def test_a_resumed_run_equals_an_unbroken_one(tmp_path, values):
    samples = model_samples(200) if "model" in values else regression(200, TRUTH, rows=2)
    samples[102] = samples[102][0], np.add(samples[102][1], 50)
    unbroken, resumed = estimator(**values), estimator(**values)
    unbroken.reset()
    feed(unbroken, samples[:100])
    save(tmp_path / "state", unbroken)
    assert load_state(tmp_path / "state", resumed)
    for a, b in zip(feed(unbroken, samples[100:]), feed(resumed, samples[100:]), strict=True):
        assert a[:4] == b[:4]
        assert_allclose([b.theta, b.variance], [a.theta, a.variance], rtol=0, atol=1e-12)
    assert resumed.core.covariance_bounds == unbroken.core.covariance_bounds


def test_a_version_1_file_still_opens_whole():
    loaded, retraced = estimator(**VERSION_1_SETTINGS), estimator(**VERSION_1_SETTINGS)
    load_state(VERSION_1, loaded)
    feed(retraced, model_samples(100))
    assert (loaded.step, loaded.reset_count) == (100, 0)
    assert_allclose(loaded.theta, [1, -2, 0.5, 1, 1, 1], atol=0.01)
    assert_allclose(loaded.snapshot().covariance(), retraced.snapshot().covariance(), atol=1e-10)
    assert_allclose(loaded.core.covariance_bounds, retraced.core.covariance_bounds)
    assert loaded.update([1, 1, 1], [99, 3]).suspect


@pytest.mark.parametrize("scales", [{}, {"measurement_scale": [1, 5]}])
def test_a_state_carries_over_to_new_scales_and_limits(scales):
    original, changed = estimator(**VERSION_1_SETTINGS), estimator(model=MODEL, **scales)
    limited = estimator(model=MODEL, lower_limits=-1, **scales)
    for each in original, changed, limited:
        load_state(VERSION_1, each)
    assert_array_equal(changed.theta, original.theta)
    assert_allclose(changed.snapshot().covariance(), original.snapshot().covariance(), atol=1e-12)
    assert limited.theta.min() == -1


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda path: path.write_bytes(path.read_bytes()[:-40]), "is damaged"),
        (lambda path: path.write_text("my notes"), "is not a state file"),
        (lambda path: path.write_bytes(b""), "is not a state file"),
        (lambda path: np.savez(path, x=[1]), "is not a state file"),
        (lambda path: rewrite(path, {"version": 2}), "from a newer sift_ros"),
        (lambda path: rewrite(path, {"parameter_names": ["a"]}), "1 parameters, not 3"),
        (lambda path: rewrite(path, {"parameter_names": list("abc")}), "it has 'a' where"),
        (lambda path: rewrite(path, {"model": MODEL}), "another model: its model.inputs is"),
        (lambda path: rewrite(path, {"step": -1}), "step is -1"),
        (lambda path: rewrite(path, theta=np.full(3, np.nan)), "finite"),
        (lambda path: rewrite(path, theta=np.array([print] * 3)), "is damaged"),
        (lambda path: rewrite(path, covariance_root=np.eye(3)), "not the inverse"),
        (lambda path: rewrite(path, gate_peaks=np.ones(9)), "outlier gate"),
    ],
)
def test_an_unusable_file_is_refused_with_its_cause_and_left_alone(saved, spoil, cause):
    spoil(saved)
    before, made = saved.read_bytes(), estimator(num_parameters=3)
    with pytest.raises(StateFileError, match=cause):
        StateKeeper(saved, made)
    assert saved.read_bytes() == before
    assert not made.theta.any()


@settings(max_examples=400)
@given(st.lists(st.tuples(st.floats(0, 0.9999), st.integers(0, 255)), min_size=1, max_size=3))
def test_changed_bytes_give_the_same_state_or_a_clear_error(tmp_path, changes):
    data, made = bytearray(VERSION_1.read_bytes()), estimator(**VERSION_1_SETTINGS)
    for place, value in changes:
        data[int(place * len(data))] = value
    (tmp_path / "state").write_bytes(data)
    with contextlib.suppress(StateFileError):
        load_state(tmp_path / "state", made)
        assert_array_equal(made.theta, np.load(VERSION_1)["theta"])


def save_forever(path, started):
    made = estimator(num_parameters=60)
    for each in itertools.cycle(regression(100, np.ones(60))):
        made.update(*each)
        save(path, made)
        started.set()


def test_the_file_loads_after_each_of_100_kills(tmp_path):
    context, path = multiprocessing.get_context("fork"), tmp_path / "state.npz"
    for delay in np.random.default_rng(0).uniform(0, 0.02, 100):
        started = context.Event()
        writer = context.Process(target=save_forever, args=(path, started))
        writer.start()
        assert started.wait(60)
        time.sleep(delay)
        os.kill(writer.pid, signal.SIGKILL)
        writer.join()
        assert load_state(path, estimator(num_parameters=60))
    assert len(list(tmp_path.iterdir())) <= 2


def test_a_write_that_runs_out_of_space_is_reported_and_spares_the_old_file(saved):
    made, before = estimator(num_parameters=3), saved.read_bytes()
    keeper, limits = StateKeeper(saved, made), resource.getrlimit(resource.RLIMIT_FSIZE)
    feed(made, regression(1, TRUTH))
    resource.setrlimit(resource.RLIMIT_FSIZE, (500, limits[1]))
    try:
        succeeded = keeper.save()
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert not succeeded
    assert "File too large" in keeper.error
    assert saved.read_bytes() == before
    keeper.save_soon()
    keeper.close()
    assert not keeper.error
    assert saved.read_bytes() != before


def test_two_estimators_cannot_share_a_file(saved):
    first = StateKeeper(saved, estimator(num_parameters=3))
    with pytest.raises(StateFileError, match="in use by another estimator"):
        StateKeeper(saved, estimator(num_parameters=3))
    first.close()
    StateKeeper(saved, estimator(num_parameters=3)).close()


def test_the_lock_knows_a_file_by_a_symlink_too(saved, stack):
    (link := saved.with_name("link")).symlink_to(saved)
    stack.callback(StateKeeper(saved, estimator(num_parameters=3)).close)
    with pytest.raises(StateFileError, match="in use by another estimator"):
        StateKeeper(link, estimator(num_parameters=3))


def test_a_state_opens_after_any_change_of_scales_and_is_not_taken_for_the_prior(saved):
    same, scaled = (
        estimator(num_parameters=3),
        estimator(num_parameters=3, regressor_scale=[1e-6, 1, 1e7]),
    )
    prior = scaled.prior_eigenvalue
    for each in same, scaled:
        load_state(saved, each)
    assert_allclose(scaled.snapshot().covariance(), same.snapshot().covariance(), rtol=1e-9)
    assert scaled.prior_eigenvalue == prior
    scaled.reset()
    assert_allclose(scaled.snapshot().covariance(), np.eye(3))


def test_a_file_that_appears_while_the_folder_was_unusable_is_not_overwritten(tmp_path):
    (tmp_path / "mount").write_text("not a folder yet")
    keeper = StateKeeper(tmp_path / "mount" / "state", estimator(num_parameters=3))
    assert "cannot write" in keeper.error
    (tmp_path / "mount").unlink()
    (tmp_path / "mount").mkdir()
    keeper.path.write_text("learned elsewhere")
    assert not keeper.save()
    assert keeper.path.read_text() == "learned elsewhere"
    keeper.close()
