import pytest

from test.launch.harness import (
    LaunchCase,
    exit_codes,
    launch,
    new_folder,
    params_file,
    post_shutdown_test,
)
from test.node.harness import sample

# isort: split
from rclpy.serialization import serialize_message

COUNT = 200


def write_bag():
    import rosbag2_py as bags

    path, writer, topic = new_folder() / "a bag", bags.SequentialWriter(), "/recorded"
    writer.open(bags.StorageOptions(str(path), "sqlite3"), bags.ConverterOptions("", ""))
    number = [0] if hasattr(bags.TopicMetadata, "id") else []  # Humble has none
    writer.create_topic(bags.TopicMetadata(*number, topic, "sift_ros/msg/Sample", "cdr"))
    for k in range(COUNT):
        stamp = 100 + k / 100
        writer.write(topic, serialize_message(sample([1], [2], stamp)), round(stamp * 1e9))
    return path


@pytest.mark.launch_test
def generate_test_description():
    return launch(
        "replay.launch.py",
        bag=write_bag(),
        params_file=params_file(num_parameters=1),
        namespace="desk",
        samples_topic="/recorded",
        play_options="--rate 2",
    )


class TestRunning(LaunchCase):
    def test_every_sample_is_used_from_the_first_on(self):
        client = self.client("/desk")
        client.until(lambda: len(client.estimates) == COUNT)
        assert [each.step for each in client.estimates] == list(range(1, COUNT + 1))
        assert client.estimates[0].header.stamp.sec == 100
        client.until(lambda: not client.node.count_publishers(f"{client.name}/estimate"))


@post_shutdown_test()
class TestAfterwards(LaunchCase):
    def test_all_end_well(self, proc_info):
        assert exit_codes(proc_info) == {"estimator": 0, "wait_until_active": 0, "bag_play": 0}

    def test_the_player_gets_the_clock_and_the_options(self, proc_info):
        command = proc_info["bag_play-3"].cmd
        assert command[:3] == ["ros2", "bag", "play"]
        assert command[4:] == ["--clock", "--delay", "2.0", "--rate", "2"]
