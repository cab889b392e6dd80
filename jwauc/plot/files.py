"""Figures as files."""

import io
from typing import IO

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox
from PIL import Image

from jwauc.common.checks import require_at_most
from jwauc.common.figures import SUFFIXES, resolution
from jwauc.errors import InputError, option
from jwauc.io.atomic import PathLike, as_path, replacing
from jwauc.plot.canvas import figure_of

# Without a date or random ids, the same figure gives the same file.
_METADATA = {".pdf": {"CreationDate": None}, ".svg": {"Date": None}}
# Journals refuse Matplotlib's Type 3 fonts, and editors need words to stay words.
_SETTINGS: dict = {"pdf.fonttype": 42, "svg.fonttype": "none", "svg.hashsalt": "jwauc"}
_PNG: dict = {"format": "png"}
_TIFF: dict = {"format": "tiff", "compression": "tiff_lzw"}
_MOST_PIXELS = 80_000_000


def write_figure(figure: Figure, stream: IO[bytes], suffix: str, dpi: int) -> None:
    """At the figure's own size, grown only if something would be cut off."""
    figure.draw_without_rendering()
    box = Bbox.union([figure.bbox_inches, figure.get_tightbbox()])
    options: dict = {"dpi": dpi, "bbox_inches": box, "facecolor": "white", "transparent": False}
    if suffix in _METADATA:
        with mpl.rc_context(_SETTINGS):
            figure.savefig(stream, format=suffix[1:], metadata=_METADATA[suffix], **options)
        return
    pixels, remedy = int(box.width * box.height * dpi**2), f"Lower {option('dpi')}, or save a .pdf."
    require_at_most(_MOST_PIXELS, pixels, "The picture would have {} pixels", remedy)
    figure.savefig(drawn := io.BytesIO(), format="tiff", **options)
    # Journals refuse a transparent layer.
    packing = _PNG if suffix == ".png" else _TIFF
    Image.open(drawn).convert("RGB").save(packed := io.BytesIO(), dpi=(dpi, dpi), **packing)
    stream.write(packed.getbuffer())


def save(ax: Axes, path: PathLike, *, dpi: int = 300) -> None:
    """Save the whole figure that holds `ax`, at the size that it was drawn with.

    Parameters
    ----------
    ax : Axes
    path : path
        Ending in .pdf, .svg, .png, .tif or .tiff. The file appears whole or not at all.
    dpi : int
        Dots per inch, for PNG and TIFF.
    """
    if not isinstance(ax, Axes):
        raise InputError(f"Expected the axes that a plot returned, not {type(ax).__name__}.")
    if (suffix := as_path(path).suffix.lower()) not in SUFFIXES:
        raise InputError(f"Cannot save a figure as {path}. End its name in {', '.join(SUFFIXES)}.")
    dpi = resolution(option("dpi"), dpi)
    with replacing(path) as stream:
        write_figure(figure_of(ax), stream, suffix, dpi)
