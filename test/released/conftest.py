import json

import pytest


@pytest.fixture
def sift(capsys, monkeypatch, request):
    """Runs a command in the test module's FOLDER, and returns its JSON."""
    pytest.importorskip("rosbags")
    from sift_ros.offline.cli.main import main

    monkeypatch.chdir(request.module.FOLDER)

    def run(*arguments):
        assert main([*map(str, arguments), "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    return run
