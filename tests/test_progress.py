"""The progress bar."""

import io
import threading
from contextlib import redirect_stderr

import pytest

from jwauc.common.progress import work_bar


class Interrupted(io.StringIO):
    pending = False

    def write(self, text):
        if self.pending:
            self.pending = False
            raise KeyboardInterrupt
        return super().write(text)


def test_an_interrupt_while_it_is_drawn_does_not_block_the_thread_that_ticks():
    with redirect_stderr(Interrupted()) as stream, work_bar(10, 0, True) as bar:
        stream.pending = True
        with pytest.raises(KeyboardInterrupt):
            bar.refresh()
        bar.n = 5
        ticker = threading.Thread(target=bar.refresh, daemon=True)
        ticker.start()
        ticker.join(10)
        assert "50%" in stream.getvalue()
