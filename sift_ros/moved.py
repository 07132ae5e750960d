"""Keeps the module paths of release 0.1 working, from one table."""

import importlib
import sys
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

_COMMANDS = ("compare", "example", "inspect", "replay", "tune")

MOVED = {
    "examples.closed_loop": ["examples.cart.closed_loop"],
    "examples.controller": ["examples.cart.controller"],
    "examples.controller_node": ["examples.cart.controller_node"],
    "examples.demo.shows": ["examples.demo.show", "examples.paper.story", "examples.cart.story"],
    "examples.plant": ["examples.cart.plant"],
    "examples.plant_node": ["examples.cart.plant_node"],
    "examples.source_node": ["examples.paper.source_node"],
    "node.estimator_node": ["node.estimator.estimator_node"],
    "node.feed": ["node.estimator.feed"],
    "node.inbox": ["node.common.inbox"],
    "node.launching": ["node.common.launching"],
    "node.main": ["node.estimator.main"],
    "node.messages": ["node.estimator.messages"],
    "node.parameters": ["node.common.parameters"],
    "node.reporter": ["node.estimator.reporter"],
    "node.resume_player": ["node.tools.resume_player"],
    "node.running": ["node.common.running"],
    "node.session": ["node.estimator.session"],
    "node.stopping": ["node.common.stopping"],
    "node.topic_input": ["node.common.topic_input"],
    "node.wait_until_active": ["node.tools.wait_until_active"],
    "offline.bags": ["offline.readers.bags"],
    "offline.bags.bag": ["offline.readers.bags.bag"],
    "offline.bags.decoding": ["offline.readers.bags.decoding"],
    "offline.bags.ros1": ["offline.readers.bags.ros1"],
    "offline.bags.salvage": ["offline.readers.bags.mcap_file", "offline.readers.bags.sqlite_file"],
    "offline.bags.storage": ["offline.readers.bags.storage"],
    "offline.bags.writing": ["offline.paper.bag"],
    "offline.commands": [f"{name}=offline.cli.{name}:run" for name in _COMMANDS],
    "offline.compare": [
        "offline.tuning.compare",
        "draw=offline.figures.methods:draw_comparison",
    ],
    "offline.csv_layout": ["offline.readers.tables.csv_layout"],
    "offline.csv_table": ["offline.readers.tables.csv_table"],
    "offline.evaluation": ["offline.tuning.evaluation"],
    "offline.example": ["offline.paper.comparison"],
    "offline.example_figures": ["offline.figures.paper"],
    "offline.excitation": ["offline.tuning.excitation"],
    "offline.inspection": ["offline.readers.inspection"],
    "offline.main": ["offline.cli.main"],
    "offline.peak": ["offline.tuning.peak"],
    "offline.plotting": ["offline.figures.plotting"],
    "offline.record": ["offline.logs.samples"],
    "offline.recording": ["offline.readers.recording"],
    "offline.replay": ["offline.cli.replay", "offline.cli.replay_files"],
    "offline.search": ["offline.tuning.search"],
    "offline.trace": ["offline.figures.trace"],
    "offline.tune": ["offline.tuning.tune", "draw=offline.figures.methods:draw_tuning"],
    "offline.workers": ["offline.tuning.workers"],
    "pipeline.arx": ["pipeline.models.arx.structure"],
    "pipeline.atomic": ["pipeline.state.atomic"],
    "pipeline.background": ["pipeline.state.background"],
    "pipeline.estimator": ["pipeline.estimation.estimator"],
    "pipeline.gate": ["pipeline.estimation.gate", "Verdict=pipeline.estimation.gate:Ruling"],
    "pipeline.health": ["pipeline.monitoring.health"],
    "pipeline.held_signals": ["pipeline.inputs.held_signals"],
    "pipeline.kinds": ["pipeline.config.kinds"],
    "pipeline.lags": ["pipeline.models.arx.lags"],
    "pipeline.limits": ["pipeline.estimation.limits"],
    "pipeline.parameter_file": ["pipeline.config.parameter_file"],
    "pipeline.problem": ["pipeline.estimation.problem"],
    "pipeline.scaling": ["pipeline.estimation.scaling"],
    "pipeline.settings": ["pipeline.config.settings"],
    "pipeline.signals": ["pipeline.inputs.signals"],
    "pipeline.spectrum": ["pipeline.monitoring.spectrum"],
    "pipeline.state_file": ["pipeline.state.archive"],
    "pipeline.state_keeper": ["pipeline.state.keeper"],
    "pipeline.timeline": ["pipeline.inputs.timeline"],
    "pipeline.window": ["pipeline.estimation.window"],
}
"""For each old module, where its names are now: modules, or `name=module:new_name`."""


class _Importer(MetaPathFinder, Loader):
    def find_spec(self, name: str, *_: object, **__: object) -> ModuleSpec | None:
        package, _dot, rest = name.partition(".")
        return ModuleSpec(name, self) if package == "sift_ros" and rest in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        places = MOVED[module.__name__.removeprefix("sift_ros.")]
        if len(places) == 1:  # the very same module, so that patching one patches the other
            sys.modules[module.__name__] = _load(places[0])
            return
        for place in reversed(places):
            name, renamed, target = place.partition("=")
            if renamed:
                source, _, new_name = target.partition(":")
                setattr(module, name, getattr(_load(source), new_name))
            else:
                names = vars(_load(place)).items()
                vars(module).update({key: each for key, each in names if not key.startswith("__")})


_IMPORTER = _Importer()


def keep_old_paths(package: str) -> None:
    """Let the modules that have left a package be imported, or reached as its attributes."""
    if _IMPORTER not in sys.meta_path:
        sys.meta_path.insert(0, _IMPORTER)

    def attribute(name: str) -> ModuleType:
        if _IMPORTER.find_spec(f"{package}.{name}") is None:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return importlib.import_module(f"{package}.{name}")

    vars(sys.modules[package])["__getattr__"] = attribute


def _load(module: str) -> ModuleType:
    return importlib.import_module(f"sift_ros.{module}")
