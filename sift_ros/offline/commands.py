"""What each `sift` command does with its arguments. Each returns the text to print.

Matplotlib takes a second to load, so a command imports only the tools that it uses.
"""

import json
from argparse import Namespace
from pathlib import Path

from sift_ros.offline.errors import InputError
from sift_ros.offline.parameters import load_settings, write_settings
from sift_ros.offline.record import Record
from sift_ros.offline.recording import Recording
from sift_ros.pipeline import Settings


def inspect(arguments: Namespace) -> str:
    from sift_ros.offline import inspection

    return inspection.inspect(Recording(arguments.input, decimal=arguments.decimal))


def replay(arguments: Namespace) -> str:
    from sift_ros.offline import replay

    summary = replay.replay(*_inputs(arguments), arguments.output)
    if arguments.json:
        return json.dumps(summary)
    written = [arguments.output / name for name in replay.OUTPUTS] if arguments.output else []
    return replay.describe(summary) + _wrote(*written)


def compare(arguments: Namespace) -> str:
    from sift_ros.offline import compare

    recording, settings = _inputs(arguments)
    record = Record.read(recording, settings)
    outcomes = compare.compare(record, settings, tuple(arguments.factors))
    arguments.output.mkdir(parents=True, exist_ok=True)
    compare.draw(record, outcomes, figure := arguments.output / "compare.png")
    if arguments.json:
        return json.dumps(compare.summarise(outcomes))
    return compare.describe(outcomes) + _wrote(figure)


def tune(arguments: Namespace) -> str:
    from sift_ros.offline import tune

    output: Path = arguments.output
    if output.is_dir() or output.suffix == ".png" or output.resolve() == arguments.input.resolve():
        raise InputError(f"--output {output} must name the parameter file to write, as tuned.yaml")
    recording, settings = _inputs(arguments)
    record = Record.read(recording, settings)
    tuning = tune.tune(record, settings)
    output.parent.mkdir(parents=True, exist_ok=True)
    write_settings(output, tuning.settings, f"Tuned by `sift tune` on {arguments.input.name!r}.")
    tune.draw(tuning, figure := output.with_suffix(".png"))
    return tune.describe(tuning, record) + _wrote(output, figure)


def example(arguments: Namespace) -> str:
    from sift_ros.examples import paper
    from sift_ros.offline import example, example_figures
    from sift_ros.offline.bags.writing import write_samples

    if arguments.seeds < 1:
        raise InputError(f"--seeds is {arguments.seeds}; it must be at least 1")
    folder, data = arguments.output, paper.generate()
    folder.mkdir(parents=True, exist_ok=True)
    write_samples(folder / "bag", zip(data.regressors, data.measurements, strict=True))
    printed = Settings(num_parameters=4, forgetting_factor=0.5, epsilon=1e-4)
    write_settings(folder / "paper.yaml", printed, "The settings printed in the paper.")
    results = example.run_all(arguments.seeds)
    example_figures.draw_all(results, folder)
    return example.describe(results) + _wrote(
        folder / "*.png", folder / "bag", folder / "paper.yaml"
    )


def _inputs(arguments: Namespace) -> tuple[Recording, Settings]:
    recording = Recording(
        arguments.input, arguments.topic, arguments.time_column, arguments.decimal
    )
    return recording, load_settings(arguments.params, arguments.set, arguments.node)


def _wrote(*paths: Path) -> str:
    return f"\n\nWrote {', '.join(map(str, paths))}" if paths else ""
