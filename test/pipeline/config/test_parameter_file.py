import contextlib
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sift_ros.core import SettingError
from sift_ros.pipeline.config.parameter_file import read_sections, select

HEAD = "/**:\n  ros__parameters:\n"


def read(folder, text, encoding="utf-8"):
    (folder / "params.yaml").write_bytes(text.encode(encoding))
    return read_sections(folder / "params.yaml")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_nested_keys_become_dotted_names(tmp_path, encoding):
    text = "robot:\r\n  est:\r\n    ros__parameters:\r\n      adapt: no\r\n      model: {delay: 1}"
    assert read(tmp_path, text, encoding) == {"/robot/est": {"adapt": False, "model.delay": "1"}}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEAD + "    initial_estimate: [1, 0.5]", "line 3: initial_estimate mixes decimals and"),
        (HEAD + "    initial_estimate: []", "is [], which ROS leaves unset; remove the line"),
        (HEAD + "    initial_covariance: [[1, 0], [0, 1]]", "write one flat list"),
        (HEAD + "    parameter_names: [x, y]", "put quotes around"),
        (HEAD + "    epsilon:", "epsilon has no value"),
        (HEAD + "    model:\n      outputs: [/a.b[0]]", "put quotes around a signal"),
        (HEAD + "    a: &x 1\n    b: *x", "does not read aliases"),
        (HEAD + "    a: " + "[" * 100, "too deep"),
        ("epsilon: 0.1", "epsilon must stand under `/**:` and then `ros__parameters:`"),
        ("", "not a parameter file"),
        (HEAD + "    epsilon: 1\n    epsilon: 0.5", "line 4: epsilon is given twice"),
        ("left-wheel:\n  ros__parameters: {}", "ROS refuses 'left-wheel' as a node's name"),
        ("```yaml\n" + HEAD, "line 1: remove the code fence"),
        (HEAD + "\tepsilon: 1.0", "line 3: indent with spaces"),
        (HEAD + "    a: 1\n    b:\xa02\n    c: 3", "line 4: it has a no-break"),
    ],
    ids=lambda value: value[-30:],
)
def test_what_ros_would_refuse_or_drop_gets_a_cause_and_a_cure(tmp_path, text, message):
    with pytest.raises(SettingError, match=re.escape(message)):
        read(tmp_path, text)


def test_a_column_may_be_called_y(tmp_path):
    found = read(tmp_path, HEAD + "    model: {inputs: [n], outputs: y, offset: y}")["/**"]
    assert found == {"model.inputs": ["n"], "model.outputs": "y", "model.offset": True}


def test_a_python_tag_runs_nothing(tmp_path):
    marker = tmp_path / "ran"
    read(tmp_path, HEAD + f"    epsilon: !!python/object/apply:os.mkdir ['{marker}']")
    assert not marker.exists()


@pytest.mark.parametrize("pattern", ["/**", "/a/est", "/*/est", "/**/est", "/a/*", "/a/**"])
def test_wildcards_match_as_in_ros(pattern):
    assert select([{pattern: {"epsilon": "1"}}], "/a/est").values == {"epsilon": "1"}


@pytest.mark.parametrize("pattern", ["/est", "/*", "/b/est", "/a/est/*"])
def test_a_file_for_another_node_is_refused(pattern):
    files = [{pattern: {"epsilon": "1"}}, {"/**": {"autostart": True}}]
    with pytest.raises(SettingError, match="but this node is /a/est"):
        select(files, "/a/est")


@settings(max_examples=500)
@given(st.sampled_from(["", HEAD, HEAD + "    a: "]), st.text(" \n\t:-[]{},#&*!?|>'\"%a1.\0\xe9"))
def test_any_text_gives_sections_or_a_setting_error(tmp_path, start, rest):
    with contextlib.suppress(SettingError):
        assert all(name.startswith("/") for name in read(tmp_path, start + rest, "latin-1"))
