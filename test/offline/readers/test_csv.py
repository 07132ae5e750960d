import contextlib
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sift_ros.offline.errors import InputError
from sift_ros.offline.readers.recording import Recording
from test.pipeline.helpers import pipeline

MODEL = {"inputs": ["heat (%)"], "outputs": ["T °C"], "output_lags": 0, "input_lags": 1}
CLEAN = "t,heat (%),note,T °C\n0.0,1.5,a,-2.25\n0.1,2,b,3e-2\n0.2,0.125,c,1234.5\n"
VALUES = [(1.5, -2.25), (2, 0.03), (0.125, 1234.5)]


def read(folder, text, encoding="utf-8", **options):
    """The input and output of each sample, and the warnings."""
    (folder / "log.csv").write_bytes(text.encode(encoding))
    warnings = []
    recording = Recording(folder / "log.csv", warn=warnings.append, **options)
    estimates = [estimate for _, estimate in recording.estimates(pipeline(model=MODEL))]
    return [(each.regressor.item(), each.measurement.item()) for each in estimates], warnings


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_every_encoding_gives_the_clean_result(tmp_path, encoding):
    assert read(tmp_path, CLEAN, encoding) == (VALUES, [])


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace(",", ";").replace(".", ","),
        "sep=;\n" + CLEAN.replace(",", ";"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "\t").replace(".", ","),
        CLEAN.replace(",", " , "),
        re.sub("[^,\n]+", lambda cell: f'"{cell[0].replace(".", ",")}"', CLEAN),
        "# " + CLEAN,
        "# made by hand, today\n" + CLEAN + "# the end\n",
        "Run 3,,,\nrate,10\n\n" + CLEAN,
        CLEAN.replace("\n", "\n\n,,,\n"),
        CLEAN.replace("\n", ",\r\n"),
        CLEAN.replace("\n", "\r").rstrip(),
    ],
)
def test_every_way_of_saving_gives_the_clean_result(sift, tmp_path, text):
    assert read(tmp_path, text) == (VALUES, [])
    assert re.search(r'"T °C" +3 +-2.25 +1234.5', sift("inspect", tmp_path / "log.csv").out)


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("0.3,,d,1", "heat (%) is empty"),
        ("0.3,1,d,n/a", "T °C is 'n/a', not a number"),
        ("0.3,1_0,d,1", "not a number"),
        ('0.3,"1,500",d,1', "not a number"),
        ("0.3,NaN,d,1", "not a finite number"),
        ("#N/A,#N/A,d,1", "not a number"),
        ("0.3,1,d", "3 cells, and the header 4"),
        ("0.3,1,5,d,1", "5 cells, and the header 4"),
    ],
)
def test_a_bad_row_is_reported_with_its_line_and_never_read_as_zero(tmp_path, row, cause):
    values, (warning,) = read(tmp_path, f"{CLEAN}\n{row}\n0.35,7,,8\n")
    assert values == [*VALUES, (7, 8)]
    assert warning.startswith("line 6: refused")
    assert cause in warning


@pytest.mark.parametrize(
    ("name", "tick"), [("t", 0.1), ("Time (ms)", 100), ("stamp_us", 1e5), ("%time", 1e8)]
)
def test_a_time_column_is_read_in_the_unit_that_it_names(sift, tmp_path, name, tick):
    path = tmp_path / "log.csv"
    path.write_text(f"{name},u,y\n" + "".join(f"{k * tick},1,2\n" for k in range(21) if k != 9))
    assert "9.5 Hz for 2.0 s" in sift("inspect", path).out
    replay = "replay", path, "--set=model.inputs=u", "--set=model.outputs=y"
    assert sift(*replay, "--set=model.max_gap=0.15", "--json").json["gaps"] == 1
    assert "19 gaps cleared the lags" in sift(*replay, "--set=model.max_gap=0.01", fails=True).err


def test_times_that_are_not_numbers_get_a_warning(tmp_path):
    values, (warning,) = read(tmp_path, CLEAN.replace("\n0.1", "\nnoon"))
    assert values == VALUES
    assert "t is not a number in 1 rows" in warning


def test_an_ambiguous_mark_asks_for_the_option(tmp_path):
    text = "heat (%)\tT °C\n1,234\t5\n"
    with pytest.raises(InputError, match=r"line 2: 1,234 may have .* give --decimal"):
        read(tmp_path, text)
    assert read(tmp_path, text, decimal=",")[0] == [(1.234, 5)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "it is empty"),
        ("1,2\n3,4\n", "there is no header"),
        (CLEAN.replace("heat", "HEAT").replace("note", "Heat (%)"), "no column 'heat (%)'; the"),
        (CLEAN.replace("note", "T °C"), "2 columns are named"),
        (CLEAN.splitlines()[0], "no rows under the header"),
        (CLEAN + "1" * 1_000_001, "line 5 is longer than 1000000 characters"),
    ],
    ids=lambda value: value[:20],
)
def test_an_unusable_file_names_the_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        read(tmp_path, text)


@settings(max_examples=500)
@given(st.integers(0, len(CLEAN)), st.text(',;\t\n\r"#. -e019\0\xff', max_size=12))
def test_any_damage_gives_finite_samples_or_an_input_error(tmp_path, place, damage):
    with contextlib.suppress(InputError):
        assert np.isfinite(
            read(tmp_path, CLEAN[:place] + damage + CLEAN[place:], "latin-1")[0]
        ).all()


def test_tclab_replays_with_an_offset(sift, data):
    values = [
        "model.inputs=[Heater 1 (%), Heater 2 (%)]",
        "model.outputs=[Temperature 1 (degC), Temperature 2 (degC)]",
        *["model.offset=true", "forgetting_factor=0.999", "initial_covariance=1e4"],
    ]
    result = sift(
        "replay", data / "tclab/data.txt", "--json", *(f"--set={each}" for each in values)
    )
    assert (result.json["samples"], result.json["rejected"]) == (597, 0)
    assert (np.diag(result.json["steady_state_gain"]) > 0).all()
