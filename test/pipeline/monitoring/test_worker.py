"""The validator in a process of its own."""

import os
import signal
import time

import pytest
from numpy.testing import assert_allclose

from sift_ros.pipeline import Pipeline, Trust
from sift_ros.pipeline.monitoring.worker import InWorker
from test.pipeline.helpers import regression, sample, settings

TRUTH = [2.0, -0.5]


def feed_until(pipeline, worker, condition):
    for seed in range(600):
        for phi, y in regression(100, TRUTH, seed=seed):
            pipeline.feed_sample(sample(phi.ravel().tolist(), y.tolist()))
        worker.poll(None)
        if condition():
            return
        time.sleep(0.1)
    pytest.fail(pipeline.quality.reason)


def test_its_death_ends_trust_and_nothing_else():
    worker = InWorker()
    pipeline = Pipeline(settings(num_parameters=2), judge=worker)
    try:
        feed_until(pipeline, worker, lambda: pipeline.quality.trust is Trust.TRUSTED)
        os.kill(worker._process.pid, signal.SIGKILL)
        feed_until(pipeline, worker, lambda: worker.failure)
        assert pipeline.quality.trust is Trust.LEARNING
        assert_allclose(pipeline.quality.trusted_theta, TRUTH, atol=0.05)
        feed_until(pipeline, worker, lambda: pipeline.quality.trust is Trust.TRUSTED)
        assert not worker.failure
    finally:
        worker.close()
