import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks.machines import plants
from benchmarks.support.bag_files import samples, write_ros2
from benchmarks.support.identification import percent_off, replay, write_log
from benchmarks.tuning import on_paper_example
from sift_ros.offline.errors import InputError
from sift_ros.offline.logs.log import Log
from sift_ros.offline.logs.samples import Record
from sift_ros.offline.parameters.files import load_settings
from sift_ros.offline.tuning.evaluation import SIFT, Trial, evaluate
from sift_ros.offline.tuning.tune import _require_signal, describe, tune
from sift_ros.pipeline import Estimator
from sift_ros.pipeline.config.parameter_file import read_sections
from sift_ros.pipeline.config.settings import DEFINITIONS
from sift_ros.pipeline.inputs.reading import Reading
from test.pipeline.helpers import feed, regression, settings
from test.recordings import CONFIG

MODEL = {"inputs": ["u"], "outputs": ["a", "b"], "output_lags": 0, "input_lags": 2}


@pytest.mark.parametrize("seed", range(3))
def test_tuning_cures_the_drift_of_the_papers_example_and_keeps_its_tracking(seed):
    _, drift, tracking_ratios = on_paper_example(seed)
    assert drift < 0.2
    assert tracking_ratios.max() < 1.15


@pytest.mark.parametrize(
    "values",
    [
        {"num_parameters": 2, "window": 3, "measurement_scale": [1, 4], "regressor_scale": [2, 3]},
        {"model": MODEL},
        {"model": MODEL, "measurement_scale": [1, 4]},
    ],
)
def test_the_scores_are_those_of_the_real_estimator(values):
    rng, given = np.random.default_rng(0), settings(**values)
    stream = [
        (rng.normal(size=(1 if "model" in values else 2, 2)), rng.normal(size=2)) for _ in range(60)
    ]
    outcome, estimates = (
        evaluate(Record.of(stream), Trial(SIFT, given), 30),
        feed(Estimator(given), stream),
    )
    assert_allclose(
        outcome.one_step, np.sqrt(np.mean([e.innovation**2 for e in estimates[30:]], axis=0))
    )
    frozen = estimates[29].theta.reshape(-1, 2).T
    errors = [y - (phi @ frozen).ravel() for phi, y in stream[30:]]
    assert_allclose(outcome.frozen[0], np.sqrt(np.mean(np.square(errors), axis=0)))


def test_the_search_is_deterministic_and_blind_to_the_last_part():
    stream, given = regression(200, np.ones(2)), settings(num_parameters=2)
    spoiled = stream[:140] + [(phi * 100, -y) for phi, y in stream[140:]]
    first, second = (tune(Record.of(each), given) for each in (stream, spoiled))
    assert first.epsilon_scores == second.epsilon_scores
    assert list(first.held_out) == list(second.held_out)  # they name the exponential's lambda


def test_mixed_units_get_scales():
    units = np.array([1e-3, 1, 1e4])
    stream = [(phi * units, y) for phi, y in regression(400, np.ones(3))]
    tuning = tune(Record.of(stream), settings(num_parameters=3))
    assert tuning.settings.regressor_scale == (1e-3, 1, 1e4)
    assert tuning.held_out["SIFt, tuned"].one_step < 0.02


@pytest.mark.parametrize("noise", [0, 1e-3])
def test_a_robot_that_stands_still_cannot_be_tuned(noise):
    rng = np.random.default_rng(0)
    stream = [(noise * rng.normal(size=(1, 2)), 1e-3 * rng.normal(size=1)) for _ in range(300)]
    with pytest.raises(InputError, match="no excitation"):
        tune(Record.of(stream), settings(num_parameters=2))


def test_the_command_writes_a_complete_file_and_names_what_is_never_excited(sift, tmp_path):
    stream = [(np.array([phi[0], phi[0], phi[1]]), phi[:1] - phi[1]) for phi, _ in samples(200)]
    bag, output = write_ros2(tmp_path / "bag", stream), tmp_path / "tuned.yaml"
    options = "--set=num_parameters=3", "--set=parameter_names=[x, y, 1e3]", "--output", output
    text = sift("tune", bag, *options).out
    assert "0.71 x - 0.71 y" in text or "0.71 y - 0.71 x" in text
    assert set(read_sections(output)["/**"]) == {name for name in DEFINITIONS if "." not in name}
    assert load_settings(output).parameter_names == ("x", "y", "1e3")
    assert output.with_suffix(".png").exists()


