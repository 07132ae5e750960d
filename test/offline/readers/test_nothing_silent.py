"""Inputs that could be misread or dropped. Each is read rightly, or else it is named."""

import csv
import os
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from scipy.signal import lfilter

from benchmarks.support.bag_files import make, samples, time_at, write_ros2, write_topics
from sift_ros.offline.errors import InputError
from sift_ros.offline.readers.tables.arrays import ArrayTable
from sift_ros.offline.readers.tables.long_table import advice_on_turns
from sift_ros.pipeline.csv_text import as_text
from test.offline.readers.tables import read, save
from test.offline.readers.test_layouts import TIMES, VALUES, lines
from test.offline.readers.test_other_formats import T, U, ulog

CASES = Path(__file__).parent / "cases"
FIRST_ORDER = [f"--set=model.{each}=1" for each in ("output_lags", "input_lags", "delay")]


def replay(sift, path, u="u", y="y", *more):
    signals = f"--set=model.inputs={u}", f"--set=model.outputs={y}"
    return sift("replay", path, *signals, *FIRST_ORDER, "--json", *more)


@pytest.fixture(scope="module")
def slow_simulation(tmp_path_factory):
    """A lag of 0.2 s at half real time. The frame `odom` is stamped by the wall clock."""

    def frame(name, seconds, x):
        header = make("std_msgs/Header", time_at(seconds), "map")
        rotation = make("geometry_msgs/Quaternion", 0.0, 0.0, 0.0, 1.0)
        pose = make("geometry_msgs/Transform", make("geometry_msgs/Vector3", x, 0.0, 0.0), rotation)
        return make("geometry_msgs/TransformStamped", header, name, pose)

    u, pole, entries = np.random.default_rng(0).normal(size=10).repeat(10), np.exp(-0.1), []
    for k, y in enumerate(lfilter([0, 1 - pole], [1, -pole], u)):
        wall, simulated = 1.7e9 + 0.04 * k, 5 + 0.02 * k
        frames = [frame("odom", wall, 0.0), frame("base_link", simulated, y)]
        entries += [
            (wall, "/clock", make("rosgraph_msgs/Clock", time_at(simulated))),
            (wall, "/u", make("std_msgs/Float64", u[k])),
            (wall + 0.001, "/tf", make("tf2_msgs/TFMessage", frames)),
            (wall + 0.001, "/y", make("std_msgs/Float64", y)),
        ]
    return write_topics(tmp_path_factory.mktemp("slow") / "bag", entries)


def test_a_transform_is_timed_by_its_own_stamp(sift, slow_simulation):
    output = "/tf.transforms[base_link].transform.translation.x"
    result = replay(sift, slow_simulation, "/u.data", output, "--set=initial_covariance=1e6")
    assert result.json["time_constants"] == pytest.approx([0.2], rel=1e-3)
    assert "note: the stamps on /tf run at 0.5 times the pace" in result.err


def test_an_output_without_stamps_in_a_slow_simulation_is_questioned(sift, slow_simulation):
    warning = "warning: /y has no stamps, so the time of recording is used, but the time on /clock"
    assert f"{warning} runs at 0.5 times" in replay(sift, slow_simulation, "/u.data", "/y.data").err


def test_so_is_the_export_of_such_a_bag(tmp_path):
    rows = "".join(f"{2 * k / 100},{5 + k / 100},1,2\n" for k in range(30))
    paths = save(tmp_path, f"time,header.stamp,u,y\n{rows}")
    assert "'header.stamp' runs at 0.5 times the pace of the clock" in read(paths).warnings
    assert (read(paths, time="header.stamp").times, read(paths, time="time").warnings) == (
        TIMES,
        "",
    )


@pytest.mark.parametrize(
    ("name", "step", "start"),
    [("time_ms", 0.01, 0), ("time_ns", 10, 0), ("time (s)", 10**4, 0), ("time_s", 10, 1.7e12)],
)
def test_a_unit_that_the_numbers_belie_is_questioned(tmp_path, name, step, start):
    paths = save(tmp_path, f"{name},u,y\n" + "".join(f"{start + k * step},1,2\n" for k in range(9)))
    assert "give --time-unit" in read(paths).warnings
    assert not read(paths, unit="ms").warnings


def test_seconds_in_a_column_named_for_microseconds(sift):
    path = CASES / "seconds_named_us.csv"
    assert "1e+08 Hz; if that is wrong, give --time-unit" in replay(sift, path).err
    assert replay(sift, path, "u", "y", "--time-unit=s").json["period"] == pytest.approx(0.01)


