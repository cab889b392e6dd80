"""Results as blocks, which render as plain text and as HTML. Labels stay text in both."""

import re
import textwrap
from dataclasses import dataclass
from html import escape

from jwauc.common.formats import printable

_WIDTH = 100
_LONG_WORD = 20
_TABLE = 'style="border-collapse:collapse"'


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Sentences:
    """Each starts a line."""

    items: list[str]


@dataclass(frozen=True)
class Facts:
    """Named lines of text."""

    items: list[tuple[str, str]]


@dataclass(frozen=True)
class Grid:
    """A table whose first `labels` columns are text and whose others are numbers."""

    header: list[str]
    rows: list[list[str]]
    labels: int = 1


@dataclass(frozen=True)
class Warnings:
    items: list[str]


Block = Heading | Sentences | Facts | Grid | Warnings


def _wrapped(start: str, text: str) -> str:
    indents = {"initial_indent": start, "subsequent_indent": " " * len(start)}
    glued = re.sub(r"\bp ([=<]) ", "p\xa0\\1\xa0", printable(text))
    return textwrap.fill(glued, _WIDTH, break_on_hyphens=False, **indents).replace("\xa0", " ")  # type: ignore[arg-type]


def _text(block: Block) -> str:
    match block:
        case Heading(text):
            return printable(text)
        case Sentences(items):
            return "\n".join(_wrapped("", item) for item in items)
        case Facts(items):
            width = max((len(name) for name, _ in items), default=0)
            lines = (_wrapped(f"  {printable(name):{width}}  ", text) for name, text in items)
            return "\n".join(lines)
        case Grid(header, rows, labels):
            cells = [[printable(cell) for cell in row] for row in (header, *rows)]
            widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
            formats = [f"{'<' if at < labels else '>'}{w}" for at, w in enumerate(widths)]
            lines = ("  " + "  ".join(map(format, row, formats)) for row in cells)
            return "\n".join(map(str.rstrip, lines))
        case Warnings(items):
            return "\n".join(["Warnings", *(_wrapped("  - ", item) for item in items)])


def _cells(tag: str, row: list[str], labels: int, *rules: str) -> str:
    """Each cell has its own style, since a word processor takes no style sheet with a paste."""
    cells = []
    for at, text in enumerate(row):
        style = ["padding:2px 8px", f"text-align:{'left' if at < labels else 'right'}"]
        style += [f"border-{side}:1px solid" for side in rules]
        if tag == "td" and at >= labels:
            style.append("white-space:nowrap")
        elif any(len(word) > _LONG_WORD for word in text.split()):
            style.append("overflow-wrap:anywhere")
        cells.append(f'<{tag} style="{";".join(style)}">{escape(text)}</{tag}>')
    return f"<tr>{''.join(cells)}</tr>"


def _html(block: Block) -> str:
    match block:
        case Heading(text):
            return f'<h3 style="font-size:1em">{escape(text)}</h3>'
        case Sentences(items):
            return "".join(f"<p>{escape(item)}</p>" for item in items)
        case Facts(items):
            rows_ = "".join(_cells("td", list(item), 2) for item in items)
            return f'<table class="facts" {_TABLE}>{rows_}</table>'
        case Grid(header, rows, labels):
            head = _cells("th", header, labels, "top", "bottom")
            body = "".join(_cells("td", row, labels) for row in rows[:-1])
            body += "".join(_cells("td", row, labels, "bottom") for row in rows[-1:])
            return f"<table {_TABLE}><thead>{head}</thead><tbody>{body}</tbody></table>"
        case Warnings(items):
            listed = "".join(f"<li>{escape(item)}</li>" for item in items)
            return _html(Heading("Warnings")) + f'<ul class="warnings">{listed}</ul>'


def _shown(blocks: list[Block]) -> list[Block]:
    return [block for block in blocks if not isinstance(block, Warnings) or block.items]


def as_text(blocks: list[Block]) -> str:
    parts = (_text(b) + ("\n" if isinstance(b, Heading) else "\n\n") for b in _shown(blocks))
    return "".join(parts).rstrip()


def as_html(blocks: list[Block]) -> str:
    # These classes keep a notebook from typesetting what lies between dollar signs.
    body = "\n".join(map(_html, _shown(blocks)))
    return f'<div class="jwauc tex2jax_ignore mathjax_ignore">\n{body}\n</div>'


class Displayed:
    """Something that prints as text, and as tables in a notebook."""

    def blocks(self) -> list[Block]:
        raise NotImplementedError

    def __repr__(self) -> str:
        return as_text(self.blocks())

    def _repr_html_(self) -> str:
        return as_html(self.blocks())
