"""A sweep under a real kernel, with no widgets."""

import re

import pytest

manager = pytest.importorskip("jupyter_client.manager")
pytest.importorskip("ipykernel")
pytestmark = pytest.mark.slow
START = """
import sys, time
sys.modules["ipywidgets"] = None
import jax
from jwauc.simulate import *

def slowly(draw, metric, pause):
    time.sleep(pause)
    return Outcome(draw.x[0], pvalue=abs(draw.y[0]))

def run(pause, **options):
    design = CustomDesign(lambda key: tuple(jax.random.normal(key, (2, 3))), name="<b>")
    analysis = CustomAnalysis(slowly, parameters={"pause": pause}, numpy=True)
    return sweep(design, "auc", analysis, **options)
"""


@pytest.fixture(scope="module")
def cell():
    """Run code, and interrupt it once the bar shows some text. Gives the outputs by kind."""
    kernel, client = manager.start_new_kernel()

    def execute(code, interrupt_at=None):
        shown, sent = {"stderr": "", "stdout": ""}, client.execute(code)
        while True:
            message = client.get_iopub_msg(timeout=120)
            content = message["content"]
            if message["parent_header"].get("msg_id") != sent:
                continue
            assert message["msg_type"] != "error", content["traceback"]
            if message["msg_type"] == "stream":
                shown[content["name"]] += content["text"]
            shown |= content.get("data", {})
            if interrupt_at and re.search(interrupt_at, shown["stderr"]):
                interrupt_at = kernel.interrupt_kernel()
            if content.get("execution_state") == "idle":
                return shown

    try:
        assert execute(START) == {"stderr": "", "stdout": ""}
        yield execute
    finally:
        client.stop_channels()
        kernel.shutdown_kernel(now=True)


def test_it_shows_a_bar_and_then_a_table_with_its_errors(cell):
    shown = cell("run(0, replicates=100)")
    assert "100%|" in shown["stderr"]
    assert "Warning" not in shown["stderr"]
    assert re.search(r"<td[^>]*>0\.\d{4} \(0\.\d{4}\)</td>", shown["text/html"])
    assert "&lt;b&gt;" in shown["text/html"]


@pytest.mark.parametrize("stored", [False, True])
def test_an_interrupt_keeps_what_was_finished(cell, stored, tmp_path):
    out = str(tmp_path) if stored else None
    shown = cell(f"part = run(0.01, replicates=3000, keep=True, out={out!r})", r"[1-9]%\|")
    assert "unfinished" in shown["stderr"]
    counts = cell("print(part.table.replicates[0], len(part.replicates()))")["stdout"].split()
    assert 0 < int(counts[0]) == int(counts[1]) < 3000
    if stored:
        assert cell(f"print(load({out!r}).table.replicates[0])")["stdout"].strip() == counts[0]
