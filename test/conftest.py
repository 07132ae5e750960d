import contextlib
import os
import signal
from pathlib import Path

# Before NumPy loads: BLAS threads only spin on matrices this small.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# Under nohup the nodes would inherit an ignored SIGHUP, and rightly go on ignoring it. A handler is
# not inherited.
if signal.getsignal(signal.SIGHUP) is signal.SIG_IGN:
    signal.signal(signal.SIGHUP, lambda *_: None)

import hypothesis
import pytest

hypothesis.settings.register_profile(
    "repeatable",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=60,
    suppress_health_check=list(hypothesis.HealthCheck),
)
hypothesis.settings.load_profile("repeatable")


@pytest.hookimpl(hookwrapper=True)
def pytest_pycollect_makemodule(module_path, parent):
    """launch_testing imports each file here, where one that skips would skip all the others too."""
    outcome = yield
    if outcome.excinfo and isinstance(outcome.excinfo[1], pytest.skip.Exception):
        outcome.force_result(pytest.Module.from_parent(parent, path=module_path))


@pytest.fixture
def stack():
    with contextlib.ExitStack() as resources:
        yield resources


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings; docs/contributing.md lists them."""
    if not os.environ.get("SIFT_DATA_DIR"):
        pytest.skip("SIFT_DATA_DIR is not set, so the real recordings are not at hand")
    return Path(os.environ["SIFT_DATA_DIR"])
