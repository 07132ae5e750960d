"""The examples in the docstrings run, and the names of the classes are distinct."""

import ast
import collections
import doctest
import importlib

import pytest

from scripts import python_reference
from test.docs.pages import ROOT

SOURCES = {path: path.read_text(encoding="utf-8") for path in (ROOT / "sift_ros").rglob("*.py")}
WITH_EXAMPLES = sorted(
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for path, text in SOURCES.items()
    if ">>> " in text
)


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_a_modules_examples_give_what_they_show(name, monkeypatch):
    monkeypatch.chdir(ROOT)
    failed, attempted = doctest.testmod(importlib.import_module(name))
    assert attempted
    assert not failed


@pytest.mark.parametrize("package", python_reference.PACKAGES)
def test_each_public_name_is_explained_and_what_users_call_has_an_example(package):
    names = python_reference.public(package)
    assert [name for name, value in names.items() if not value.__doc__] == []
    called = {name: value for name, value in names.items() if python_reference.is_called(value)}
    assert [name for name, value in called.items() if not python_reference.example(value)] == []


def test_each_class_name_means_one_thing():
    classes = [
        node.name
        for text in SOURCES.values()
        for node in ast.parse(text).body
        if isinstance(node, ast.ClassDef) and not node.name.startswith("_")
    ]
    assert [name for name, count in collections.Counter(classes).items() if count > 1] == []
