"""One self-contained HTML page about a result."""

import base64
import io
from collections.abc import Callable, Iterator
from html import escape
from itertools import count, product

from matplotlib.figure import Figure

from jwauc.common.atomic import PathLike, as_path, replacing
from jwauc.common.blocks import Block, Facts, Heading, Sentences, Warnings, as_html
from jwauc.common.citations import Citations
from jwauc.common.figures import Inches
from jwauc.common.formats import capital
from jwauc.errors import InputError
from jwauc.plot import forest, froc, marks, over_time, panels, roc
from jwauc.plot.canvas import Canvas, caption, figure_of
from jwauc.plot.files import write_figure
from jwauc.plot.kinds import has_curves, has_differences, parts_of
from jwauc.plot.series import Drawn, series_of
from jwauc.plot.style import READABLE_LINES
from jwauc.report.answer import answer
from jwauc.report.facts import design_facts, method_facts
from jwauc.report.methods import paragraph
from jwauc.report.tables import table_blocks
from jwauc.tables.analysis.results.tables import Accuracy, Comparisons, Cutpoints, Result, Tables
from jwauc.tables.model.roles import APART

_DPI = 300
_TEXT_WIDTH = 6.5
"""In inches, that of a page in Word."""
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 15px/1.5 system-ui, Arial, sans-serif; color: #000; background: #fff;
       max-width: 60rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere; }
