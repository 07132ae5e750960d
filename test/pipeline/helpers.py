from types import SimpleNamespace

import numpy as np

from sift_ros.pipeline import Estimator, Pipeline, parse_settings


def settings(model=None, **values):
    return parse_settings(values | {f"model.{key}": value for key, value in (model or {}).items()})


def estimator(**values):
    return Estimator(settings(**values))


def pipeline(**values):
    return Pipeline(settings(**values))


def sample(regressor, measurement, stamp=0.0):
    """With the attributes of a Sample message."""
    time = SimpleNamespace(sec=int(stamp), nanosec=round(stamp % 1 * 1e9))
    return SimpleNamespace(
        header=SimpleNamespace(stamp=time), regressor=regressor, measurement=measurement
    )


def regression(count, truth, noise=0.01, rows=1, seed=0):
    rng = np.random.default_rng(seed)
    phi = rng.normal(size=(count, rows, len(truth)))
    return list(zip(phi, phi @ truth + noise * rng.normal(size=(count, rows)), strict=True))


def feed(target, samples):
    return [target.update(*each) for each in samples]


def replayed(made, log):
    """Every estimate that a pipeline gives for a log of benchmarks/machines/plants.py."""
    estimates = []
    for row, time in zip(log.rows.tolist(), log.time.tolist(), strict=True):
        made.feed_row(row, time)
        estimates += [answer.estimate for answer in made.answers]
    return estimates
