"""Which column is a table's clock, and in what unit."""

import datetime

import pytest

from sift_ros.offline.errors import InputError
from test.offline.readers.tables import read, save

STEPS = [*range(40), *range(90, 130)]  # of 10 ms, with a pause
TIMES = pytest.approx([k / 100 for k in STEPS], abs=1e-9)
EPOCH = 1_700_000_000


def table(names, cells):
    return f"{names},u,y\n" + "".join(f"{cells(k)},{k % 7},{k % 5}\n" for k in STEPS)


def date(pattern):
    """Midnight, and the month's end, come after 0.2 s."""
    start = datetime.datetime(2024, 1, 31, 23, 59, 59, 800_000)
    return lambda k: (start + k * datetime.timedelta(milliseconds=10)).strftime(pattern)


CLOCKS = {
    "Time [s]": lambda k: k / 100,
    "sim_time": lambda k: k / 100,
    "seconds": lambda k: k / 100,
    "elapsed": lambda k: k / 100,
    "t_ms": lambda k: 10 * k,
    "timeMs": lambda k: 10 * k,
    "time_boot_ms": lambda k: 10 * k,
    "millis()": lambda k: 10 * k,
    "ms": lambda k: 10 * k,
    "Zeit/ms": lambda k: 10 * k,
    "micros": lambda k: 10**4 * k,
    "TimeUS": lambda k: 10**4 * k,
    "time (µs)": lambda k: 10**4 * k,
    "#timestamp [ns]": lambda k: EPOCH * 10**9 + 10**7 * k,
    "Time (min)": lambda k: k / 6000,
    "epoch": lambda k: EPOCH * 1000 + 10 * k,
    "stamp": lambda k: f"{EPOCH + k // 100}.{k % 100:02}",
    "timestamp": lambda k: EPOCH * 10**6 + 10**4 * k,
    "sec,nanosec": lambda k: f"{EPOCH + k // 100},{k % 100 * 10**7}",
    "header.stamp.secs,header.stamp.nsecs": lambda k: f"{5 + k // 100},{k % 100 * 10**7}",
    "header_stamp_nanosec,header_stamp_sec": lambda k: f"{k % 100 * 10**7},{k // 100}",
    "tv_sec,tv_usec": lambda k: f"{EPOCH + k // 100},{k % 100 * 10**4}",
    "datetime": date("%Y-%m-%dT%H:%M:%S.%f+02:00"),
    "Date": date("%d.%m.%Y %H:%M:%S.%f"),
    "Timestamp": date("%m/%d/%Y %I:%M:%S.%f %p"),
    "Date,Time": date("%Y-%m-%d,%H:%M:%S.%f"),
    "logged": date("%d %b %Y %H:%M:%S.%f"),
    "created_at": date("%Y-%m-%d %H:%M:%S.%f"),
    "": date("%Y-%m-%d %H:%M:%S.%f"),
    "time": date("%Y%m%dT%H%M%S.%f"),
    ",t": lambda k: f"{STEPS.index(k)},{k / 100}",
    "loop_time,time": lambda k: f"0.01{k % 3},{k / 100}",
    "T,t": lambda k: f"{20 + k / 10},{k / 100}",
    "Time,Time (ms)": lambda k: f"12:00:0{k // 100},{10 * k}",
}


@pytest.mark.parametrize("names", CLOCKS)
def test_a_clock_is_found_by_its_name_or_its_contents(tmp_path, names):
    result = read(save(tmp_path, table(names, CLOCKS[names])))
    assert (result.times, result.warnings) == (TIMES, "")
    assert "the clock is" in result.notes


@pytest.mark.parametrize("name", ["T", "T (K)", "s", "index", "position", "dt"])
def test_a_column_that_merely_rises_is_no_clock(tmp_path, name):
    result = read(save(tmp_path, table(name, lambda k: 20 + k**3 % 11 / 10 + k / 20)))
    assert set(result.times) == {None}
    assert "no clock" in result.notes


def test_stamps_a_nanosecond_apart_stay_apart(tmp_path):
    result = read(save(tmp_path, table("stamp", lambda k: EPOCH * 10**9 + k)))
    assert result.times == pytest.approx([k * 1e-9 for k in STEPS], rel=1e-9, abs=0)


def test_the_options_decide(tmp_path):
    paths = save(tmp_path, table("t,a,b", lambda k: f"{k},{k // 100},{k % 100 * 10}"))
    assert read(paths, time="a,b", unit="ms").times == TIMES
    assert read(paths, unit="ms").times == [k / 1000 for k in STEPS]
    assert set(read(paths, time="none").times) == {None}
    with pytest.raises(InputError, match="--time: there is no column 'c'"):
        read(paths, time="c")


@pytest.mark.parametrize(
    ("cells", "warning"),
    [
        (lambda k: 20 * k, "gives 0.05 Hz; if that is wrong, give --time-unit"),
        (lambda k: 10**4 * k, "assumed to be in us, which gives 100 Hz"),
        (lambda k: EPOCH + k // 10, "too coarse"),
        (lambda k: 0, "'time' is not a time that advances"),
    ],
)
def test_a_doubtful_clock_gets_a_warning(tmp_path, cells, warning):
    assert warning in read(save(tmp_path, table("time", cells))).warnings


def test_a_spreadsheets_day_numbers_are_questioned(tmp_path):
    paths = save(tmp_path, table("time", lambda k: 45_293.4 + k / 86_400))
    assert "--time-unit, which is d for a spreadsheet's dates" in read(paths).warnings
    assert read(paths, unit="d").times == pytest.approx(STEPS, abs=1e-4)


def test_newest_first_is_refused(tmp_path):
    with pytest.raises(InputError, match="runs backwards"):
        read(save(tmp_path, table("time", lambda k: 9 - k / 100)))


@pytest.mark.parametrize("label", ["Total", "Mittelwert", ""])
def test_a_row_of_totals_is_no_sample(tmp_path, label):
    result = read(save(tmp_path, table("t", lambda k: k / 100) + f"{label},230,160\n"))
    assert result.times == TIMES
    assert result.faults == ["it has no time and ends the table, like a row of totals"]
