"""Quick checks of what the site is built from. CI builds the site itself."""

import inspect
import json
import pkgutil
import re
from pathlib import Path

import pytest

import jwauc
from jwauc import plot, simulate

ROOT = Path(__file__).parents[1]
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))
API = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
ROWS = dict(re.findall(r"^\| `(jwauc\.[\w.]+)` (.*)", API, re.MULTILINE))
METHODS = [name for name in vars(jwauc.Study) if name[0] != "_" and name != "blocks"]


def test_every_public_name_is_on_the_api_page():
    names = [f"{m.__name__}.{name}" for m in (jwauc, plot, simulate) for name in m.__all__]
    names += [f"jwauc.Study.{name}" for name in METHODS]
    assert [name for name in names if name not in ROWS] == []


def test_every_class_that_a_public_function_returns_is_on_the_api_page():
    listed = [pkgutil.resolve_name(name) for name in ROWS]
    functions = [each for each in listed if not inspect.isclass(each)]
    returned = {inspect.signature(function).return_annotation for function in functions}
    own = [kind for kind in returned if getattr(kind, "__module__", "").startswith("jwauc.")]
    assert own
    assert {kind.__name__ for kind in own} <= {each.__name__ for each in listed}


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.name)
def test_notebooks_are_stored_without_outputs(path):
    cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in cells)