def test_settings_that_do_better_on_the_held_out_part_are_kept():
    """The plant is constant while the search looks, and then begins to move."""
    rng, given = np.random.default_rng(0), settings(num_parameters=2, forgetting_factor=0.8)
    truth = 1 + np.maximum(np.arange(300) - 210, 0)[:, None] * [0.02, -0.03]
    phi = rng.normal(size=(300, 1, 2))
    y = np.einsum("kpn,kn->kp", phi, truth) + 0.05 * rng.normal(size=(300, 1))
    record = Record.of(zip(phi, y, strict=True))
    tuning = tune(record, given)
    assert tuning.settings == given
    assert "so they are kept" in describe(tuning, record)


def test_a_noisy_log_gets_a_bandwidth_and_no_false_warning(sift, tmp_path):
    plant, output = plants.PLANTS["two lags"], tmp_path / "tuned.yaml"
    log = plants.record(plant, 20, 0.05, seconds=40)
    path = write_log(tmp_path / "log.csv", log)[0]
    options = "--set=model.inputs=u0", "--set=model.outputs=y0", "--set=model.delay=2"
    text = sift("tune", path, *options, "--output", output).out
    assert "excites every direction" in text
    assert "Warning" not in text
    tuned = load_settings(output)
    assert (tuned.model_output_lags, tuned.model_input_lags, tuned.model_delay) == (2, 2, 2)
    assert percent_off(plant, 20, replay(tuned, log)) < 3
    result = sift("replay", path, "--params", output)
    assert "sift tune" not in result.out + result.err


def test_constant_inputs_get_a_message_and_no_file(sift, tmp_path):
    (tmp_path / "log.csv").write_text("u,y\n" + "".join(f"0,{k % 7}\n" for k in range(100)))
    options = "--set=model.inputs=u", "--set=model.outputs=y", "--output", tmp_path / "tuned.yaml"
    assert "inputs never change" in sift("tune", tmp_path / "log.csv", *options, fails=True).err
    assert not (tmp_path / "tuned.yaml").exists()


def test_compare_reports_a_windup_and_goes_on(sift, tmp_path):
    stream = [*samples(100), *[(np.array([1.0, 0, 0]), np.zeros(1))] * 1000]
    options = "--set=num_parameters=3", "--set=forgetting_factor=0.5", "--output", tmp_path
    command = "compare", write_ros2(tmp_path / "bag", stream), *options
    result = sift(*command, "--json", "--factors", 0.5, 1, 1).json
    assert len(result) == 7
    assert result["exponential"]["one_step_rms"] is None
    assert result["SIFt"]["max_covariance_eigenvalue"] < 10
    assert "exponential wound up" in sift(*command).out
    assert (tmp_path / "compare.png").exists()
    assert "expected (3,)" in sift(*command, "--factors", 0.5, fails=True).err


def test_the_example_draws_its_figures_and_leaves_a_bag_to_replay(sift, tmp_path):
    table = sift("example", "--output", tmp_path, "--seeds", 1).out
    assert table.count("multiple, a priori") == 2
    assert len(list(tmp_path.glob("*.png"))) == 9
    command = "replay", tmp_path / "bag", "--json", "--params"
    printed, shipped = (
        sift(*command, each) for each in (tmp_path / "paper.yaml", CONFIG / "estimator.yaml")
    )
    assert printed.json["samples"] == 1201
    assert printed.json["max_covariance_eigenvalue"] > 1000
    assert "below the regressor's noise" in printed.err
    assert shipped.json["max_covariance_eigenvalue"] < 5


def test_an_arms_empty_run_is_refused_and_a_loaded_one_is_not():
    from test import arms

    given = settings(model={"arm.urdf": arms.urdf(), "arm.payload_link": "tool"})

    def record(load):
        rows = arms.run(8, load, noise=1.0, period=0.02).tolist()
        return Record.of_log(Log.of((Reading(time, values) for time, *values in rows), 12), given)

    with pytest.raises(InputError, match="shows no payload"):
        tune(record(0.0), given)
    _require_signal(record(1.0), given, 10)
