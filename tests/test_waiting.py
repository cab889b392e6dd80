"""What a long wait shows."""

import io
import sys
import threading

import pytest

from jwauc.common import waiting


class Terminal(io.StringIO):
    def __init__(self, is_terminal):
        super().__init__()
        self.is_terminal, self.shown = is_terminal, threading.Event()

    def isatty(self):
        return self.is_terminal

    def flush(self):
        self.shown.set()


@pytest.fixture
def stderr(monkeypatch):
    monkeypatch.setattr(waiting, "TICK_SECONDS", 0.001)

    def use(is_terminal, patience):
        monkeypatch.setattr(waiting, "PATIENCE_SECONDS", patience)
        monkeypatch.setattr(sys, "stderr", Terminal(is_terminal))
        return sys.stderr

    return use


def test_a_long_wait_has_one_line_that_is_erased_even_after_an_error(stderr):
    terminal = stderr(True, 0)

    def fail():
        with waiting.waiting("Outer"), waiting.waiting("Inner"):
            assert terminal.shown.wait(30)
            raise KeyError

    with pytest.raises(KeyError):
        fail()
    *_, last, erased, rest = terminal.getvalue().split("\r")
    assert last.startswith("Outer: ")
    assert (erased, rest) == (" " * len(last), "")
    assert "Inner" not in terminal.getvalue()


@pytest.mark.parametrize(("is_terminal", "patience"), [(False, 0), (True, 1000)])
def test_a_log_file_or_a_short_wait_gets_nothing(stderr, is_terminal, patience):
    stream = stderr(is_terminal, patience)
    with waiting.waiting("Working"):
        stream.shown.wait(0.05)
    assert stream.getvalue() == ""
