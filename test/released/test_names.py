"""Programs keep working: every module, name, argument, flag and parameter."""

import ast
import importlib
import inspect
import os
import re
import subprocess
import sys

import pytest

from sift_ros.pipeline.config.settings import DEFINITIONS
from test.recordings import CONFIG
from test.released import STORED, STORED_0_2, STORED_0_3, numbers

ROOT = CONFIG.parent
RELEASES = STORED, STORED_0_2, STORED_0_3
MODULES = {}
for release in RELEASES:
    for block in re.split(r"\n(?=\w)", (release / "names.txt").read_text().strip()):
        title, *names = block.split("\n  ")
        MODULES.setdefault(title, []).extend(names)


def load(name):
    """Skips only for want of a package that is not ours, or of the built messages."""
    try:
        return importlib.import_module(name)
    except ImportError as error:
        missing = error.name or "sift_ros"
        if missing.startswith("sift_ros") and missing not in ("sift_ros.msg", "sift_ros.srv"):
            raise
        pytest.skip(f"{missing} is not installed")


def broken_calls(arguments, function):
    """Why a call that fitted these arguments might fail now, or mean something else."""
    old = ast.parse(f"def f({arguments}): pass").body[0].args
    signature = inspect.signature(function)
    names = [each.arg for each in old.args]
    positional = [
        p.name for p in signature.parameters.values() if p.kind is p.POSITIONAL_OR_KEYWORD
    ]
    if positional[: len(names)] != names:
        yield f"its arguments are {positional}"
    defaults = dict(zip(reversed(names), reversed(old.defaults), strict=False))
    defaults |= {each.arg: node for each, node in zip(old.kwonlyargs, old.kw_defaults, strict=True)}
    every = [*names, *(each.arg for each in old.kwonlyargs)]
    for given in every, [name for name in every if not defaults.get(name)]:
        try:
            signature.bind(**dict.fromkeys(given))
        except TypeError as error:
            yield str(error)
    for name, node in defaults.items():
        now = signature.parameters.get(name)
        if node and now and ast.unparse(node) not in ("...", repr(now.default)):
            yield f"the default of {name} is {now.default!r}"


def faults_of(module, line):
    path, _, arguments = line.partition("(")
    name, _, member = path.partition(".")
    if not hasattr(module, name):
        return ["it is gone"]
    value = getattr(module, name)
    if member and not hasattr(value, member):
        # A field, or a property that has become an attribute, exists only on an instance.
        declared = any(member in inspect.get_annotations(each) for each in value.__mro__)
        return [] if declared and not arguments else ["it is gone"]
    value = getattr(value, member) if member else value
    return list(broken_calls(arguments[:-1], value)) if arguments else []


@pytest.mark.parametrize("name", MODULES)
def test_a_module_has_its_names_and_they_take_their_arguments(name):
    module = load(name)
    faults = {line: faults_of(module, line) for line in MODULES[name]}
    assert not {line: found for line, found in faults.items() if found}


@pytest.mark.parametrize(
    "changed",
    [lambda b, a=1: 0, lambda a: 0, lambda a, b: 0, lambda a, b=2: 0, lambda a, b=1, *, c: 0],
)
def test_the_check_of_arguments_notices_a_break(changed):
    assert list(broken_calls("a, b=1", changed))
    assert not list(broken_calls("a, b=1", lambda a, b=1, c=None: 0))


def python(*arguments):
    path = os.pathsep.join([str(ROOT), os.environ.get("PYTHONPATH", "")])
    environment = os.environ | {"PYTHONPATH": path}
    return subprocess.check_output([sys.executable, *arguments], env=environment, text=True)


@pytest.mark.parametrize("name", ["examples.plant", "offline.csv_layout", "pipeline.arx"])
def test_an_old_path_imports_in_a_program_that_has_imported_nothing_else(name):
    assert python("-c", f"import sift_ros.{name}; print(sift_ros.{name}.__doc__)").strip()


@pytest.mark.parametrize("name", [name for name in MODULES if name.endswith(".__main__")])
def test_a_program_runs_with_python_m(name):
    assert python("-m", name.removesuffix(".__main__"), "--help").startswith("usage:")


@pytest.mark.parametrize(
    ("command", "flags"), [x for each in RELEASES for x in numbers("flags", each).items()]
)
def test_a_command_has_its_flags(command, flags, capsys):
    with pytest.raises(SystemExit):
        load("sift_ros.offline.main").main([command, "--help"])
    assert set(flags) <= set(re.findall(r"--?[a-z][a-z-]*", capsys.readouterr().out))


@pytest.mark.parametrize("release", RELEASES, ids=lambda p: p.name)
def test_the_parameters_have_their_defaults(release):
    released = numbers("parameters", release)
    assert {name: DEFINITIONS[name].default for name in released} == released


@pytest.mark.parametrize(
    "path", sorted([*STORED.parent.glob("*/*.msg"), *STORED.glob("*.srv")]), ids=lambda p: p.name
)
def test_an_interface_has_its_fields(path):
    def fields(file):
        return re.sub("#.*", "", file.read_text()).split()

    assert fields(ROOT / path.suffix[1:] / path.name) == fields(path)
