"""Damaged copies of a sample, for tests that any input gives a result or an `InputError`."""

import random
import re
from collections.abc import Iterator

_TOKENS = (
    *(b"", b" ", b"\t", b"\n", b"\r", b"\0", b",", b";", b'"', b"'", b"=", b"*", b"#", b"%", b"."),
    *(b"[", b"]", b"{", b"}", b"<", b">", b"\\", b"-", b"0", b"1", b"-1", b"0.5", b"1e400"),
    *(b"1e-400", b"9" * 10, b"9" * 40, b"nan", b"inf", b"NA", b"true", b"truth", b"2024-02-30"),
    *(b"\xff\xff\xff\xff", b"\xff\xff\xff\x7f", b"\0\0\0\0", b"\x80", "é٣²\ufeff".encode()),
)


def _bytes_changed(data: bytes, rng: random.Random) -> bytes:
    at = rng.randrange(len(data) + 1)
    head, tail, token = data[:at], data[at:], rng.choice(_TOKENS)
    span = rng.choice((1, 2, 8, 64))
    return head + rng.choice(
        (
            b"",
            tail[span:],
            tail[:span] + tail,
            token + tail,
            # These keep the length, so that the offsets of a binary format still hold.
            token + tail[len(token) :],
            rng.randbytes(1) + tail[1:],
            bytes(byte ^ 1 << rng.randrange(8) for byte in tail[:1]) + tail[1:],
        )
    )


def _word_changed(data: bytes, rng: random.Random) -> bytes:
    if not (words := list(re.finditer(rb"[\w.]+", data))):
        return data
    old = rng.choice(words)
    new = rng.choice((rng.choice(_TOKENS), rng.choice(words).group()))
    return data[: old.start()] + new + data[old.end() :]


def _line_changed(data: bytes, rng: random.Random) -> bytes:
    lines = data.split(b"\n")
    line = lines.pop(rng.randrange(len(lines)))
    for _ in range(rng.randrange(3)):
        lines.insert(rng.randrange(len(lines) + 1), line)
    return b"\n".join(lines)


def mutations(sample: bytes, count: int, seed: int) -> Iterator[bytes]:
    """Copies of the sample, each with a few bytes, words or lines changed. A seed fixes them."""
    rng = random.Random(seed)
    changes = _bytes_changed, _bytes_changed, _word_changed, _line_changed
    for _ in range(count):
        data = sample
        for _ in range(rng.choice((1, 1, 2, 4))):
            data = rng.choice(changes)(data, rng)
        yield data
