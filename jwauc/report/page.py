"""One self-contained HTML page about a result."""

import base64
import io
from collections.abc import Callable, Iterator
from html import escape

from matplotlib.figure import Figure

from jwauc.analysis.results import Comparisons, Result
from jwauc.common.formats import percent
from jwauc.core.metrics import describe_metric
from jwauc.errors import InputError
from jwauc.io.atomic import PathLike, as_path, replacing
from jwauc.plot import forest, over_time, panels, roc
from jwauc.plot.files import figure_of
from jwauc.plot.series import series_of
from jwauc.report.blocks import Warnings, as_html
from jwauc.report.methods import paragraph
from jwauc.report.tables import result_blocks

_DPI = 180
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1a1a1a; background: #fff;
       max-width: 60rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word; }
h1 { font-size: 1.6rem; line-height: 1.25; }
h2 { font-size: 1.25rem; margin-top: 2.2rem; border-bottom: 1px solid #ccc; }
h4 { font-size: 1rem; margin: 1.5rem 0 0.4rem; }
.jwauc { overflow-x: auto; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: 0.15rem 0.7rem; vertical-align: top; }
th { border-bottom: 1px solid #888; }
table:not(.facts) tbody tr:nth-child(even) { background: #f4f4f4; }
.facts td:first-child { color: #555; padding-left: 0; white-space: nowrap; }
.warnings { background: #fff6e0; border-left: 4px solid #e69f00; margin: 0;
            padding: 0.5rem 1rem 0.5rem 2rem; }
figure { margin: 1.5rem 0; break-inside: avoid; }
figcaption { font-weight: 600; margin-bottom: 0.4rem; }
img { max-width: 100%; height: auto; }
"""


def _pictures(result: Result) -> Iterator[tuple[str, Callable[[], Figure | None]]]:
    """Each caption, and what draws its figure or gives None."""
    bands, by_time = roc.Bands(result), len(result.curves.levels("time")) > 1
    banded = f", with pointwise {percent(result.choices.confidence_level)} bands"
    banded += " from influence functions" * (result.choices.covariance != "influence")
    banded *= len({series.name for series in series_of(result)}) <= roc.MOST_BANDS
    if isinstance(result, Comparisons):
        yield "Differences", lambda: figure_of(forest.draw(result, None, False))
    elif len(result.estimates) > 1 and not by_time:
        yield "Estimates", lambda: figure_of(forest.draw(result, None, False))
    if by_time:
        yield "Estimates over time", lambda: figure_of(over_time.draw(result, None, False))
    if not by_time or len(series_of(result)) <= roc.MOST_BANDS:
        yield "ROC curves", lambda: figure_of(roc.draw(bands, None, False))
    role = "time" if by_time else "reader"
    yield f"ROC curves by {role}{banded}", lambda: panels.draw(bands, role)


def _figure(caption: str, draw: Callable[[], Figure | None]) -> str:
    try:
        figure = draw()
    except InputError as error:
        return f"<p>{escape(caption)}: not drawn. {escape(str(error))}</p>"
    if figure is None:
        return ""
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=_DPI, bbox_inches="tight", facecolor="white")
    source = "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()
    return (
        f"<figure><figcaption>{escape(caption)}</figcaption>"
        f'<img alt="{escape(caption)}" width="{figure.get_figwidth() * 100:.0f}" src="{source}">'
        "</figure>"
    )


def _page(result: Result) -> str:
    what = "Comparison" if isinstance(result, Comparisons) else "Estimates"
    title = escape(f"{what} of {describe_metric(result.metric)}")
    blocks = result_blocks(result)
    parts = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{title}</title>\n<style>{_STYLE}</style>\n</head>\n<body>\n<h1>{title}</h1>",
        # Warnings come first, since they qualify every number below.
        as_html([block for block in blocks if isinstance(block, Warnings)]),
        "<h2>Results</h2>",
        as_html([block for block in blocks if not isinstance(block, Warnings)]),
        "<h2>Figures</h2>",
        *(_figure(*picture) for picture in _pictures(result)),
        f'<h2>Methods</h2>\n<p id="methods">{escape(paragraph(result))}</p>\n</body>\n</html>\n',
    ]
    return "\n".join(parts)


def write_report(result: Result, path: PathLike) -> None:
    """Write the design, tables, warnings, figures and methods as a page that loads nothing."""
    if as_path(path).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"Cannot save a report as {path}. End its name in .html.")
    with replacing(path) as stream:
        stream.write(_page(result).encode("utf-8", "backslashreplace"))