def test_a_first_row_without_a_time_is_left_out(sift):
    result = replay(sift, CASES / "first_time_empty.csv", "u", "y", "--set=model.bandwidth=2")
    assert (result.json["rejected"], result.json["period"]) == (1, pytest.approx(0.02))
    assert "line 2: refused: t is not a number" in result.err


@pytest.mark.parametrize("cell", ["", "noon", "nan", "0", "9e9"])
@pytest.mark.parametrize("row", [1, 1500, 3998])
def test_a_bad_time_costs_at_most_its_row(tmp_path, cell, row):
    times = [str(100 + k / 100) for k in range(4000)]
    times[row + (row == 1)] = cell
    result = read(save(tmp_path, "t,u,y\n" + "".join(f"{t},{k},0\n" for k, t in enumerate(times))))
    assert result.times == pytest.approx([u / 100 for u, _ in result.values])
    assert len(result.faults) == 4000 - len(result.values) == (cell in ("0", "9e9"))


@pytest.mark.parametrize(
    ("name", "signals"),
    [("header_in_comments.txt", ["u", "y"]), ("two_line_header.csv", ["u (V)", "y (m/s)"])],
)
def test_a_header_in_remarks_or_on_several_lines_is_read(sift, name, signals):
    result = read([CASES / name], signals)
    assert result.times == pytest.approx(np.arange(100) / 100)
    assert result.values[0][0] == pytest.approx(0.273923, abs=1e-6)
    assert all(f'"{each}"' in sift("inspect", CASES / name).out for each in signals)


@pytest.mark.parametrize(
    "header",
    [
        "# Fields: t, u, y\n# made by hand\n",
        "# time u y\n#\n",
        "% Column 1: t\n% Column 2: u\n% Column 3: y\n",
        '"t\n\n(s)"\t"u"\ty\n',
    ],
)
def test_other_such_headers(sift, tmp_path, header):
    (path,) = save(tmp_path, header + lines("{t}\t{u}\t{y}"))
    assert (read([path]).values, read([path]).times) == (VALUES, TIMES)
    assert '"u"' in sift("inspect", path).out


def test_a_line_break_in_a_cell_costs_no_row_and_a_stray_quote_one(tmp_path):
    rows = ("t,note,u,y\n" + lines('{t},"ok",{u},{y}')).splitlines(keepends=True)
    rows[3], rows[9] = rows[3].replace("ok", "stop,\n\nthen go"), rows[9].replace('ok"', "ok")
    result = read(save(tmp_path, "".join(rows)))
    assert (result.values, len(result.faults)) == (VALUES[:8] + VALUES[9:], 1)


def test_letter_case_may_differ_if_one_column_could_be_meant(tmp_path):
    paths = save(tmp_path, "t,PWM,Speed,v,V\n" + lines("{t},{u},{y},0,1"))
    result = read(paths, ["pwm", "LOG0.speed"], time="T")
    assert (result.values, result.times) == (VALUES, TIMES)
    assert "'pwm' is taken for 'PWM'" in result.notes
    assert set(read(paths, ["V", "v"]).values) == {(1, 0)}
    with pytest.raises(InputError, match="no column 'T'"):
        read(paths, ["T"])


@pytest.mark.parametrize(
    "names",
    [
        ["/cmd_vel.linear.x", "/joint_states.velocity[0]"],
        ["cmd.data['1']", "/tf.transforms[base_link].transform.translation.x"],
        ["-u", "+y; =1+1"],
        ["'=u", 'a,"@b"'],
    ],
)
def test_a_header_that_we_write_is_read_under_its_true_names(sift, tmp_path, names):
    with (path := tmp_path / "log.csv").open("w", newline="") as file:
        csv.writer(file).writerow(["time", *map(as_text, names)])
        file.write(lines("{t},{u},{y}"))
    result = read([path], names)
    assert (result.values, result.times, result.warnings) == (VALUES, TIMES, "")
    assert f'"{names[0]}"' in sift("inspect", path).out


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("t,u,y\n", "{k},{k},{x:04X}"),
        ("t,u,y\n", "{k},{x:#x},{x:#06x}"),
        ("t,u,y\n", "{x:x},{k},{k}"),
        ("u y\n", "{x:02x} {x:02x}"),
        ("", "u={k} y={x:X}"),
        ("", "u={x:#X} y={x:#x}"),
    ],
)
@pytest.mark.parametrize("rest", [0, 1200])
def test_hexadecimal_numbers_are_refused(tmp_path, header, row, rest):
    rest *= not row.startswith("{x:x}")  # a clock does not rest
    text = "".join(row.format(k=k, x=max(k - rest, 0)) + "\n" for k in range(rest + 300))
    with pytest.raises(InputError, match="hexadecimal numbers; convert them"):
        read(save(tmp_path, header + text))


