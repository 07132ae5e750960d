import re
import subprocess
import sys
from pathlib import Path

import pytest

import sift_ros
from sift_ros.offline.cli.main import main

(VERSION,) = re.findall("<version>(.*)<", (Path(__file__).parents[1] / "package.xml").read_text())


def test_the_library_and_the_command_give_the_version_of_the_package(capsys):
    with pytest.raises(SystemExit) as ending:
        main(["--version"])
    assert (ending.value.code, capsys.readouterr().out) == (0, f"sift {VERSION}\n")
    assert sift_ros.__version__ == VERSION


def test_so_does_the_package_that_colcon_has_installed():
    folder = Path(pytest.importorskip("sift_ros.msg").__file__).parents[2]
    code = "import sift_ros; print(sift_ros.__version__)"
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=folder, text=True)
    assert printed.strip() == VERSION
