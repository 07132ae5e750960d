"""Tables as instruments, serial monitors and exports lay them out."""

import gzip
import os
import random
import threading

import pytest

from sift_ros.offline.errors import InputError
from test.offline.readers.tables import read, save

VALUES = [(k % 7 / 4 - 0.5, k % 5 * 1.25) for k in range(30)]
TIMES = pytest.approx([k / 100 for k in range(30)])


def lines(pattern, rows=range(30)):
    return "".join(
        pattern.format(k=k, t=k / 100, ms=10 * k, u=VALUES[k][0], y=VALUES[k][1]) + "\n"
        for k in rows
    )


def labview(start, rows, row="{t}\t{u}\t{y}"):
    return (
        f"Channels\t2\t\nDate\t2024/01/31\t2024/01/31\nTime\t{start}\t{start}\nX0\t0\t0\n"
        f"Delta_X\t0.01\t0.01\n***End_of_Header***\nX_Value\tu\ty\tComment\n{lines(row, rows)}\n"
    )


LABVIEW = "LabVIEW Measurement\t\nSeparator\tTab\n***End_of_Header***\n\n"
PUTTY = "=~=~=~=~= PuTTY log 2024.01.31 12:00:00 =~=~=~=~=\n"
LAYOUTS = {
    "units": "t,u,y\nms,V,rad/s\n" + lines("{ms},{u},{y}"),
    "bracketed units": "t;u;y\n[ms];[PWM];[°C]\n" + lines("{ms};{u};{y}").replace(".", ","),
    "preamble": "Model,DSO\nPoints,30\nInterval,0.01\n\nTIME,u,y\n" + lines("{t},{u},{y}"),
    "short rows": "t,u,y,note\n" + lines("{t},{u},{y}"),
    "aligned": "  t (s)   u   y\n" + lines("{t:7.2f} {u:7.2f} {y:7.2f}"),
    "commas in the header alone": "t, u, y\n" + lines("{t} {u} {y}"),
    "remark as header": "% rig 2\n% t u y\n" + lines("{t} {u} {y}"),
    "boot messages": PUTTY
    + "5,0.25\nrst:0x1 (POWERON)\nready\nmillis,u,y\n"
    + lines("{ms},{u},{y}"),
    "noise first": b"\xff\x00\x13\xf8\nt,u,y\n" + lines("{t},{u},{y}").encode(),
    "gzip": gzip.compress(("t,u,y\n" + lines("{t},{u},{y}")).encode()),
    "arduino": "12:00:00.000 -> u,y\n" + lines("12:00:00.{ms:03} -> {u},{y}"),
    "minicom": lines("[2024-01-31 12:00:00.{ms:03}] u={u} y={y}"),
    "labels": PUTTY + lines("millis: {ms}, u: {u:.2f}%, y: {y}lbs"),
    "spaced labels": lines("t = {t} s | u = {u} V | y = {y} rpm"),
    "plotter": lines("u:{u}\ty:{y}\tt:{t}"),
    "json": lines('{{"t": {t}, "mode": "run", "u": {u}, "y": {y}}}'),
    "console": lines("[INFO] [1700000000.{ms:03}000000] [wheel]: u={u}, y={y}"),
    "labview": LABVIEW + labview("12:00:00", range(30)).replace(".", ","),
    "labview without x": LABVIEW + labview("12:00:00", range(30), "\t{u}\t{y}"),
    "long": "time,name,value\n" + lines("{t},u,{u}\n{t},y,{y}\n{t},mode,idle"),
    "long by series": "elapsed time,header.stamp,topic,value\n"
    + lines("{t},,y,{y}")
    + lines("{t},,u,{u}"),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_the_same_rows(tmp_path, layout):
    result = read(save(tmp_path, LAYOUTS[layout]))
    assert (result.values, result.times, result.warnings) == (VALUES, TIMES, "")
    assert not result.faults


@pytest.mark.parametrize(
    ("text", "signals"),
    [
        (lines("({t}, {u}, {y})"), ["col2", "col3"]),
        (lines("[{t} {u} {y}]"), ["col2", "col3"]),
        (lines("DATA,{t},{u},{y}"), ["col3", "col4"]),
        ("t,q\n" + lines('{t},"[{u}, {y}]"'), ["q[0]", "q[1]"]),
        ("t,u,q\n" + lines("{t},{u},[ 1.  {y}]"), ["u", "q[1]"]),
        ("t,u,q\n" + lines("{t},{u},\"array('d', [{y}])\""), ["u", "q[0]"]),
        (lines('{{"q": [null, {y}], "t": {t}, "cmd": {{"x": {u}}}}}'), ["cmd.x", "q[1]"]),
        ("t,joint,u,y\n" + lines("{t},hip,{u},{y}\n{t},knee,9,9"), ["hip.u", "hip.y"]),
        ("t,id,value,x\n" + lines("{t},1,{u},0\n{t},2,0,{y}"), ["1.value", "2.x"]),
    ],
    ids=range(9),
)
def test_signals_inside_a_cell_or_among_other_rows_have_names_too(tmp_path, text, signals):
    result = read(save(tmp_path, text), signals)
    assert (result.values, result.times, result.warnings) == (VALUES, TIMES, "")


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("t,joint,u,y\n" + lines("{t},hip,1,2\n{t},knee,9,9"), "hip, knee; for those of one"),
        ("t,u,t,y\n" + lines("{t},{u},1{t},{y}"), "other columns of that name hold other times"),
    ],
    ids=range(2),
)
def test_rows_or_clocks_that_do_not_belong_together_get_a_warning(tmp_path, text, warning):
    (line,) = read(save(tmp_path, text)).warnings.splitlines()
    assert warning in line