def test_a_hexadecimal_column_spoils_no_other(sift, tmp_path):
    (path,) = save(tmp_path, "t,flags,u,y\n" + lines("{t},{k:02X},{u},{y}"))
    assert read([path]).values == VALUES
    assert "hexadecimal numbers are left out, in flags" in sift("inspect", path).out


def test_digits_alone_beside_a_hexadecimal_column_are_questioned(tmp_path):
    paths = save(tmp_path, "flags,u,y\n" + lines("{k:02X},0010,{y}"))
    assert "'u' is read as decimal, though another" in read(paths).warnings


def test_a_labelled_value_in_another_unit_is_no_number(tmp_path):
    result = read(save(tmp_path, lines("u:{u}V y:{y}") + "u:500mV y:1\n"))
    assert (result.values, result.faults) == (VALUES, ["u is '500mV', not a number"])


def test_a_label_that_first_appears_late_is_found(sift, tmp_path):
    (path,) = save(tmp_path, "u:0\n" * 1100 + lines("u:{u} y:{y}"))
    assert read([path]).values[-30:] == VALUES
    assert '"y"' in sift("inspect", path).out


def test_lines_of_another_shape_are_named(sift, tmp_path):
    text = "pwm: 0.1 1.0\npwm: 0.2 0.0\n" + lines("{t} {y}") + "phase heatup start: 0\n"
    result = sift("inspect", *save(tmp_path, text))
    assert (
        "warning: log0.csv: left out as no row of the table: line 1, 'pwm: 0.1 1.0'" in result.err
    )
    assert "another number of cells: 1 of the rows" in result.out


def test_a_ulog_that_is_cut_off_or_has_dropouts_says_so(tmp_path):
    path = ulog(tmp_path / "flight.ulg")
    with path.open("ab") as file:
        file.write(b"\2\0O\xfa\0")
    assert read([path], ["command.u"]).warnings.endswith("lost 0.25 s of data, in 1 dropouts")
    for _ in range(2):  # in a message's header, and in its contents
        os.truncate(path, path.stat().st_size - 4)
        assert "ends in the middle of a message" in read([path], ["command.u"]).warnings


def test_two_ulogs_are_two_runs(tmp_path):
    result = read([ulog(tmp_path / f"{name}.ulg") for name in "ab"], ["gyro.xy[0]", "command.u"])
    assert (result.runs, len(result.values)) == (2, 600)


def test_each_variable_of_a_matlab_file_is_offered_or_named(tmp_path):
    runs = np.array([[(i * U,), (2 * U,)] for i in (1, 3)], dtype=[("y", object)])
    events = np.array([(1.0,), (2.0,)], dtype=[("at", object)])
    odd = {"cube": np.ones((2, 3, 4)), "z": 1j * U, "S": scipy.sparse.eye(3), "events": events}
    scipy.io.savemat(path := tmp_path / "run.mat", {"t": T, "runs": runs, "gain": 2} | odd)
    result = read([path], ["runs[1][0].y"])
    assert result.values == [(y,) for y in 3 * U]
    assert "cube (2 x 3 x 4), z (complex), S (a sparse matrix), events (2 cells" in result.warnings


def test_a_function_in_a_matlab_file_spoils_no_other_variable(tmp_path):
    function = Path(scipy.io.matlab.__file__).parent / "tests/data/testfunc_7.4_GLNX86.mat"
    if not function.exists():
        pytest.skip("this SciPy comes without its test data")
    scipy.io.savemat(path := tmp_path / "run.mat", {"u": U})
    path.write_bytes(path.read_bytes() + function.read_bytes()[128:])
    result = read([path], ["u"])
    assert result.values == [(u,) for u in U]
    assert "left out: testfunc (a function)" in result.warnings


def test_a_file_that_a_bags_metadata_does_not_list_is_named(sift, tmp_path):
    file = write_ros2(tmp_path / "bag", samples(5))
    file.with_name("bag_1.mcap").write_bytes(file.read_bytes())
    assert "bag_1.mcap is left out" in sift("inspect", file.parent).err


def test_an_id_that_changes_within_a_logged_topic_is_no_cause_for_a_warning(tmp_path):
    table = ArrayTable(tmp_path, "gyro", {"x": U, "device_id": np.arange(len(U)) % 3})
    assert "take turns" in advice_on_turns(table)
    table.is_topic = True
    assert advice_on_turns(table) is None
