"""Machines and logs that tempt a search to invent a part, or to say the wrong thing."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from benchmarks.machines.outsiders import PERIOD, Outsider
from benchmarks.machines.plants import steps
from sift_ros.offline import identify
from sift_ros.offline.figures import identified
from sift_ros.offline.identify.batch_fit import Comparison
from sift_ros.offline.identify.diagnosis import about_response, overshoot

RNG = np.random.default_rng
COMMANDS = steps(RNG(0), 1500, 30)


def lagged(u, samples=5.0):
    pole = np.exp(-1 / samples)
    return lfilter([0, 1 - pole], [1, -pole], u)


def noisy(y, size=0.01):
    return y + size * RNG(1).normal(size=np.shape(y))


def parts_of(result):
    return {name for each in result.actuators for name, part in each.items() if part}


@pytest.mark.parametrize("kind", ["shared limit", "pause on reversal", "drifting gain"])
def test_nothing_is_invented_and_the_bound_covers_the_error(kind):
    machine, rng = Outsider(kind, 2.0, 0.3, 0.8), RNG(2)
    u, fresh = machine.commands(rng, 1200), machine.commands(rng, 1200)
    result, true = identify(PERIOD, u, noisy(machine.respond(u))), machine.truth(fresh)
    assert not parts_of(result)
    assert not result.oscillations
    errors = 100 * (result.model.simulate(fresh) - true).std(axis=0) / true.std(axis=0)
    assert (errors < result.error_bound).all()
    assert "Record for longer" not in str(result)


def test_small_commands_that_are_dropped_leave_the_gain_as_it_is():
    result = identify(PERIOD, COMMANDS, noisy(lagged(COMMANDS * (np.abs(COMMANDS) > 0.3))))
    assert parts_of(result) == {"least_command"}
    assert result.actuators[0]["least_command"] == pytest.approx(0.3, abs=0.03)
    assert_allclose(result.steady_state_gain, [[1]], rtol=0.01)
    assert result.trust == "trusted"


def test_signals_that_a_logger_repeats_are_sampled_at_their_own_rate():
    u, y = (np.repeat(each[:500], 8) for each in (COMMANDS, noisy(lagged(COMMANDS, 3), 0.03)))
    result = identify(0.01, u, y)
    assert (result.period, result.verdict, result.oscillations) == (0.08, "good", [])
    assert_allclose(result.time_constants[0], 0.24, rtol=0.1)


def with_ripple(holds):
    u = np.repeat([0, 0.15, 0.2, 0, 0.12], holds)
    ticks = np.floor(PERIOD * np.arange(len(u)) * 28.7) / 28.7
    seen = np.diff(np.interp(ticks, PERIOD * np.arange(len(u)), np.cumsum(lagged(u, 2))), prepend=0)
    return identify(PERIOD, u, noisy(seen, 0.001))


def test_a_ripple_in_motion_is_no_resonance():
    result = with_ripple([40, 110, 90, 80, 100])
    assert not result.oscillations
    assert_allclose(result.steady_state_gain, [[1]], rtol=0.03)


def test_a_ripple_in_a_log_that_mostly_rests_is_not_cut_off_as_spikes():
    assert_allclose(with_ripple([40, 25, 25, 290, 40]).steady_state_gain, [[1]], rtol=0.03)


def test_a_slow_mode_that_the_commands_hardly_drive_must_matter_much():
    u = np.repeat(np.random.default_rng(0).uniform(-1, 1, 60), 40)
    slight, marked = (
        identify(PERIOD, u, noisy(lagged(u, 3) + share * lagged(u, 40), 0.005))
        for share in (0.04, 0.3)
    )
    assert (len(slight.time_constants), slight.verdict) == (1, "good")
    assert_allclose(marked.time_constants[0], 40 * PERIOD, rtol=0.1)


def test_a_gain_that_follows_an_output_gets_a_schedule():
    def respond(u):
        speed = lagged(u[:, 0], 10)
        return np.c_[speed, lagged(3 * speed * u[:, 1], 3)]

    u, fresh = (
        np.c_[1.2 + 0.7 * steps(RNG(x), 1500, 80), steps(RNG(x + 1), 1500, 25)] for x in (3, 5)
    )
    result = identify(PERIOD, u, noisy(respond(u)))
    assert result.verdict == "good"
    assert [x["schedule"] and x["schedule"]["signal"] for x in result.actuators] == [None, "y0"]
    assert_allclose(result.model.simulate(fresh), respond(fresh), atol=0.05)


def test_an_integrator_under_gusts_is_bounded_over_its_moves():
    gusts, y, rate, rows = lagged(0.15 * RNG(3).normal(size=4000), 100), 0.0, 0.0, []
    for wanted, gust, noise in zip(steps(RNG(4), 4000, 100), gusts, noisy(0 * gusts), strict=True):
        rows.append((u := 0.25 * (wanted - y - noise), y + noise))
        rate += (u + gust - rate) / 15
        y += 0.12 * rate
    result = identify(0.01, *np.transpose(rows))
    assert result.verdict == "good"


def test_a_slow_plant_gets_a_bound_and_a_word_on_its_steady_gain():
    result = identify(1.0, COMMANDS, noisy(lagged(COMMANDS, 400), 0.001))
    assert result.verdict == "good"
    assert "the steady gain is unproven" in str(result)


def compared(measured, simulated):
    held_out = np.arange(len(measured)) > 0.7 * len(measured)
    return Comparison(
        0.1 * np.arange(len(measured)), ["y"], *np.array([measured, simulated])[..., None], held_out
    )


def test_a_free_run_that_moves_far_more_than_the_machine_widens_any_bound():
    y = lagged(COMMANDS)
    assert overshoot(compared(y, 300 * y))[0] > 1e4
    assert overshoot(compared(y + lagged(RNG(0).normal(size=len(y)), 20), y))[0] == 0


@pytest.mark.parametrize(
    ("gain", "words"),
    [
        (np.repeat([1, 0, 1], 500), "y does not answer the commands from about 5"),
        (np.linspace(1.2, 0.8, 1500), "drifts through the log, from 1.2 to 0.8"),
    ],
)
def test_what_was_seen_is_said_with_its_place(gain, words):
    model = lagged(COMMANDS)
    assert words in about_response(compared(noisy(lagged(gain * COMMANDS)), model), 0).cause
    assert about_response(compared(noisy(model, 0.2), model), 0) is None


@pytest.fixture
def log(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = np.c_[PERIOD * np.arange(1500), COMMANDS, noisy(lagged(COMMANDS)), 12 + COMMANDS[::-1]]
    return [",".join(f"{x:.4f}" for x in row) for row in rows]


def run(sift, text, *options):
    with open("log.csv", "w") as file:
        file.write(text)
    return sift(
        "identify", "log.csv", "--inputs", "u", "--outputs", "y", "--output", "robot.yaml", *options
    )


def test_a_repeated_header_is_passed_over_with_one_note(log, sift):
    printed = run(sift, "".join(f"t,u,y,volts\n{row}\n" for row in log))
    assert "good: " in printed.out
    assert (printed.err.count("header line"), printed.err.count("warning")) == (1, 0)


def test_names_are_found_after_a_label_in_any_language(log, sift):
    assert (
        "good: " in run(sift, "\n".join(["# Takt: 0.05s", "# Spalten: t u y volts", "#", *log])).out
    )


def test_a_signal_that_is_offered_in_vain_gives_no_schedule(log, sift, tmp_path):
    assert "good: " in run(sift, "\n".join(["t,u,y,volts", *log]), "--schedule", "volts").out
    assert "volts" not in (tmp_path / "robot.yaml").read_text()


def test_a_figure_that_cannot_be_drawn_does_not_cost_the_model(log, sift, tmp_path, monkeypatch):
    monkeypatch.setattr(identified, "draw_identified", lambda *_: 1 / 0)
    assert "robot.png" not in run(sift, "\n".join(["t,u,y,volts", *log])).out.partition("Wrote")[2]
    assert (tmp_path / "robot.yaml").exists()
