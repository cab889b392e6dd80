"""What the tests of sweeps share."""

from functools import cache

import pytest

from jwauc.simulate.sweeps.engine import compiling


@pytest.fixture
def programs(monkeypatch):
    """The programs that sweeps compile during a test, whatever earlier tests have compiled."""
    compiled, compile_program = [], compiling._compile

    def recording(program, load, memory_mb):
        compiled.append(program)
        return compile_program(program, load, memory_mb)

    monkeypatch.setattr(compiling, "_slot", cache(compiling._slot.__wrapped__))
    monkeypatch.setattr(compiling, "_compile", recording)
    return compiled
