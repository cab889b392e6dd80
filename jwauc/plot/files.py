"""Figures as files."""

import io
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import IO
from weakref import WeakKeyDictionary

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import findfont, get_font
from matplotlib.patheffects import Normal
from matplotlib.text import Text
from matplotlib.transforms import Bbox
from PIL import Image

from jwauc.common.atomic import PathLike, as_path, replacing
from jwauc.common.checks import require_at_most
from jwauc.common.figures import SUFFIXES, resolution
from jwauc.errors import InputError, option
from jwauc.plot.canvas import figure_of

# Without a date or random ids, the same figure gives the same file.
_METADATA = {".pdf": {"CreationDate": None}, ".svg": {"Date": None}}
# Journals refuse Matplotlib's Type 3 fonts, and editors need words to stay words.
_SETTINGS: dict = {"pdf.fonttype": 42, "svg.fonttype": "none", "svg.hashsalt": "jwauc"}
_PNG: dict = {"format": "png"}
_TIFF: dict = {"format": "tiff", "compression": "tiff_lzw"}
_MOST_PIXELS = 80_000_000
GUARDS: WeakKeyDictionary[Figure, list[Callable[[PathLike], None]]] = WeakKeyDictionary()
"""For each figure, what refuses to write over a file whose results it shows."""


def _is_truetype(text: Text) -> bool:
    """Whether the fonts that its characters are taken from all have TrueType outlines."""
    left = set(text.get_text())
    for family in text.get_fontfamily():
        properties = text.get_fontproperties().copy()
        properties.set_family(family)
        font = get_font(findfont(properties))
        found = {each for each in left if font.get_char_index(ord(each))}
        if found and font.get_sfnt_table("maxp")["version"] != (1, 0):  # type: ignore[index]
            return False
        left -= found
        if not left - {"\n"}:
            break
    return True


@contextmanager
def _outlining(figure: Figure) -> Iterator[None]:
    """Draw the other text as shapes.

    Matplotlib embeds every font as TrueType. Some viewers then show nothing for one that is not,
    as most East Asian fonts are not.
    """
    plain = (text for text in figure.findobj(Text) if not text.get_path_effects())
    texts = [text for text in plain if not _is_truetype(text)]
    for text in texts:
        text.set_path_effects([Normal()])
    try:
        yield
    finally:
        for text in texts:
            text.set_path_effects([])


def write_figure(figure: Figure, stream: IO[bytes], suffix: str, dpi: int) -> None:
    """At the figure's own size, grown only if something would be cut off."""
    figure.draw_without_rendering()
    box = Bbox.union([figure.bbox_inches, figure.get_tightbbox()])
    options: dict = {"dpi": dpi, "bbox_inches": box, "facecolor": "white", "transparent": False}
    if suffix in _METADATA:
        with mpl.rc_context(_SETTINGS), _outlining(figure) if suffix == ".pdf" else nullcontext():
            figure.savefig(stream, format=suffix[1:], metadata=_METADATA[suffix], **options)
        return
    pixels = int(box.width * box.height * dpi**2)
    remedy = f"Lower {option('dpi')}, or save a .pdf."
    require_at_most(_MOST_PIXELS, pixels, "The picture would have {} pixels", remedy)
    drawn, packed = io.BytesIO(), io.BytesIO()
    figure.savefig(drawn, format="tiff", **options)
    # Journals refuse a transparent layer.
    picture = Image.open(drawn).convert("RGB")
    picture.save(packed, dpi=(dpi, dpi), **_PNG if suffix == ".png" else _TIFF)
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
    suffix = as_path(path).suffix.lower()
    if suffix not in SUFFIXES:
        raise InputError(f"Cannot save a figure as {path}. End its name in {', '.join(SUFFIXES)}.")
    dpi = resolution(option("dpi"), dpi)
    for guard in GUARDS.get(figure_of(ax), []):
        guard(path)
    with replacing(path) as stream:
        write_figure(figure_of(ax), stream, suffix, dpi)
