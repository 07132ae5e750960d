import re
import subprocess
import sys

import pytest

from sift_ros.examples.cart.story import ControlShow
from test.recordings import CONFIG


def test_the_control_demos_score_does_not_depend_on_hearing_the_first_steps(tmp_path, capsys):
    show = ControlShow()
    show.run_without_ros(CONFIG / show.config)
    show.speeds = {step: speeds for step, speeds in show.speeds.items() if step > 100}
    show.finish(tmp_path / "control.png")
    errors = re.search(r"error: (\S+) once adapted, (\S+) after", capsys.readouterr().out).groups()
    assert max(map(float, errors)) < 0.01


@pytest.mark.parametrize("options", [[], ["--without-ros"]], ids=["through the node", "alone"])
def test_the_demo_shows_estimates_saves_a_plot_and_ends(tmp_path, options):
    if not options:
        import test.ros  # noqa: F401
    command = [sys.executable, "-m", "sift_ros.examples.demo", "--config", CONFIG, *options]
    printed = subprocess.check_output(
        [*command, "--output", tmp_path], cwd=CONFIG.parent, text=True
    )
    assert "step 1150  estimate" in printed
    assert (tmp_path / "paper.png").exists()


@pytest.mark.parametrize("options", [[], ["--without-ros"]], ids=["through the node", "alone"])
def test_the_base_is_identified_trusted_doubted_and_trusted_again(tmp_path, options):
    if not options:
        import test.ros  # noqa: F401
    command = [
        sys.executable,
        "-m",
        "sift_ros.examples.demo",
        "sagging_base",
        "--config",
        CONFIG,
        *options,
    ]
    printed = subprocess.check_output(
        [*command, "--output", tmp_path], cwd=CONFIG.parent, text=True
    )
    verdicts = re.findall(r" s  (trusted|poor): .* gain is (\S+)", printed)
    verdicts = [*verdicts[:2], verdicts[-1]]
    assert [verdict for verdict, _ in verdicts] == ["trusted", "poor", "trusted"]
    assert [float(gain) for _, gain in verdicts] == pytest.approx([0.9, 0.9, 0.6], abs=0.07)
    assert (tmp_path / "base_trust.png").exists()
