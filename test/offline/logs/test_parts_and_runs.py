"""`--start`, `--end` and several files. The plant is y[k] = 0.9 y[k-1] + 0.2 u[k-1], at 100 Hz."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

from benchmarks.support.bag_files import make, samples, write_ros1, write_ros2, write_topics
from sift_ros.offline.errors import InputError, MissingSignalError
from sift_ros.offline.logs.log import Log
from sift_ros.offline.readers.recording import Recording
from sift_ros.offline.readers.time_range import TimeRange
from sift_ros.pipeline import parse_settings

EPOCH, ROWS = 1_700_000_000, 100
KINDS = "dense", "sparse", "long", "joined", "bag"


def signals(seed=0):
    """The command changes every 0.1 s."""
    u = np.random.default_rng(seed).integers(1, 9, ROWS // 10).repeat(10) * 1.0
    return u, lfilter([0, 0.2], [1, -0.9], u)


def write(folder, kind, start=EPOCH, seed=0):
    """Only the dense table repeats a command. Returns the paths."""
    folder.mkdir(exist_ok=True)
    (u, y), name = signals(seed), f"run{seed}"
    entries = [(start + k / 100, "u", u[k]) for k in range(0, ROWS, 10)]
    entries = sorted(entries + [(start + k / 100, "y", y[k]) for k in range(ROWS)])
    if kind == "bag":
        messages = [(t, f"/{name}", make("std_msgs/Float64", x)) for t, name, x in entries]
        return [write_topics(folder / name, messages)]
    texts = {
        "dense": ["t,/u.data,/y.data"] + [f"{start + k / 100},{u[k]},{y[k]}" for k in range(ROWS)],
        "sparse": ["__time,/u.data,/y.data"]
        + [f"{t},{x}," if name == "u" else f"{t},,{x}" for t, name, x in entries],
        "long": ["t,name,value"] + [f"{t},/{name}.data,{x}" for t, name, x in entries],
    } | {
        each: [f"t,/{each}.data"] + [f"{t},{x}" for t, name, x in entries if name == each]
        for each in "uy"
    }
    paths = {folder / f"{name}_{each}.csv": each for each in ("uy" if kind == "joined" else [kind])}
    for path, each in paths.items():
        path.write_text("\n".join(texts[each]))
    return list(paths)


def settings(**more):
    values = {"inputs": "/u.data", "outputs": "/y.data", "output_lags": 1, "input_lags": 1} | more
    return parse_settings({f"model.{name}": value for name, value in values.items()})


def recording(paths, *ends, warn=pytest.fail):
    return Recording(paths[0], more_paths=tuple(paths[1:]), warn=warn, time_range=TimeRange(*ends))


@pytest.mark.parametrize("kind", KINDS)
def test_a_range_has_its_rows_and_the_command_from_before_it(tmp_path, kind):
    log = Log.read(recording(write(tmp_path, kind), 0.25, 0.6), settings())
    assert_allclose(log.values.T, np.array(signals())[::-1, 25:61])
    assert_allclose(log.origin - EPOCH + log.time, np.arange(25, 61) / 100, atol=1e-6)
    assert log.begins == pytest.approx(0.25, abs=1e-6)


def test_a_command_that_timed_out_before_the_range_is_not_in_force(tmp_path):
    stale = settings(max_age=0.02, when_stale="zero")
    log = Log.read(recording(write(tmp_path, "bag"), 0.25, 0.3), stale)
    assert_array_equal(log.values[:, 1], [0, 0, 0, 0, 0, signals()[0][30]])


def test_a_range_runs_on_where_the_clock_starts_anew(tmp_path):
    rows = "".join(f"{k % 50},1,{k}\n" for k in range(100))
    (path := tmp_path / "log.csv").write_text(f"t,/u.data,/y.data\n{rows}")
    assert_array_equal(Log.read(recording([path], 60, 62), settings()).values[:, 0], [61, 62, 63])


def test_a_range_needs_a_clock_or_a_period(tmp_path):
    (path := tmp_path / "log.csv").write_text("/u.data,/y.data\n" + "1,5\n1,3\n1,8\n1,2\n")
    log = Log.read(recording([path], 0.5, 1), settings(period=0.5))
    assert_array_equal(log.values[:, 0], [3, 8])
    with pytest.raises(InputError, match="has no clock for --start and --end"):
        Log.read(recording([path], 1), settings())


@pytest.mark.parametrize("command", ["inspect", "replay"])
@pytest.mark.parametrize("kind", ["dense", "bag"])
@pytest.mark.parametrize(
    ("ends", "cause"),
    [
        ("--start=2", "has nothing from --start 2 on; it ends 0.99 s after its beginning"),
        ("--start=0.501 --end=0.502", "has nothing from --start 0.501 to --end 0.502"),
        ("--start=0.6 --end=0.2", "--end 0.2 is not after --start 0.6"),
        ("--start=-1", "--start is -1"),
    ],
)
def test_an_empty_range_is_refused(sift, tmp_path, command, kind, ends, cause):
    model = ["--set=model.inputs=/u.data", "--set=model.outputs=/y.data"] * (command == "replay")
    assert cause in sift(command, *write(tmp_path, kind), *ends.split(), *model, fails=True).err


@pytest.mark.parametrize(
    ("kind", "count"), [("dense", "36 rows"), ("long", "40 rows"), ("bag", "36 messages")]
)
def test_inspect_describes_the_range(sift, tmp_path, kind, count):
    assert count in sift("inspect", *write(tmp_path, kind), "--start=0.25", "--end=0.6").out


@pytest.mark.parametrize("kind", ["mcap", "db3", "ros1"])
def test_a_range_counts_from_the_first_message_of_any_kind_of_bag(sift, tmp_path, kind):
    if kind == "ros1":
        bag = write_ros1(tmp_path / "log.bag", samples(50))
    else:
        bag = write_ros2(tmp_path / "bag", samples(50), kind)
    result = sift("replay", bag, "--set=num_parameters=3", "--start=0.1", "--end=0.3", "--json")
    assert result.json["samples"] == 21


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("apart", [0, 60])
def test_files_with_the_same_signals_are_runs_and_each_has_the_range(tmp_path, kind, apart):
    paths = [each for i in range(3) for each in write(tmp_path, kind, EPOCH + i * apart, seed=i)]
    log = Log.read(recording(paths, 0.25), settings())
    assert_allclose(log.values.T, np.hstack([np.array(signals(i))[::-1, 25:] for i in range(3)]))
    assert np.flatnonzero(log.after).tolist() == [75, 150]


@pytest.mark.parametrize("kind", ["dense", "bag"])
def test_replay_learns_on_from_run_to_run(sift, tmp_path, kind):
    paths = [each for i in range(2) for each in write(tmp_path, kind, 5 - 3 * i / 10, seed=i)]
    values = "inputs=/u.data", "outputs=/y.data", "output_lags=1", "input_lags=1", "delay=1"
    options = [f"--set=model.{each}" for each in values] + ["--set=initial_covariance=1e6"]
    result = sift("replay", *paths, *options, "--set=time_jump_threshold=0.1", "--json")
    assert_allclose(result.json["theta"], [0.9, 0.2], atol=1e-4)
    assert [result.json[each] for each in ("samples", "time_jumps", "gaps")] == [198, 0, 0]
    assert "2 separate runs" in result.err


@pytest.mark.parametrize("kind", ["dense", "bag"])
def test_the_parts_of_a_split_log_are_one_run(tmp_path, kind):
    paths = [each for i in (1, 0) for each in write(tmp_path, kind, EPOCH + i, seed=i)]
    log = Log.read(recording(paths, 0.5, 1.5), settings())
    assert_allclose(log.values[:, 1], np.r_[signals(0)[0][50:], signals(1)[0][:51]])
    assert not log.after.any()


def test_a_file_that_adds_nothing_is_named(tmp_path):
    (other := tmp_path / "other.csv").write_text("t,x\n0,1\n1,2\n")
    warnings = []
    Log.read(recording([*write(tmp_path, "dense"), other], warn=warnings.append), settings())
    assert warnings == [f"{other} is left out, since it has none of the signals"]


def test_files_that_share_only_some_signals_are_refused(tmp_path):
    paths = write(tmp_path, "dense") + write(tmp_path, "joined")[1:]
    with pytest.raises(InputError, match=r"2 tables have '/y\.data'"):
        Log.read(recording(paths), settings())


@pytest.mark.parametrize("kind", KINDS)
def test_the_inputs_are_read_without_the_outputs(tmp_path, kind):
    source = recording(write(tmp_path, kind)[:1], 0.25, 0.85)
    other = settings(outputs="/other.data", period=0.01)
    with pytest.raises(MissingSignalError, match="/other") as missing:
        Log.read(source, other)
    assert missing.value.signal == "/other.data"
    log = Log.read_inputs(source, other)
    first = round((log.origin - EPOCH + log.time[0]) * 100)
    assert first == 25
    assert_array_equal(log.values[:, 0], signals()[0][25:86])
    assert not log.after.any()


def test_arrays_are_taken_as_a_table_is():
    time = np.r_[0:10, 50:60, 0:10] / 10
    values = np.arange(60.0).reshape(30, 2)
    values[4, 1] = time[14] = np.nan
    log = Log.from_arrays(time, values, settings())
    assert_array_equal(log.values, np.delete(values, [4, 14], axis=0))
    assert np.flatnonzero(log.after).tolist() == [4, 9, 13, 18]


@pytest.mark.parametrize("kind", ["dense", "bag"])
def test_the_row_limit_is_exact_and_counts_only_the_range(tmp_path, kind):
    paths = write(tmp_path, kind)
    assert len(Log.read(recording(paths), settings(), most=100)) == 100
    assert len(Log.read(recording(paths, 0.5), settings(), most=50)) == 50
    with pytest.raises(InputError, match="too large: the limits are 99 rows"):
        Log.read(recording(paths), settings(), most=99)


def test_one_row_too_many_is_refused_before_the_rest_is_taken(tmp_path):
    rows = [f"{k},1,2\n" for k in range(40_001)]
    rows[5000] = "5000,1,bad\n"  # it would get a warning
    (path := tmp_path / "log.csv").write_text("t,/u.data,/y.data\n" + "".join(rows))
    with pytest.raises(InputError, match="too large"):
        Log.read(recording([path]), settings(), most=40_000)