def test_labview_segments_keep_their_pause(tmp_path):
    text = LABVIEW + labview("12:00:00", range(10)) + labview("12:00:02.5", range(10))
    result = read(save(tmp_path, text))
    assert result.values == 2 * VALUES[:10]
    assert result.times == pytest.approx([s + k / 100 for s in (0, 2.5) for k in range(10)])


def test_a_pipe_is_read_like_a_file(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_text, args=[LAYOUTS["units"]], daemon=True).start()
    assert read([pipe]).values == VALUES


def test_a_second_header_is_no_row_and_may_not_swap_the_columns(tmp_path):
    first = "u,y\n" + lines("{u},{y}")
    assert read(save(tmp_path, first + first)).values == 2 * VALUES
    with pytest.raises(InputError, match="line 32 is a header with the columns in another order"):
        read(save(tmp_path, first + "y,u\n" + lines("{y},{u}")))


def test_a_sparse_table_gives_its_messages(tmp_path):
    result = read(save(tmp_path, "t,u,y,other\n" + lines("{t},{u},,\n{t},,,1\n{t},,{y},")))
    assert result.values == [each for u, y in VALUES for each in ((u, None), (None, y))]
    assert "it is sparse" in result.notes


def test_a_dense_table_with_some_empty_cells_has_those_rows_refused(tmp_path):
    text = "t,u,y\n" + "".join(
        lines("{t},,{y}" if k % 4 == 3 else "{t},{u},{y}", [k]) for k in range(30)
    )
    assert read(save(tmp_path, text)).faults == ["u is empty"] * 7


def test_files_whose_names_repeat_are_told_apart_by_their_own(tmp_path):
    paths = save(tmp_path, effort="t,arm\n" + lines("{t},{u}"), speed="t,arm\n" + lines("{t},{y}"))
    result = read(paths, ["effort.arm", "speed.arm"])
    assert (result.values, result.times) == (VALUES, TIMES)
    assert read(paths, ["arm"]).runs == 2


