import json
from types import SimpleNamespace

import pytest

from sift_ros.offline.cli.main import main


@pytest.fixture
def sift(capsys):
    """Runs the command in this process."""

    def run(*arguments, fails=False):
        code = main([str(each) for each in arguments])
        out, err = capsys.readouterr()
        assert bool(code) == fails, err
        if fails:
            assert not out
            assert err.splitlines()[-1].startswith("sift: error: ")
        parsed = json.loads(out) if "--json" in arguments and not fails else None
        return SimpleNamespace(out=out, err=err, json=parsed)

    return run
