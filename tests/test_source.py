"""Rules of the source that import-linter and ruff do not check."""

import ast
from collections import Counter
from dataclasses import fields
from inspect import signature
from pathlib import Path

import interface

import jwauc
from jwauc.common import options
from jwauc.simulate import Compare

TREES = [ast.parse(path.read_text("utf-8")) for path in Path(jwauc.__file__).parent.rglob("*.py")]


def test_no_two_classes_share_a_name():
    names = Counter(n.name for tree in TREES for n in tree.body if isinstance(n, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1 and name[0] != "_"] == []


def test_no_module_imports_an_underscore_name():
    imports = (n for tree in TREES for n in ast.walk(tree) if isinstance(n, ast.ImportFrom))
    assert [alias.name for n in imports for alias in n.names if alias.name[0] == "_"] == []


def test_an_option_reaches_study_the_command_line_and_sweeps():
    names = {each.name for each in fields(options.CompareOptions)}
    assert names <= set(signature(jwauc.Study.compare).parameters)
    assert {f"--{name.replace('_', '-')}" for name in names} <= set(interface.flags()["compare"])
    assert {each.name for each in fields(options.Effects)} <= names
    groups = options.Confidence, options.Estimation, options.Testing
    of_arrays = {each for kind in groups for each in fields(kind)}
    assert of_arrays <= set(fields(Compare)) & set(fields(options.CompareOptions))
