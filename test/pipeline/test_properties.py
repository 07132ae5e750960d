"""Whatever the settings and the stream, the pipeline answers with finite numbers or a cause."""

import contextlib

import numpy as np
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from sift_ros.core import SampleError, SettingError
from sift_ros.pipeline import Trust
from sift_ros.pipeline.monitoring.health import Health
from sift_ros.pipeline.state.archive import load_state, save_state
from test.pipeline.helpers import pipeline

PERIOD, COUNT = 0.05, 400
MODELS = st.fixed_dictionaries(
    {
        "inputs": st.just(["u", "v"]),
        "outputs": st.sampled_from([["y"], ["y", "w"]]),
        "output_lags": st.integers(0, 3),
        "input_lags": st.integers(1, 3),
        "delay": st.lists(st.integers(0, 3), min_size=2, max_size=2),
        "offset": st.booleans(),
        "period": st.sampled_from(["none", PERIOD, PERIOD / 3, 2.5 * PERIOD]),
        "bandwidth": st.sampled_from(["none", 0.05, 1.0, 4.0]),
        "dead_zone.upper": st.sampled_from(["none", 0.2]),
        "friction.coulomb": st.sampled_from(["none", 0.1]),
        "max_age": st.sampled_from(["auto", "none", 0.01, 0.3]),
        "when_stale": st.sampled_from(["pause", "zero"]),
    }
).flatmap(
    lambda model: st.sampled_from(
        [model]
        if model["bandwidth"] == "none"
        else [
            model,
            *(model | {"high_pass": model["bandwidth"] / 2, "notches": x} for x in ("none", 1.3)),
        ]
    )
)
VALUES = st.fixed_dictionaries(
    {
        "forgetting_factor": st.sampled_from([0.3, 0.99, 1.0]),
        "min_forgetting_factor": st.sampled_from(["none", 0.01, 0.9, 1.0]),
        "min_fit": st.sampled_from([0.0, 85.0, 100.0]),
        "outlier_threshold": st.sampled_from([0.0, 0.5, 8.0]),
        "initial_scaled_covariance": st.sampled_from(["none", 1e-6, 1e9]),
        "upper_limits": st.sampled_from(["none", 0.5]),
        "reset_on_time_jump": st.booleans(),
    }
)
FAULTS = st.lists(
    st.tuples(
        st.sampled_from(["spike", "huge", "nan", "pause", "back", "silent", "still", "reset"]),
        st.integers(0, COUNT - 1),
    ),
    max_size=5,
)


def feed(made, outputs, faults):
    rng = np.random.default_rng(0)
    u, time = np.repeat(rng.normal(size=(COUNT // 5, 2)), 5, axis=0), np.arange(COUNT) * PERIOD
    y = lfilter([0, 0.2], [1, -0.8], u @ [[1, 0.5], [-1, 2]], axis=0)[:, :outputs]
    y, sent = y + 0.01 * rng.normal(size=y.shape), np.ones(COUNT, dtype=bool)
    for fault, k in faults:
        y[k, 0] += {"spike": 50, "huge": 1e90, "nan": np.nan}.get(fault, 0)
        time[k:] += {"pause": 30, "back": -0.4 * (1 + k % 2 * 10)}.get(fault, 0)
        sent[k : k + 60] &= fault != "silent"
        if fault == "still":
            y[k : k + 150], u[k : k + 150] = y[k], u[k]
    for k in range(COUNT):
        if ("reset", k) in faults:
            made.reset()
        messages = [dict(enumerate(u[k], outputs))] * int(sent[k]) + [dict(enumerate(y[k]))]
        for values in messages:
            with contextlib.suppress(SampleError):
                made.feed_values({key: float(each) for key, each in values.items()}, float(time[k]))
                yield from (answer.estimate for answer in made.answers)


@settings(max_examples=25)
@given(MODELS, VALUES, FAULTS)
def test_every_answer_is_finite_and_the_state_reopens(tmp_path, model, values, faults):
    try:
        made = pipeline(model=model, **values)
    except SettingError:
        assume(False)
    for estimate in feed(made, len(model["outputs"]), faults):
        assert np.isfinite([estimate.theta, estimate.variance]).all()
        assert (estimate.theta <= made.estimator.problem.limits.upper).all()
    quality, estimator = made.quality, made.estimator
    assert np.isfinite(quality.fit).all()
    if quality.trust is Trust.TRUSTED:
        assert max(made.model_in_use.error_bound) <= 100 - values["min_fit"]
        assert np.isfinite(quality.trusted_theta).all()
    largest = np.linalg.norm(estimator.core.covariance_root, 2) ** 2
    if all(fault != "huge" for fault, _ in faults):  # beside 1e90, float64 cannot see epsilon
        assert largest <= estimator.covariance_bounds.upper * (1 + 1e-6)
    assert all(finding.text for finding in Health(made).findings(0.0, largest))

    save_state(tmp_path / "state", estimator.problem, estimator.snapshot())
    reopened = pipeline(model=model, **values).estimator
    load_state(tmp_path / "state", reopened)
    assert_allclose(reopened.theta, estimator.theta)
