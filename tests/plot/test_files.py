"""Figures are saved at the size asked for, and read in grey."""

import re
from itertools import combinations

import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.t2CharStringPen import T2CharStringPen
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager
from PIL import Image

import jwauc
from jwauc import plot
from jwauc.plot import style


@pytest.mark.parametrize(("name", "kind"), [("a.tif", "TIFF"), ("a.png", "PNG")])
def test_a_picture_has_its_size_and_resolution(comparison, tmp_path, name, kind):
    plot.save(comparison.plot(size="127x76.2mm"), tmp_path / name, dpi=200)
    with Image.open(tmp_path / name) as image:
        assert (image.format, image.mode, image.size) == (kind, "RGB", (1000, 600))
        assert image.info["dpi"] == pytest.approx((200, 200), abs=0.01)


@pytest.mark.parametrize(
    ("result", "kind"), [("comparison", "forest"), ("estimates", "roc"), ("by_time", "time")]
)
@pytest.mark.slow
def test_all_text_fits_a_column_and_keeps_its_size(request, tmp_path, result, kind):
    ax = request.getfixturevalue(result).plot(kind, size="85mm")
    plot.save(ax, tmp_path / "a.pdf")
    saved = (tmp_path / "a.pdf").read_bytes()
    assert float(re.search(rb"/MediaBox \[ 0 0 (\S+)", saved)[1]) == pytest.approx(85 / 25.4 * 72)
    assert b"/Type3" not in saved
    texts = [*ax.texts, *ax.get_xticklabels(), *ax.get_yticklabels(), ax.xaxis.label]
    assert min(text.get_fontsize() for text in texts) >= 7
    ax.figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in [*ax.texts, ax.xaxis.label]]
    assert not any(first.overlaps(second) for first, second in combinations(boxes, 2))


def test_curves_take_a_low_figure(estimates, by_time):
    for result in (estimates, by_time):
        ax = result.plot(size="85x60mm", notes=result is by_time)
        ax.figure.draw_without_rendering()
        whole = ax.figure.get_tightbbox()
        assert 0 <= whole.y0 < whole.y1 <= 60 / 25.4


def test_a_title_added_afterwards_is_not_cut_off(comparison, tmp_path):
    ax = comparison.plot(notes=False)
    assert not ax.texts[-1].get_visible()
    ax.set_title("A title", pad=30)
    plot.save(ax, tmp_path / "a.png", dpi=100)
    with Image.open(tmp_path / "a.png") as image:
        assert image.height > 100 * ax.figure.get_figheight() + 30


def test_lines_differ_without_their_colours():
    looks = [style.point_style(at) for at in range(style.MOST_LINES)]
    for key in ("linestyle", "marker"):
        assert len({look[key] for look in looks[:7]}) == 7
        assert len({(look[key], look["color"]) for look in looks}) == len(looks)


def test_a_font_that_is_not_truetype_is_drawn_as_shapes(tmp_path, monkeypatch):
    builder = FontBuilder(1000, isTTF=False)
    builder.setupGlyphOrder([".notdef", "square"])
    builder.setupCharacterMap({ord("甲"): "square"})
    pen = T2CharStringPen(1000, None)
    pen.moveTo((0, 0))
    for corner in ((800, 0), (800, 800), (0, 800)):
        pen.lineTo(corner)
    pen.closePath()
    builder.setupCFF("Squares", {}, {n: pen.getCharString() for n in (".notdef", "square")}, {})
    builder.setupHorizontalMetrics(dict.fromkeys((".notdef", "square"), (1000, 0)))
    builder.setupHorizontalHeader(ascent=800, descent=-200)
    builder.setupNameTable({"familyName": "Squares", "styleName": "Regular", "psName": "Squares"})
    builder.setupOS2()
    builder.setupPost()
    builder.save(tmp_path / "squares.otf")
    monkeypatch.setattr(fontManager, "ttflist", list(fontManager.ttflist))
    fontManager.addfont(tmp_path / "squares.otf")

    ax = Figure().add_subplot()
    title = ax.set_title("A 甲", fontfamily=["DejaVu Sans", "Squares"])
    plot.save(ax, tmp_path / "a.pdf")
    saved = (tmp_path / "a.pdf").read_bytes()
    assert (b"DejaVuSans" in saved, b"Squares" in saved, b"/Type3" in saved) == (True, False, False)
    assert not title.get_path_effects()


@pytest.mark.filterwarnings("ignore::jwauc.StudyWarning")
def test_a_figure_is_not_saved_over_its_data(tmp_path):
    jwauc.example("readers").to_csv(data := tmp_path / "data.svg", index=False)
    ax = jwauc.read(data).estimate(readers="fixed").plot("forest")
    with pytest.raises(jwauc.InputError, match="the data itself"):
        plot.save(ax, data)
