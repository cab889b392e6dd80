"""The .lrc format of OR-DBM MRMC and LABMRMC: two blocks of cases for each reader."""

import io
import re
from collections.abc import Iterator
from itertools import islice

import numpy as np

from jwauc.errors import InputError, Notices, counted, listing, quote
from jwauc.tables.formats.content import Content
from jwauc.tables.model import limits
from jwauc.tables.model.frame import SPACES, Frame
from jwauc.tables.model.options import ReadOptions
from jwauc.tables.reading.cells.numeric import to_scores
from jwauc.tables.reading.columns.assignment import as_texts

Line = tuple[int, str]


def _modalities(names: Line, sizes: Line) -> dict[str, bool]:
    """Each modality, and whether its small scores mean diseased."""
    modalities = [name.strip(SPACES) for name in re.findall(r'"([^"]*)"', names[1])]
    tokens = sizes[1].upper().split()
    if re.sub(r'"[^"]*"', "", names[1]).strip() or len(set(modalities)) < len(modalities):
        raise InputError(
            f"Row {names[0]} must give each modality a name of its own in double quotes, "
            f"but is {quote(names[1])}."
        )
    if len(tokens) != len(modalities) or not set(tokens) <= {"L", "LARGE", "S", "SMALL"}:
        raise InputError(
            f"Row {sizes[0]} must say L or S for each of the modalities {listing(modalities)}, "
            f"but is {quote(sizes[1])}."
        )
    return {name: token[0] == "S" for name, token in zip(modalities, tokens, strict=True)}


def _block(lines: Iterator[Line], reader: str, width: int) -> list[tuple[int, list[str]]]:
    """The scores of each case down to the next star."""
    cases: list[tuple[int, list[str]]] = []
    for number, line in lines:
        if line.startswith("*"):
            return cases
        scores = line.split()[:width]
        if len(scores) < width:
            raise InputError(
                f"Row {number} needs {counted(width, 'score')}, or a * to end the block, but is "
                f"{quote(line)}."
            )
        cases.append((number, scores))
    raise InputError(
        f"The file ends within the cases of reader {quote(reader)}. Each reader has two blocks "
        "that end in a line '*'. Check that the file is whole."
    )


def _readers(first: Line, lines: Iterator[Line]) -> Iterator[str]:
    seen = set()
    number, name = first
    while not name.startswith("#"):
        name = name.strip('"')
        if name in seen:
            raise InputError(f"Reader {quote(name)} appears again in row {number}. Rename one.")
        seen.add(name)
        yield name
        number, name = next(lines, (0, ""))
        if not number:
            raise InputError("The file lacks its last line, '#'. Check that it is whole.")
    for extra, _ in lines:
        raise InputError(
            f"Row {extra} follows the '#' that ends the file in row {number}. Remove one."
        )


def read(data: bytes, options: ReadOptions) -> Content:
    """Read the scores as numbers, negating those of a modality where small means diseased."""
    trimmed = enumerate((line.decode().strip(SPACES) for line in io.BytesIO(data)), 1)
    # The first line is the title, which may be empty.
    lines = (line for line in trimmed if line[1] and line[0] > 1)
    top = list(islice(lines, 3))
    if len(top) < 3:
        raise InputError(
            "An .lrc file starts with a title, the first reader, the modalities and their "
            "directions, each on a line. This one is shorter."
        )
    first_reader, modalities, directions = top
    small = _modalities(modalities, directions)
    limits.check_markers(len(small))
    limits.check_rows(data.count(b"\n") * len(small))
    records: list[tuple[int, str, str, int, int, str]] = []
    sizes = None
    for reader in _readers(first_reader, lines):
        healthy, diseased = (_block(lines, reader, len(small)) for _ in range(2))
        sizes = sizes or (len(healthy), len(diseased))
        if sizes != (len(healthy), len(diseased)):
            raise InputError(
                f"Reader {quote(reader)} has {len(healthy)} non-diseased and {len(diseased)} "
                f"diseased cases, but the first has {sizes[0]} and {sizes[1]}. Cases match by "
                "position, so each reader needs a line for each. Use CSV for other designs."
            )
        for case, (number, scores) in enumerate(healthy + diseased, 1):
            for modality, score in zip(small, scores, strict=True):
                records.append((number, reader, modality, case, int(case > len(healthy)), score))
    if not records:
        raise InputError("The file has no rows of data.")
    rows, readers, markers, cases, truths, typed = map(list, zip(*records, strict=True))
    notices = Notices()
    column = Frame(["score"], [typed], rows).column(0)
    numbers = to_scores(column, options.decimal, as_texts(options.missing), notices)
    flipped = [name for name in small if small[name]]
    if flipped:
        text = f"Scores of {listing(flipped)} were negated: the file says small is diseased."
        notices.add("scores_negated", text)
    numbers = np.where([small[name] for name in markers], -numbers, numbers)
    names = ["reader", "modality", "case", "truth", "score"]
    frame = Frame(names, [readers, markers, cases, truths, numbers], rows, tuple(notices))
    # The codes for missing were spent before any score changed its sign.
    return Content(frame, settled={"missing": False if options.codes_settled else None})
