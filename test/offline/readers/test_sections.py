"""Which section of a parameter file the offline commands take."""

import pytest

from sift_ros.core import SettingError
from sift_ros.offline.parameters.files import load_settings
from sift_ros.pipeline.config.loading import estimator_name
from sift_ros.pipeline.config.parameter_file import read_sections


def load(folder, sections, node=None):
    text = "".join(f"{name}:\n  ros__parameters: {{{values}}}\n" for name, values in sections)
    (folder / "robot.yaml").write_text(text)
    return load_settings(folder / "robot.yaml", node=node)


@pytest.mark.parametrize("ours", ["/**", "sift_estimator", "/robot/left_wheel"])
@pytest.mark.parametrize(
    "theirs", ["window: 7", "window: 7, rate: 10", "forgetting_factor: 0.5, gain: 1, frame: map"]
)
def test_another_nodes_parameters_are_not_ours(tmp_path, ours, theirs):
    settings = load(tmp_path, [(ours, "num_parameters: 2"), ("state_estimator", theirs)])
    assert settings == load(tmp_path, [("/**", "num_parameters: 2")])


def test_a_section_in_doubt_is_taken_only_when_named(tmp_path, capsys):
    sections = [("/**", "num_parameters: 2"), ("left", "window: 7")]
    assert load(tmp_path, sections).window is None
    assert "/left is taken for another node" in capsys.readouterr().err
    assert load(tmp_path, sections, "/left").window == 7
    with pytest.raises(SettingError, match="or give --node"):
        load(tmp_path, sections[1:])


def test_a_written_file_keeps_out_of_another_nodes_section(tmp_path):
    load(tmp_path, [("/**", "num_parameters: 2"), ("filter", "window: 7, rate: 10")])
    path = tmp_path / "robot.yaml"
    assert estimator_name(path, read_sections(path), None) == "/sift_estimator"


def test_two_estimators_need_a_choice(tmp_path):
    with pytest.raises(SettingError, match="--node: /left, /right"):
        load(tmp_path, [("left", "num_parameters: 2"), ("right", "num_parameters: 3")])


def test_a_misspelt_name_in_our_section_is_still_found(tmp_path):
    with pytest.raises(SettingError, match="the nearest name is 'window'"):
        load(tmp_path, [("left", "num_parameters: 2, windw: 3")])
