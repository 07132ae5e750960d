import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from sift_ros.offline.outputs import is_our_figure

PERIOD, POLE = 0.02, np.exp(-0.02 / 0.3)
COMMANDS = np.repeat(np.random.default_rng(0).uniform(-3, 3, 15), 40)
TIME = np.arange(len(COMMANDS)) * PERIOD
MODEL = f"""/**:
  ros__parameters:
    model: {{inputs: [u], outputs: ["y"], output_lags: 1, input_lags: 1, delay: 1, period: 0.02}}
    initial_estimate: [{POLE}, {2 * (1 - POLE)}]
"""


def lag(commands, gain=2.0, pole=POLE):
    return lfilter([0, gain * (1 - pole)], [1, -pole], commands)


def write(name="log.csv", **columns):
    table = np.column_stack(list(columns.values()))
    np.savetxt(name, table, "%.15g", ",", header=",".join(columns), comments="")
    return name


@pytest.fixture
def simulate(sift, tmp_path, monkeypatch):
    """Runs in a folder of its own. The result has the written columns too."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "robot.yaml").write_text(MODEL)

    def run(*arguments, fails=False):
        options = "--params", "robot.yaml", "--output", "out.csv", "--json"
        result = sift("simulate", *arguments, *options, fails=fails)
        if not fails:
            result.time, result.y = np.loadtxt("out.csv", delimiter=",", skiprows=1).T
        return result

    return run


def test_inputs_alone_run_from_rest_through_the_actuator_on_the_logs_clock(simulate, tmp_path):
    zone = "--set=model.dead_zone.lower=-1", "--set=model.dead_zone.upper=1"
    result = simulate(write(t=1.7e9 + TIME, u=COMMANDS), *zone)
    assert_allclose(result.y, lag(COMMANDS - np.clip(COMMANDS, -1, 1)), atol=1e-9)
    assert_allclose(result.time - 1.7e9, TIME, atol=1e-6)
    assert result.json["fit"] is None
    assert not (tmp_path / "out.png").exists()


def test_only_the_first_few_outputs_reach_the_simulation(simulate, tmp_path):
    true = lag(COMMANDS) + 5 * POLE ** np.arange(len(TIME))
    result = simulate(write(t=TIME, u=COMMANDS, y=np.where(TIME < 0.3, true, true + 1)))
    assert_allclose(result.y, true, atol=1e-6)
    assert result.json["fit"] == pytest.approx([100 * (1 - 1 / true.std())], abs=1.5)
    assert is_our_figure(tmp_path / "out.png")


@pytest.mark.parametrize("measured", [0, 12])
def test_it_goes_on_where_the_outputs_are_blank(simulate, tmp_path, measured):
    true = lag(COMMANDS) + 5 * POLE ** np.arange(len(TIME)) * bool(measured)
    log = tmp_path / write(t=TIME, u=COMMANDS, y=np.where(measured * PERIOD > TIME, true, np.nan))
    log.write_text(log.read_text().replace("nan", ""))
    assert_allclose(simulate(log).y, true, atol=1e-6)


@pytest.mark.parametrize("share", [1.0, 0.3, 0.0])
def test_commands_hold_between_the_rows_of_any_clock(simulate, share):
    fine = np.repeat(COMMANDS, 4)
    kept = np.random.default_rng(1).random(len(fine)) < share
    kept[::160] = True
    time = np.arange(len(fine)) * PERIOD / 4
    result = simulate(write(t=time[kept], u=fine[kept]))
    assert_allclose(result.y, np.interp(result.time, time, lag(fine, pole=POLE**0.25)), atol=0.01)
    assert np.isin(time[kept].round(6), result.time.round(6)).all()
    assert result.json["runs"] == 1


def test_each_run_starts_at_rest_but_a_dropout_starts_none(simulate):
    files = [write(name, t=TIME, u=COMMANDS) for name in ("a.csv", "b.csv")]
    assert_allclose(simulate(*files).y, np.tile(lag(COMMANDS), 2), atol=1e-9)
    late = write(t=np.r_[TIME, TIME + 100], u=np.tile(COMMANDS, 2))
    assert_allclose(simulate(late).y, np.tile(lag(COMMANDS), 2), atol=1e-9)
    kept = (TIME < 0.9) | (TIME > 1.5)
    assert_allclose(simulate(write(t=TIME[kept], u=COMMANDS[kept])).y, lag(COMMANDS)[kept])


def test_a_state_file_takes_the_place_of_the_initial_estimate(simulate, sift):
    log = write(t=TIME, u=COMMANDS, y=lag(COMMANDS, gain=3))
    sift("replay", log, "--params", "robot.yaml", "--output", "replayed")
    result = simulate(write(t=TIME, u=COMMANDS), "--set=state_file=replayed/state.npz")
    assert_allclose(result.y, lag(COMMANDS, gain=3), atol=0.1)
    assert "in state_file" in result.err


def test_its_own_table_is_replaced_but_not_a_users_with_the_same_header(simulate, tmp_path):
    for _ in range(2):
        simulate(log := write(t=TIME, u=COMMANDS), "--set=model.outputs=[=y]")
    assert (tmp_path / "out.csv").read_text().startswith("time,'=y\n")
    mine = (tmp_path / write("out.csv", time=TIME, y=COMMANDS)).read_text()
    assert "did not write" in simulate(log, fails=True).err
    assert (tmp_path / "out.csv").read_text() == mine


def test_a_model_that_overflows_has_no_fit(simulate):
    result = simulate(write(t=TIME, u=COMMANDS, y=COMMANDS), "--set=initial_estimate=[9, 1]")
    assert result.json["fit"] == [None]
    assert "unstable" in result.err


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ("initial_estimate=0", "hold no model yet"),
        ("model.inputs=[volts]", "volts"),
        ("model.period=none", "model.period"),
        ("model.equations=[u = m * der(y)]", "sift replay"),
    ],
)
def test_what_cannot_be_simulated_is_named(simulate, setting, cause):
    assert cause in simulate(write(t=TIME, u=COMMANDS), f"--set={setting}", fails=True).err