h1 { font-size: 1.6em; line-height: 1.25; }
h2 { font-size: 1.25em; margin-top: 1.8em; border-bottom: 1px solid #ccc; }
h3 { margin: 1.5em 0 0.4em; }
h2, h3 { break-after: avoid; }
#answer p { font-size: 1.1em; }
.jwauc { overflow-x: auto; }
table { font-variant-numeric: tabular-nums; margin-bottom: 1em; overflow-wrap: break-word; }
th, td { vertical-align: top; }
table, tr, figure, li { break-inside: avoid; }
.facts td:first-child { color: #444; white-space: nowrap; }
#record td:last-child { font-family: ui-monospace, monospace; font-size: 0.9em;
                        white-space: pre-wrap; }
.warnings { background: #fff6e0; border-left: 4px solid #e69f00; margin: 0;
            padding: 0.5em 1em 0.5em 2em; }
figure { margin: 1.5em 0; }
img { width: calc(1.4 * var(--printed)); max-width: 100%; height: auto; }
@page { margin: 15mm; }
@media print {
  body { font-size: 10pt; max-width: none; margin: 0; padding: 0; }
  .jwauc { overflow: visible; }
  table:not(.facts) { font-size: 8pt; }
  th, td { padding: 1px 4px !important; }
  img { width: var(--printed); max-height: 215mm; object-fit: contain; object-position: left; }
}
"""

Picture = tuple[str, Callable[[], Figure | None]]
"""A title, and what draws its figure or gives None."""


def _roc_pictures(result: Result, marked: marks.ByCurve, name: str = "") -> Iterator[Picture]:
    drawn, every = Drawn(result), series_of(result)
    roles = [role for role in ("time", *APART) if result.arms.has_several(role)]
    only_calls = all(map(drawn.only_calls, every))
    title = "Operating points" if only_calls else f"{result.outcome.curve.name} curves"
    if not roles or len(every) <= roc.MOST_BANDS:
        on = Canvas(notes=False, shown=False)
        yield title + name, lambda: figure_of(roc.draw(drawn, on, marked))
    for role in [*roles, "reader"] if len(every) <= READABLE_LINES else roles:
        by = f"{title} by {'subgroup' if role == 'group' else role}{name}"
        yield by, lambda role=role: panels.draw(drawn, role, marked)  # type: ignore[misc]


def _pictures(result: Tables) -> Iterator[Picture]:
    parts = parts_of(result)
    first = parts[0]
    on = Canvas(notes=False, shown=False)
    wide = Canvas(size=Inches(_TEXT_WIDTH, None), notes=False, shown=False)
    along = [role for role in over_time.AXES if first.curves.has_several(role)][:1]
    if has_differences(result):
        yield "Differences", lambda: figure_of(forest.draw(parts, wide))
    elif not isinstance(result, Cutpoints | Comparisons) and len(first.estimates) > 1 and not along:
        yield "Estimates", lambda: figure_of(forest.draw(parts, wide))
    for role, part in product(along, parts):
        title = "Estimates over time" if role == "time" else "Estimates by horizon"
        yield title, lambda r=role, p=part: figure_of(over_time.draw(Drawn(p), on, r))  # type: ignore[misc]
    if not first.outcome.one_row_a_read:
        yield "FROC curves", lambda: figure_of(froc.draw(Drawn(first), on))
    if first.metric.needs_marks:
        return
    if result.overall and has_curves(result.overall.drawn[0]):
        whole = result.overall.drawn[0]
        yield next(_roc_pictures(whole, marks.chosen(result.overall), ", all subgroups together"))
    if has_curves(first):
        yield from _roc_pictures(first, marks.chosen(result))


def _figures(result: Tables) -> Iterator[str]:
    numbers = count(1)
    for title, draw in _pictures(result):
        try:
            figure = draw()
        except InputError as error:
            yield f"<p>{escape(title)}: not drawn. {escape(str(error))}</p>"
            continue
        if figure is not None:
            image = io.BytesIO()
            write_figure(figure, image, ".png", _DPI)
            source = "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()
            width = figure.get_figwidth()
            yield (
                f'<figure><img alt="{escape(title)}" width="{96 * width:.0f}" '
                f'style="--printed:{width:.2f}in" src="{source}"><figcaption><strong>Figure '
                f"{next(numbers)}. {escape(title)}.</strong> {escape(caption(figure))}</figcaption>"
                "</figure>"
            )


def _numbered(blocks: list[Block]) -> list[Block]:
    numbers = count(1)
    return [
        Heading(f"Table {next(numbers)}. {block.text}") if isinstance(block, Heading) else block
        for block in blocks
    ]


def _title(result: Tables) -> str:
    if not isinstance(result, Result):
        return "Accuracy at a threshold" if isinstance(result, Accuracy) else "Cut points"
    if isinstance(result, Comparisons) and not result.of_metric:
        return "Comparison of scores with yes/no calls"
    name = result.measure
    return f"Comparison of {name}" if isinstance(result, Comparisons) else capital(name)


def _page(result: Tables) -> str:
    title = escape(_title(result))
    cite = Citations()
    methods = paragraph(result, cite)
    works = "".join(f"<li>{escape(work)}</li>" for work in cite.references())
    sections = {
        "design": ("Design", as_html([Facts(design_facts(result.design, result.outcome))])),
        "tables": ("Tables", as_html(_numbered(table_blocks(result, every=True)))),
        "figures": ("Figures", "\n".join(_figures(result))),
        "method": (
            "Methods",
            f'<p id="methods">{escape(methods)}</p>{as_html([Facts(method_facts(result))])}',
        ),
        "references": ("References", works and f"<ol>{works}</ol>"),
        "record": ("Record", result.provenance and as_html([Facts(result.provenance.facts())])),
    }
    # Warnings follow the answer, since they qualify every number.
    warnings = Warnings([notice.text for notice in result.notices])
    start = as_html([Sentences(answer(result)), warnings])
    parts = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{title}</title>\n<style>{_STYLE}</style>\n</head>\n<body>\n<h1>{title}</h1>",
        f'<section id="answer">{start}</section>',
        *(
            f'<section id="{name}"><h2>{heading}</h2>\n{body}\n</section>'
            for name, (heading, body) in sections.items()
            if body
        ),
        "</body>\n</html>\n",
    ]
    return "\n".join(parts)


def write_report(result: Tables, path: PathLike) -> None:
    """Write the answer, design, tables, figures and methods as a page that loads nothing."""
    if as_path(path).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"Cannot save a report as {path}. End its name in .html.")
    with replacing(path) as stream:
        stream.write(_page(result).encode("utf-8", "backslashreplace"))
