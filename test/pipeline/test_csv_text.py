import csv
import io
import re

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from sift_ros.pipeline.csv_text import as_text, from_text

TEXTS = st.text("=+-@'\" ,;|\t\n1a", max_size=10)


@given(TEXTS)
@example("+y; =1+1")
@example('a;"=1+1')
def test_no_cell_is_a_formula_whatever_a_spreadsheet_splits_on(text):
    file = io.StringIO()
    csv.writer(file).writerow(["time", as_text(text)])
    for delimiter in ",;|\t ":
        for row in csv.reader(io.StringIO(file.getvalue()), delimiter=delimiter):
            for cell in map(str.strip, row):
                assert not re.match(r"[-+=@]", cell) or re.fullmatch(r'.[\d"]*', cell)


@given(TEXTS)
def test_the_text_can_be_had_back(text):
    assert from_text(as_text(text)) == text


@pytest.mark.parametrize("name", ["y[k-1]", "a - b", "gain -3 dB", "/cmd_vel.linear.x", "it's"])
def test_a_harmless_name_is_left_alone(name):
    assert as_text(name) == name
