"""Run the code in the manual: each page from top to bottom, in an empty folder.

With JWAUC_WRITE_FIGURES=1, the figures that it draws replace those in docs/figures.
"""

import io
import os
import re
import shlex
import sys
from contextlib import redirect_stdout
from pathlib import Path

import pytest
from PIL import Image, ImageOps

import jwauc
from jwauc.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
FIGURE = re.compile(r"figures/([\w-]+\.png)\)")


def name(page):
    return page.relative_to(ROOT).as_posix().removeprefix("docs/")


def run_command(line, monkeypatch):
    """Run a pipeline of jwauc commands in this process, and give what it prints."""
    printed = ""
    for command in line.split(" | "):
        program, *arguments = shlex.split(command, comments=True)
        if program == "head":
            lines = Path(arguments[1]).read_text().splitlines(keepends=True)
            return "".join(lines[: -int(arguments[0])])
        assert program == "jwauc"
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(printed.encode())))
        with redirect_stdout(io.StringIO()) as out, pytest.raises(SystemExit) as stop:
            main(arguments)
        assert stop.value.code == 0, line
        printed = out.getvalue()
    return printed


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::jwauc.errors.StudyWarning")
@pytest.mark.parametrize("page", PAGES, ids=name)
def test_code_blocks_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for language, code in BLOCK.findall(page.read_text(encoding="utf-8")):
        # `sh` is for installing and benchmarks, which CI runs itself, and `text` is not code.
        assert language in ("python", "console", "toml", "sh", "text")
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
        elif language == "toml":
            Path(code.splitlines()[0].removeprefix("# ")).write_text(code)
        elif language == "console":
            for entry in code.replace("\\\n", " ").split("$ ")[1:]:
                line, *shown = entry.splitlines()
                printed = run_command(line, monkeypatch)
                assert [row for row in shown if row != "..." and row not in printed] == []
    for figure in FIGURE.findall(page.read_text(encoding="utf-8")):
        assert Path(figure).exists(), "The page shows a figure that its code does not write."
        if os.environ.get("JWAUC_WRITE_FIGURES"):
            small = ImageOps.scale(Image.open(figure), 0.55).quantize(dither=Image.Dither.NONE)
            small.save(ROOT / "docs" / "figures" / figure, optimize=True)


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_every_public_name_is_in_the_manual():
    text = (ROOT / "docs" / "interface.md").read_text(encoding="utf-8")
    assert [each for each in jwauc.__all__ if each not in text or not getattr(jwauc, each)] == []


def test_the_citation_is_of_this_version():
    assert f"\nversion: {jwauc.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
