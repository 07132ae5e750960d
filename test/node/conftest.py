import functools

import pytest


@pytest.fixture
def start(stack):
    """Starts a node with some parameters, and returns its client."""
    from test.node.harness import start_estimator

    return functools.partial(start_estimator, stack)


@pytest.fixture(params=["auto", "single_threaded"])
def start_on_each_executor(start, request):
    return functools.partial(start, executor=request.param)
