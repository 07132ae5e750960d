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


@pytest.fixture
def namespace():
    from test.node.harness import new_namespace

    return new_namespace()


@pytest.fixture
def agree(stack, tmp_path, namespace):
    """Runs a recording through replay and through a node in `namespace`, and compares them."""
    from test.node.playback import agreed_summary

    return functools.partial(agreed_summary, stack, tmp_path, namespace=namespace)
