import datetime
import io
import re
import zipfile

import pytest
import xlwt

from jwauc.errors import InputError
from jwauc.tables.load import load

ROWS = [["case", "truth", "score"], [1, 0, 0.5], [2, 1, 2]]
READS = [("1", False, 0.5), ("2", True, 2.0)]


def test_titles_offsets_and_numbers_stored_as_text(xlsx, reads):
    rows = [[], [None, "Pilot"], [None, " Case", "TRUTH", None, "Score "]]
    rows += [[None, "1", "No", None, "0,5"], [], [None, 2.0, " YES", None, 2]]
    assert reads(load(xlsx(A=rows))) == READS


def test_the_older_format_is_read_and_its_errors_are_not_missing_scores(reads):
    book = xlwt.Workbook()
    sheet = book.add_sheet("A")
    for at, row in enumerate([["Pilot"], *ROWS]):
        for column, cell in enumerate(row):
            sheet.write(at, column, cell)

    def saved():
        book.save(file := io.BytesIO())
        return io.BytesIO(file.getvalue())

    assert reads(load(saved())) == READS
    sheet.write(4, 0, 3)
    sheet.write(4, 1, 1)
    sheet.row(4).set_cell_error(2, "#DIV/0!")
    with pytest.raises(InputError, match="'#DIV/0!' in row 5"):
        load(saved())
    assert reads(load(saved(), missing="#DIV/0!")) == [*READS, ("3", True, None)]


def test_dates_are_times(xlsx):
    days = [datetime.date(2024, 3, 1), "2024-01-31"]
    table = load(xlsx(A=[["id", "truth", "score", "visit"], *([1, 0, 1, day] for day in days)]))
    assert table.factors["time"].labels == ["2024-01-31", "2024-03-01"]
    assert table.factors["time"].values.tolist() == [0, 30]


def test_the_only_sheet_with_a_table_is_read(xlsx, reads):
    people = [["case", "age", "height"], [1, 60, 170], [2, 70, 180]]
    table = load(xlsx(Notes=[["Truth"], ["by biopsy"]], Data=ROWS, Empty=[], People=people))
    assert reads(table) == READS
    assert [n.text for n in table.notices] == ["Read sheet 'Data', and skipped 3 others."]


@pytest.mark.parametrize(
    "header",
    [[["case", "Befund", "score"]], [["Fall", "Befund", "Wert"]], [["score", "Nr", "x", "y"]], []],
)
def test_a_sheet_laid_out_alike_may_be_the_other_half(xlsx, header):
    with pytest.raises(InputError, match=r"'A', 'B'.*sheet="):
        load(xlsx(A=ROWS, B=[*header, [3, 1, 7], [4, 0, 2]]))


def test_several_tables_need_the_option(xlsx):
    sheets = {"Old": ROWS, "New": [*ROWS, [3, 1, 7]]}
    with pytest.raises(InputError, match=r"'Old', 'New'.*sheet="):
        load(xlsx(**sheets))
    with pytest.raises(InputError, match="no sheet '1'"):
        load(xlsx(**sheets), sheet=1)
    assert load(xlsx(**sheets), sheet="new").score.tolist() == [0.5, 2, 7]


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("#DIV/0!", "'#DIV/0!' in row 4"),
        ("#VALUE!", "'#VALUE!' in row 4"),
        ("=C2+1", "never calculated.* in row 4"),
        (datetime.date(2024, 5, 1), "'2024-05-01' in row 4"),
    ],
)
def test_a_broken_score_is_not_taken_for_a_missing_one(xlsx, cell, message):
    with pytest.raises(InputError, match=message):
        load(xlsx(A=[*ROWS, [3, 1, cell]]))


@pytest.mark.parametrize("error", ["#SPILL!", "#CALC!", "#WERT!"])
def test_a_newer_or_translated_error_is_named_too(xlsx, error):
    def spoil(book):
        book["A"]["C4"].data_type = "e"

    with pytest.raises(InputError, match=f"'{error}' in row 4"):
        load(xlsx(spoil, A=[*ROWS, [3, 1, error]]))


def test_errors_outside_the_study_do_no_harm(xlsx, reads):
    rows = [[*ROWS[0], "ratio"], [*ROWS[1], "#DIV/0!"], [*ROWS[2], "=1/0"], [3, 1, "#N/A"]]
    assert reads(load(xlsx(A=rows))) == [*READS, ("3", True, None)]


def with_stored_value(file, value):
    result = io.BytesIO()
    with zipfile.ZipFile(file) as old, zipfile.ZipFile(result, "w") as new:
        for name in old.namelist():
            xml = old.read(name)
            for empty in (b"<v />", b"<v/>", b"<v></v>"):
                xml = xml.replace(empty, b"<v>%d</v>" % value)
            new.writestr(name, xml)
    return io.BytesIO(result.getvalue())


def test_a_formula_gives_its_stored_value_unless_that_is_a_placeholder(xlsx):
    rows = [*ROWS, [3, 1, "=C3+1"]]
    assert load(with_stored_value(xlsx(A=rows), 3)).score.tolist() == [0.5, 2, 3]
    with pytest.raises(InputError, match="never calculated"):
        load(with_stored_value(xlsx(A=rows), 0))


