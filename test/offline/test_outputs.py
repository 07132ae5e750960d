"""No command destroys what it did not write."""

import pytest
from matplotlib.figure import Figure

from benchmarks.support.bag_files import samples, write_ros2
from sift_ros.offline.errors import InputError
from sift_ros.offline.figures import plotting
from sift_ros.offline.outputs import is_our_figure
from sift_ros.offline.paper.bag import write_samples
from sift_ros.offline.parameters.files import load_settings
from sift_ros.offline.parameters.output import ParameterOutput, found_parts
from sift_ros.pipeline import parse_settings
from sift_ros.pipeline.config.parameter_file import read_sections

VALUES = {
    "model.inputs": ["y", "a: b # c"],
    "model.outputs": ["1e3"],
    "model.offset": True,
    "forgetting_factor": 0.5,
    "initial_estimate": [k / 7e9 for k in range(7)],
}
OTHERS = "# The base\ncontroller:\n  ros__parameters:\n    gain: 2.0  # by hand\n"
SECTIONS = [
    "---\n/**:\n  ros__parameters:\n    use_sim_time: true  # in Gazebo\n    epsilon: 0.1\n",
    "/**:\n  ros__parameters:\n    use_sim_time: true  # in Gazebo\n    forgetting_factor: 0.9",
    "/**: {ros__parameters: {use_sim_time: true, model: {inputs: [u]}}}  # in Gazebo\n",
    "ns:\n est:\n  ros__parameters:\n   use_sim_time: true\n   model.inputs:\n   - u  # in Gazebo\n"
    "   model:\n    outputs:\n     - v\n# the end\n",
]


@pytest.mark.parametrize("ending", ["\n", "\r\n"])
@pytest.mark.parametrize("section", SECTIONS)
def test_a_file_that_is_its_own_source_keeps_all_else(tmp_path, section, ending):
    path = tmp_path / "robot.yaml"
    path.write_text(OTHERS + section, newline=ending)
    for _ in range(2):
        ParameterOutput(path, path).write(VALUES, "A comment.")
    assert load_settings(path) == parse_settings(VALUES)
    assert OTHERS.replace("\n", ending).encode() in path.read_bytes()
    assert [path.read_text().count(each) for each in ("in Gazebo", "A comment.")] == [1, 1]
    assert any(each.get("use_sim_time") is True for each in read_sections(path).values())
    with pytest.raises(InputError, match="did not write"):
        ParameterOutput(path)


def test_a_file_of_other_nodes_gains_a_section_that_they_do_not_hear(tmp_path):
    path = tmp_path / "robot.yaml"
    path.write_text(OTHERS)
    ParameterOutput(path).write(VALUES, "")
    assert list(read_sections(path)) == ["/controller", "/**/sift_estimator"]
    assert load_settings(path) == parse_settings(VALUES)


def test_a_new_file_takes_over_what_its_source_tells_ros(tmp_path):
    (source := tmp_path / "old.yaml").write_text(SECTIONS[0])
    ParameterOutput(tmp_path / "new.yaml", source).write(VALUES, "")
    assert read_sections(tmp_path / "new.yaml")["/**"]["use_sim_time"] is True


def test_a_written_file_is_replaced_until_a_user_changes_its_model(tmp_path):
    path = tmp_path / "robot.yaml"
    ParameterOutput(path).write(VALUES, "")
    path.write_text(path.read_text() + "    state_file: robot.npz\n" + OTHERS)
    ParameterOutput(path).write({"num_parameters": 2}, "")
    assert load_settings(path) == parse_settings({"num_parameters": 2, "state_file": "robot.npz"})
    assert OTHERS in path.read_text()
    path.write_text(path.read_text().replace("num_parameters: 2", "num_parameters: 3"))
    with pytest.raises(InputError, match="give it as --params"):
        ParameterOutput(path)


def test_a_machines_limits_follow_their_source_unless_a_user_has_changed_them(tmp_path):
    path, limits = tmp_path / "robot.yaml", {"control.upper_limits": [2.0]}
    ParameterOutput(path).write(VALUES | limits | {"control.rate_limits": [9.0]}, "")
    path.write_text(path.read_text() + "    control.response_time: 0.3\n")
    for upper in 3.0, 4.0:
        limits["control.upper_limits"] = [upper]
        ParameterOutput(path).write(VALUES | limits, "")
        assert load_settings(path) == parse_settings(
            VALUES | limits | {"control.response_time": 0.3}
        )
    path.write_text(mine := path.read_text().replace("[4.0]", "[1.0]"))
    with pytest.raises(InputError, match="upper_limits that you have changed"):
        ParameterOutput(path).write(VALUES | limits, "")
    assert path.read_text() == mine


def test_the_controllers_own_section_is_carried_over(tmp_path):
    path, source = tmp_path / "robot.yaml", tmp_path / "limits.yaml"
    for upper in 2, 3:
        own = f"sift_controller:\n  ros__parameters:\n    control.upper_limits: [{upper}]\n"
        source.write_text(f"{SECTIONS[0]}{own}")
        ParameterOutput(path, source).write(VALUES, "")
        assert load_settings(path, node="sift_controller").control_upper_limits == (upper,)
        assert load_settings(path) == parse_settings(VALUES)


def test_a_part_that_was_found_is_known_until_a_user_changes_it(tmp_path):
    zone = {"model.dead_zone.lower": [-0.25], "model.dead_zone.upper": [0.25]}
    path, values = tmp_path / "robot.yaml", VALUES | zone | {"model.rate_limit": [5.0]}
    ParameterOutput(path).write(values, "", found=zone)
    assert found_parts(path, read_sections(path)["/**"]) == zone.keys()
    path.write_text(path.read_text().replace("[-0.25]", "[-0.5]"))
    assert not found_parts(path, read_sections(path)["/**"])


@pytest.mark.parametrize("content", [b"u,y\n1,2\n", b"\x89MCAP0\r\n", b"# my notes\n"])
def test_what_is_no_parameter_file_is_refused(tmp_path, content):
    (tmp_path / "file").write_bytes(content)
    with pytest.raises(InputError, match="another --output"):
        ParameterOutput(tmp_path / "file")


def test_only_a_figure_of_ours_is_taken_for_one(tmp_path):
    plotting.save(Figure((1, 1)), tmp_path / "ours.png")
    Figure((1, 1)).savefig(tmp_path / "theirs.png")
    assert is_our_figure(tmp_path / "ours.png")
    assert not is_our_figure(tmp_path / "theirs.png")


@pytest.mark.parametrize(
    ("command", "name"),
    [("tune", "out.png"), ("compare", "out/compare.png"), ("example", "out/windup.png")],
)
def test_a_users_picture_is_refused_before_any_work(sift, tmp_path, command, name):
    (picture := tmp_path / name).parent.mkdir(exist_ok=True)
    picture.write_bytes(b"\x89PNG")
    source = [] if command == "example" else [tmp_path / "no bag"]
    assert name in sift(command, *source, "--output", tmp_path / "out", fails=True).err
    assert picture.read_bytes() == b"\x89PNG"


def test_the_example_replaces_its_own_bag_but_not_a_users(sift, tmp_path):
    for _ in range(2):
        write_samples(tmp_path / "own", samples(3))
    bag = write_ros2(tmp_path / "bag", samples(3), "mcap").parent
    before = {file: file.read_bytes() for file in bag.iterdir()}
    assert "did not write" in sift("example", "--output", tmp_path, fails=True).err
    assert {file: file.read_bytes() for file in bag.iterdir()} == before