def test_files_are_joined_whatever_their_rates_and_units(tmp_path):
    paths = save(tmp_path, "t_ms,u\n" + lines("{ms},{u}", [0, 10]), "t,y\n" + lines("{t},{y}"))
    result = read(paths)
    assert result.values == [(u if k in (0, 10) else None, y) for k, (u, y) in enumerate(VALUES)]


def test_parts_of_one_log_are_read_in_order_of_time(tmp_path):
    parts = ("t,u,y\n" + lines("{t},{u},{y}", rows) for rows in (range(15, 30), range(15)))
    assert read(save(tmp_path, *parts)).values == VALUES


@pytest.mark.parametrize(
    ("texts", "cause"),
    [
        (["t,u\n" + lines("{t},{u}"), "t,y\n" + lines("100{t},{y}")], "need the same clock"),
        (["u\n" + lines("{u}"), "y\n" + lines("{y}", range(20))], "must be equally long"),
    ],
)
def test_files_that_do_not_belong_together_are_refused(tmp_path, texts, cause):
    with pytest.raises(InputError, match=cause):
        read(save(tmp_path, *texts))


def random_table(rng):
    """A text, the names of two of its columns, and their values."""
    delimiter = rng.choice([",", ";", "\t", " ", "|", ", ", " ; "])
    mark = "." if "," in delimiter else rng.choice(".,")
    count, width, rest = rng.choice([5, 40, 300]), rng.randint(2, 6), rng.choice([0, 0, 3])
    spell = rng.choice(["{:.2f}", "{:.6e}", "{:+.4f}", "{!r}", "{:g}"]).format
    rows = [[spell(rng.gauss(0, 5) * (k >= rest)) for _ in range(width)] for k in range(count)]
    names, columns = [f"col{i + 1}" for i in range(width)], rng.sample(range(width), 2)
    values = [tuple(float(row[i]) for i in columns) for row in rows]
    rows = [[each.replace(".", mark) for each in row] for row in rows]
    if rng.random() < 0.7:
        names = rng.sample(["u", "y", "ω", "x[0]", "/a/b", "%duty", "T", "V", "ch-1"], width)
        units = [rng.choices(["V", "[m]", "rad/s"], k=width)] * (rng.random() < 0.3)
        rows = [names, *units, *rows]
    quote, end = rng.choice(["", "", '"']), rng.choice(["", "", delimiter])
    text = [delimiter.join(f"{quote}{each}{quote}" for each in row) + end for row in rows]
    for _ in range(rng.randint(0, 2)):
        text.insert(rng.randint(0, len(text)), rng.choice(["", "# step to 0.5, then 1"]))
    text = [rng.choice(["", "Rig 2", "Logged on 2024-01-31"]), *text]
    data = rng.choice(["\n", "\r\n", "\r"]).join(text).encode(rng.choice(["utf-8", "utf-16"]))
    return data, [names[i] for i in columns], values


def test_any_layout_gives_its_numbers(tmp_path):
    for seed in range(300):
        data, signals, values = random_table(random.Random(seed))
        assert read(save(tmp_path, data), signals).values == values, seed


def test_any_damage_to_any_layout_gives_rows_or_an_input_error(tmp_path):
    rng, outcomes = random.Random(0), set()
    junk = [*(bytes([each]) for each in b',;\t\n"#:=|{ -e9\0\xff'), b"", b"9" * 400, b"nan"]
    for _ in range(600):
        text = rng.choice(list(LAYOUTS.values()))
        data = bytearray(text if isinstance(text, bytes) else text.encode())
        for _ in range(rng.randint(1, 4)):
            place = int(len(data) * rng.random() ** 3)
            data[place : place + rng.choice([0, 1, 20])] = rng.choice(junk)
        try:
            outcomes.add(bool(read(save(tmp_path, bytes(data))).values))
        except InputError:
            outcomes.add("refused")
    assert outcomes >= {True, "refused"}
