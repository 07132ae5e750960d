import pytest

from test.launch.harness import (
    NO_ROSBAG2,
    LaunchCase,
    exit_codes,
    has_rosbag2,
    launch,
    params_file,
    post_shutdown_test,
    write_bag,
)

if not has_rosbag2():
    pytest.skip(NO_ROSBAG2, allow_module_level=True)

COUNT = 200


@pytest.mark.launch_test
def generate_test_description():
    return launch(
        "replay.launch.py",
        bag=write_bag("/recorded", COUNT),
        params_file=params_file(num_parameters=1),
        namespace="desk",
        samples_topic="/recorded",
        play_options="--rate 2 --loop",
    )


class TestRunning(LaunchCase):
    def test_every_sample_is_used_from_the_first_on_and_a_loop_resets(self):
        client = self.client("/desk")
        client.until(lambda: len(client.estimates) >= 2 * COUNT)
        seen = [(each.reset_count, each.step) for each in client.estimates[: 2 * COUNT]]
        assert seen == [(lap, step + 1) for lap in (0, 1) for step in range(COUNT)]


@post_shutdown_test()
class TestAfterwards(LaunchCase):
    def test_the_packages_programs_end_well(self, proc_info):
        codes = exit_codes(proc_info)
        assert codes["estimator"] == codes["wait_until_active"] == codes["resume_player"] == 0

    def test_the_player_gets_the_clock_and_the_options(self, proc_info):
        (command,) = (each.cmd for each in proc_info if each.process_name.startswith("bag_play"))
        assert command[:3] == ["ros2", "bag", "play"]
        assert command[4:] == ["--clock", "--start-paused", "--rate", "2", "--loop"]
