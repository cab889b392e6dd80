"""Figures as files."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jwauc.errors import InputError
from jwauc.io.atomic import PathLike, as_path, replacing

# Without a date, the same figure gives the same PDF.
_METADATA = {".png": None, ".pdf": {"CreationDate": None}, ".svg": {"Date": None}}


def figure_of(ax: Axes) -> Figure:
    # The figure of a subfigure is the whole one, and that of a whole one is itself.
    return ax.figure.figure


def save(ax: Axes, path: PathLike) -> None:
    """Save the whole figure that holds `ax` as .png (300 dpi), .pdf or .svg.

    The file appears whole or not at all.
    """
    if not isinstance(ax, Axes):
        raise InputError(f"Expected the axes that a plot returned, not {type(ax).__name__}.")
    if (suffix := as_path(path).suffix.lower()) not in _METADATA:
        raise InputError(f"Cannot save a figure as {path}. End its name in .png, .pdf or .svg.")
    with replacing(path) as stream:
        figure_of(ax).savefig(
            stream, format=suffix[1:], dpi=300, bbox_inches="tight", metadata=_METADATA[suffix]
        )
