import csv
import signal
import subprocess
import sys
import time
import tracemalloc

import numpy as np
import pytest

from benchmarks.bandwidth import settings_for
from benchmarks.machines.plants import PLANTS, record
from benchmarks.support.bag_files import samples, write_ros2
from sift_ros.offline.figures import plotting
from sift_ros.offline.figures.trace import Trace
from sift_ros.offline.parameters.files import load_settings, write_settings
from sift_ros.pipeline.state.archive import load_state
from test.pipeline.helpers import estimator, regression, settings
from test.recordings import CONFIG

NAMES = ["=cmd|' /C calc'!A0", r"$\broken{$", "_hidden"]


@pytest.fixture
def bag(tmp_path):
    return write_ros2(tmp_path / "bag", samples(200)).parent


def test_output_holds_the_estimates_a_figure_and_a_state_that_loads(sift, bag, tmp_path):
    params, out = tmp_path / "params.yaml", tmp_path / "new" / "out"
    write_settings(params, settings(num_parameters=3, parameter_names=NAMES), "test")
    result = sift("replay", bag, "--params", params, "--output", out, "--json").json
    header, *rows = csv.reader((out / "estimates.csv").read_text().splitlines())
    assert header[4:7] == [f"'{NAMES[0]}", *NAMES[1:]]
    assert [float(cell) for cell in rows[-1][4:7]] == result["theta"]
    norms = [float(row[-1]) for row in rows]
    assert result["innovation_rms"] == pytest.approx(np.sqrt(np.mean(np.square(norms))))
    assert (len(rows), result["parameter_names"]) == (200, NAMES)
    assert (out / "estimates.png").read_bytes().startswith(b"\x89PNG")
    resumed = estimator(num_parameters=3, parameter_names=NAMES)
    assert load_state(out / "state.npz", resumed)
    assert resumed.theta.tolist() == result["theta"]


def test_the_model_in_use_is_written_with_its_errors(sift, tmp_path):
    log = record(PLANTS["wheel"], 20, 0.02, seconds=20)
    rows = np.column_stack([log.time, log.rows])
    np.savetxt(tmp_path / "log.csv", rows, delimiter=",", header="time,y0,u0", comments="")
    write_settings(params := tmp_path / "p.yaml", settings_for(PLANTS["wheel"], log, 20), "test")
    out = tmp_path / "out"
    result = sift(
        "replay", tmp_path / "log.csv", "--params", params, "--output", out, "--json"
    ).json
    assert (result["output_trust"], result["error_bound"][0] < 5) == (["trusted"], True)
    first, *_, last = csv.DictReader((out / "model.csv").read_text().splitlines())
    gain = "steady-state gain: y0 <- u0"
    assert (first["trust y0"], first[f"error {gain}"]) == ("learning", "inf")
    assert (last["trust y0"], float(last[gain])) == ("trusted", pytest.approx(1, abs=0.03))
    assert float(last[f"error {gain}"]) == result["model"]["quantities"][0]["error"]
    *_, latest = csv.DictReader((out / "latest_model.csv").read_text().splitlines())
    assert [float(latest[name]) for name in result["parameter_names"]] == pytest.approx(
        result["theta"], rel=0.1
    )


def test_a_name_stays_text_in_a_legend():
    figure, axes = plotting.panels(1, size=(3, 3))
    axes[0, 0].plot([0], label=plotting.literal("_a $b$"))
    assert [text.get_text() for text in figure.legend().get_texts()] == [r" _a \$b\$"]


def test_replay_starts_from_the_state_file_but_never_writes_it(sift, bag, tmp_path):
    command = "replay", bag, "--set", "num_parameters=3"
    sift(*command, "--output", tmp_path)
    before = (tmp_path / "state.npz").read_bytes()
    result = sift(*command, "--set", f"state_file={tmp_path / 'state.npz'}", "--json")
    assert result.json["innovation_rms"] < 0.12
    assert "not from the prior" in result.err
    again = *command, "--set", f"state_file={tmp_path / 'state.npz'}", "--output", tmp_path
    assert "would overwrite state_file" in sift(*again, fails=True).err
    assert "does not exist" in sift(*command, "--set", f"state_file={tmp_path / 'typo'}").err
    assert (tmp_path / "state.npz").read_bytes() == before


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ([], "num_parameters is not set"),
        (["--set", "epsilon"], "write name=value"),
        (["--set", "epsilom=1"], "nearest name is 'epsilon'"),
        (["--set", "num_parameters=4"], "gives no sample: the sample has 3 regressor values"),
        (["--params", "missing.yaml"], "missing.yaml: No such file"),
        (["--params", CONFIG / "diff_drive.yaml"], "no topic /joint_states; it has /odd, /samples"),
        (["--set", "num_parameters=3", "--output", __file__], "File exists"),
    ],
)
def test_a_user_error_is_one_line(sift, bag, options, cause):
    assert cause in sift("replay", bag, *options, fails=True).err.splitlines()[-1]


def test_a_file_for_several_nodes_needs_a_choice(tmp_path):
    text = "{}:\n  ros__parameters:\n    {}\n"
    sections = [("/**", "epsilon: 1"), ("a", "window: 2"), ("b", "window: 3")]
    (path := tmp_path / "params.yaml").write_text("".join(text.format(*each) for each in sections))
    with pytest.raises(ValueError, match="--node: /a, /b"):
        load_settings(path)
    assert load_settings(path, ["q_max=1"], "b") == settings(epsilon=1, window=3, q_max=1)


def test_the_figures_data_stays_small_and_keeps_a_spike():
    made = estimator(num_parameters=1)
    trace, sizes = Trace(made), []
    tracemalloc.start()
    for block in range(4):
        for each in regression(4000, np.ones(1)):
            trace.add(made.update(*each))
        trace.add(made.update([0.0], 1e6 * (block == 0)))
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert sizes[-1] < 1.2 * sizes[0]
    assert max(bucket.high[1] for bucket in trace._buckets) == 1e6


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_an_interruption_leaves_no_half_written_file(tmp_path, stop):
    (tmp_path / "log.csv").write_text("u,y\n" + "1,2\n3,5\n" * 500_000)
    (out := tmp_path / "out").mkdir()
    (out / "estimates.csv").write_text(last := "time,step,status,rank,the last run")
    command = [sys.executable, "-m", "sift_ros.offline", "replay", tmp_path / "log.csv"]
    command += ["--set=model.inputs=u", "--set=model.outputs=y", "--output", out]
    with subprocess.Popen(
        command,
        cwd=CONFIG.parent,
        stderr=subprocess.PIPE,
        text=True,
        # A shell starts background jobs, and perhaps this test run, with Ctrl-C ignored.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        while len(list(out.iterdir())) < 2 and process.poll() is None:
            time.sleep(0.05)
        process.send_signal(stop)
        assert process.communicate()[1].splitlines()[-1] == "sift: error: interrupted"
    assert process.returncode == 130
    assert {file.name: file.read_text() for file in out.iterdir()} == {"estimates.csv": last}
