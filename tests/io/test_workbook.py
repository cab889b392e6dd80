import datetime
import io
import zipfile

import pytest
import xlwt

from jwauc.errors import InputError
from jwauc.io.load import load

ROWS = [["case", "truth", "score"], [1, 0, 0.5], [2, 1, 2]]
READS = [("1", False, 0.5), ("2", True, 2.0)]


def test_titles_offsets_and_numbers_stored_as_text(xlsx, reads):
    rows = [[], [None, "Pilot"], [None, " Case", "TRUTH", None, "Score "]]
    rows += [[None, "1", "No", None, "0,5"], [], [None, 2.0, " YES", None, 2]]
    assert reads(load(xlsx(A=rows))) == READS


def test_the_older_format_is_read_with_a_note(reads):
    book, file = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("A")
    for at, row in enumerate([["Pilot"], *ROWS]):
        for column, cell in enumerate(row):
            sheet.write(at, column, cell)
    book.save(file)
    table = load(io.BytesIO(file.getvalue()))
    assert reads(table) == READS
    assert any(".xls file" in notice.text for notice in table.notices)


def test_dates_are_times(xlsx):
    days = [datetime.date(2024, 3, 1), "2024-01-31"]
    table = load(xlsx(A=[["id", "truth", "score", "visit"], *([1, 0, 1, day] for day in days)]))
    assert table.factors["time"].labels == ["2024-01-31", "2024-03-01"]
    assert table.factors["time"].values.tolist() == [0, 30]


def test_the_only_sheet_with_a_table_is_read(xlsx, reads):
    table = load(xlsx(Notes=[["Truth"], ["by biopsy"]], Data=ROWS, Empty=[]))
    assert reads(table) == READS
    assert [n.text for n in table.notices] == ["Read sheet 'Data', and not 'Notes', 'Empty'."]


def test_several_tables_need_the_option(xlsx):
    sheets = {"Old": ROWS, "New": [*ROWS, [3, 1, 7]]}
    with pytest.raises(InputError, match=r"'Old', 'New'.*--sheet"):
        load(xlsx(**sheets))
    with pytest.raises(InputError, match="no sheet '1'"):
        load(xlsx(**sheets), sheet=1)
    assert load(xlsx(**sheets), sheet="new").score.tolist() == [0.5, 2, 7]


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("#DIV/0!", "'#DIV/0!' in row 4"),
        ("=C2+1", "never calculated.* in row 4"),
        (datetime.date(2024, 5, 1), "'2024-05-01' in row 4"),
    ],
)
def test_a_broken_score_is_not_taken_for_a_missing_one(xlsx, cell, message):
    with pytest.raises(InputError, match=message):
        load(xlsx(A=[*ROWS, [3, 1, cell]]))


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


def test_hidden_rows_are_read_and_mentioned(xlsx, reads):
    table = load(xlsx(lambda book: book["A"].row_dimensions.group(3, hidden=True), A=ROWS))
    assert reads(table) == READS
    assert "1 row hidden or filtered out, starting at row 3" in table.notices[0].text


def test_damaged_and_empty_workbooks(xlsx):
    with pytest.raises(InputError, match="damaged"):
        load(io.BytesIO(xlsx(A=ROWS).read()[:-50]))
    with pytest.raises(InputError, match="no data"):
        load(xlsx(A=[]))