@pytest.fixture
def with_cell(xlsx, zipped):
    """The rows with a third whose score, or whose case, is the given XML."""

    def make(xml, place="C4"):
        with zipfile.ZipFile(xlsx(A=[*ROWS, [3, 1, 7]])) as book:
            parts = {name: book.read(name).decode() for name in book.namelist()}
        sheet, settings = "xl/worksheets/sheet1.xml", "xl/workbook.xml"
        parts[sheet] = re.sub(f'<c r="{place}".*?</c>', f'<c r="{place}" {xml}</c>', parts[sheet])
        parts[settings] = parts[settings].replace('fullCalcOnLoad="1"', "")
        return io.BytesIO(zipped(parts))

    return make


@pytest.mark.parametrize("kind", ["str", "n", "b", "e", "s", "inlineStr"])
@pytest.mark.parametrize("place", ["A4", "C4"])
def test_a_formula_without_a_value_is_refused_as_a_score_or_a_label(with_cell, kind, place):
    with pytest.raises(InputError, match=r"never calculated.* in row 4"):
        load(with_cell(f't="{kind}"><f>C3+1</f>', place))


def test_a_formula_may_give_text_or_nothing(with_cell, reads):
    for value, score in (("<v/>", None), ("<v>4</v>", 4)):
        assert reads(load(with_cell(f't="str"><f>X1</f>{value}'))) == [*READS, ("3", True, score)]


@pytest.mark.parametrize("error", ["#SPILL!", "#CALC!", "#REF!"])
def test_errors_are_named_where_they_are_used(with_cell, reads, error):
    cell = f't="e"><f>X1</f><v>{error}</v>'
    for place in ("A4", "C4"):
        with pytest.raises(InputError, match=f"'{error}' in row 4"):
            load(with_cell(cell, place))
    assert load(with_cell(cell, "A4"), subject=False).score.tolist() == [0.5, 2, 7]


def test_opendocument_repeats_comments_and_hidden_rows(ods, reads):
    twice = 'table:number-columns-repeated="2" office:value-type="float" office:value="1"'
    note = "<office:annotation><text:p>9</text:p></office:annotation>"
    empty = '<table:table-row table:number-rows-repeated="{}"><table:table-cell/></table:table-row>'
    hidden = (
        '<table:table-row table:visibility="filter" table:number-rows-repeated="2">'
        f"<table:table-cell/><table:table-cell {twice}/></table:table-row>"
    )
    rows = [empty.format(2), *ROWS, hidden, [3, 0, f"<table:table-cell>{note}</table:table-cell>"]]
    rows += [[4, 0, "<table:table-cell><text:p>3</text:p></table:table-cell>"], empty.format(10**6)]
    table = load(ods(A=rows), subject=False)
    assert [row[2] for row in reads(table)] == [0.5, 2, 1, 1, None, 3]
    assert "2 rows hidden or filtered out, starting at row 6" in table.notices[0].text


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ('office:value-type="string" office:string-value=""><text:p>#DIV/0!</text:p>', "#DIV/0!"),
        ('office:value-type="float" office:value="0"><text:p>Err:502</text:p>', "Err:502"),
        (">", "never calculated"),
    ],
)
def test_opendocument_errors_are_not_missing_scores(ods, cell, message):
    cell = f'<table:table-cell table:formula="of:=X1" {cell}</table:table-cell>'
    with pytest.raises(InputError, match=f"{message}.* in row 4"):
        load(ods(A=[*ROWS, [3, 1, cell]]))


def test_hidden_rows_are_read_and_mentioned(xlsx, reads):
    table = load(xlsx(lambda book: book["A"].row_dimensions.group(3, hidden=True), A=ROWS))
    assert reads(table) == READS
    assert "1 row hidden or filtered out, starting at row 3" in table.notices[0].text


def test_a_sheet_with_a_filter_and_a_link_to_no_drawing(xlsx, zipped, reads):
    """R's openxlsx links every sheet to a drawing that it does not write."""
    with zipfile.ZipFile(xlsx(A=ROWS)) as book:
        parts = {name: book.read(name).decode() for name in book.namelist()}
    kind = "http://schemas.openxmlformats.org/officeDocument/2006/relationships/drawing"
    link = f'<Relationship Id="rId1" Type="{kind}" Target="../drawings/drawing1.xml"/>'
    parts["xl/worksheets/_rels/sheet1.xml.rels"] = f"<Relationships>{link}</Relationships>"
    rule = '<customFilters><customFilter operator="notEqual" val=" "/></customFilters>'
    filters = f'<autoFilter ref="A1:C3"><filterColumn colId="0">{rule}</filterColumn></autoFilter>'
    sheet = "xl/worksheets/sheet1.xml"
    parts[sheet] = parts[sheet].replace("</sheetData>", "</sheetData>" + filters)
    assert reads(load(io.BytesIO(zipped(parts)))) == READS


def test_damaged_and_empty_workbooks(xlsx):
    with pytest.raises(InputError, match="damaged"):
        load(io.BytesIO(xlsx(A=ROWS).read()[:-50]))
    with pytest.raises(InputError, match="no data"):
        load(xlsx(A=[]))
