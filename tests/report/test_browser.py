"""The report in Chromium, with no network: on a screen, on a phone, on paper and in a paste."""

import re
import shutil

import pytest

import jwauc
from jwauc.report.answer import answer

pytestmark = [
    pytest.mark.slow,
    pytest.mark.browser,
    pytest.mark.filterwarnings("ignore::jwauc.StudyWarning"),
]
LABELS = {"CT": '<img src=x onerror="document.title=1">', "MRI": "=$a^b$&amp;" + "W" * 90}
PRINTED_WIDTH = 680  # A4 less its margins, in CSS pixels.
RIGHT_EDGES = "all => all.map(each => each.getBoundingClientRect().right)"


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    if not (program := shutil.which("chromium")):
        pytest.skip("Chromium is not on the PATH.")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program, args=["--disable-quic"])


@pytest.fixture(scope="module", params=["compare", "accuracy", "cutpoint"])
def report(request, tmp_path_factory):
    frame = jwauc.example("readers").query("reader <= 'R3'")
    study = jwauc.Study(frame.assign(modality=frame.modality.map(LABELS)))
    options = {"compare": {"readers": "random"}, "accuracy": {"threshold": 3}}
    result = getattr(study, request.param)(**options.get(request.param, {"n_resamples": 50}))
    result.report(path := tmp_path_factory.mktemp("report") / "report.html")
    return result, path


@pytest.fixture
def page(browser, report):
    context, requests, errors = browser.new_context(offline=True), [], []
    page = context.new_page()
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: errors.append(message.text))
    page.goto(report[1].as_uri())
    yield page
    context.close()
    assert [url for url in requests if not url.startswith("data:")] == [report[1].as_uri()]
    assert errors == []


def test_on_screen_the_answer_is_first_and_labels_are_text(page, report):
    first = page.locator("p").first
    assert first.inner_text() == answer(report[0])[0]
    assert first.bounding_box()["y"] < 200
    headings = ["Design", "Tables", "Figures", "Methods", "References", "Record"]
    assert page.locator("h2").all_inner_texts() == headings
    assert set(LABELS.values()) <= set(page.locator("#tables td").all_inner_texts())
    widths = page.locator("img").evaluate_all("all => all.map(each => each.naturalWidth)")
    assert len(widths) == page.locator("figcaption").count() > 0
    assert min(widths) > 1000
    page.set_viewport_size({"width": 380, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") == 380


def test_on_paper_nothing_runs_off_the_page(page):
    page.emulate_media(media="print")
    page.set_viewport_size({"width": PRINTED_WIDTH, "height": 1000})
    assert max(page.locator("table, img, p").evaluate_all(RIGHT_EDGES)) <= PRINTED_WIDTH
    printed = page.pdf(format="A4")
    assert len(re.findall(rb"/Subtype /Image", printed)) == page.locator("img").count()


def test_a_copied_table_has_its_cells_and_rules(page):
    table = page.locator("#tables table").first
    table.evaluate("table => getSelection().selectAllChildren(table.parentNode)")
    page.keyboard.press("ControlOrMeta+C")
    page.evaluate("""() => document.addEventListener("paste", event => {
        window.pasted = ["html", "plain"].map(kind => event.clipboardData.getData("text/" + kind))
    })""")
    page.keyboard.press("ControlOrMeta+V")
    markup, plain = page.evaluate("window.pasted")
    for row in table.locator("tr").all():
        assert "\t".join(row.locator("th, td").all_inner_texts()) in plain.splitlines()
    assert markup.count("<table") == page.locator("#tables table").count()
    assert "border-top: 1px solid" in markup
    assert not re.search("colspan|rowspan|<img", markup)
