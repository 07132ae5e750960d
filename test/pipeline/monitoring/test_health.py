import contextlib

import numpy as np

from sift_ros.core import SampleError
from sift_ros.pipeline.monitoring.health import Health, Level
from sift_ros.pipeline.monitoring.spectrum import spectrum_of
from test.pipeline.helpers import pipeline, sample


def report(*samples, largest=1.0, **values):
    made = pipeline(num_parameters=1, **values)
    for each in samples:
        with contextlib.suppress(SampleError):
            made.feed_sample(sample(*each))
    return Health(made).findings(0.0, largest)


def test_a_healthy_pipeline_has_nothing_to_report():
    assert report(([1.0], [1.0]), ([0.0], [0.0])) == []


def test_refusals_are_an_error_only_if_nothing_else_comes():
    bad = [np.nan], [1.0]
    assert [found.level for found in report(bad)] == [Level.ERROR]
    assert report(bad, ([1.0], [1.0])) == [
        (Level.WARN, "1 samples refused: regressor[0, 0] is nan, not a finite number")
    ]


def test_each_finding_says_what_to_do():
    assert "lower epsilon" in report(([1e-3], [0.0]))[0].text
    assert "below the regressor's noise" in report(largest=500)[0].text
    assert "call ~/reset" in report(([1.0], [1.0], 9), ([1.0], [1.0], 2))[0].text
    assert report(([1.0], [-1.0]), lower_limits=0)[0].text == "at a limit: theta_0"


def test_an_event_stays_in_the_report_for_a_while():
    made = pipeline(num_parameters=1)
    health = Health(made)
    made.note_lost(3)
    assert [len(health.findings(now, 1.0)) for now in (0, 4, 6)] == [1, 1, 0]


def test_the_spectrum_keeps_small_eigenvalues_and_repeats_shared_ones():
    spectrum = spectrum_of(np.diag([1e-10, -2.0]), copies=2)
    np.testing.assert_allclose(spectrum.eigenvalues, [1e-20, 1e-20, 4, 4])
    assert spectrum.least_known_direction.tolist() == [0, 1, 0, 0]
    assert np.isfinite(spectrum_of(np.diag([0, 1e100])).condition_number)
