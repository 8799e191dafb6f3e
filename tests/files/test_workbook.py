import datetime
import io
import zipfile
from pathlib import Path

import pytest
import xlsxwriter

from feedads import InputError
from feedads.files import ReadOptions, read_candidates, read_log

HEADER = ["ad", "slot", "reward"]


def test_numbers_keep_their_digits_and_ids_become_text(workbook):
    rows = [HEADER, ["007", 1, 1 / 3], [7, "2", 1e-12], ["NA", 3.0, "0,5"], [0.25, 4, 1.234]]
    assert read_candidates(workbook(bids=rows)).frame.rows() == [
        ("007", 1, 1 / 3),
        ("7", 2, 1e-12),
        ("NA", 3, 0.5),
        ("0.25", 4, 1.234),
    ]


def test_rows_are_named_as_the_spreadsheet_numbers_them(workbook):
    rows = [[], [None, "Bids"], [None, *HEADER], [None, "a", 1, 1], [], [None, "b", 2, 1]]
    table = read_candidates(workbook(bids=rows))
    assert table.place([0, 1]) == "bids.xlsx, rows 4 and 6"


def test_boolean_cells_are_flags(workbook):
    rows = [["session", "position", "is_ad", "feed_ended"], [12, 1, True, 0], [12, 2, False, 1]]
    log = read_log(workbook(log=rows)).frame
    assert log.rows() == [("12", 1, True, False), ("12", 2, False, True)]


def test_the_only_sheet_with_the_columns_is_read(workbook):
    table = read_candidates(workbook(notes=[["Read me"]], empty=[], bids=[HEADER, ["a", 1, 2]]))
    assert table.place([0]) == "bids.xlsx, sheet 'bids', row 2"


def test_a_choice_of_sheets_is_left_to_the_user(workbook):
    name = workbook(May=[HEADER, ["a", 1, 2]], June=[HEADER, ["b", 1, 3]])
    with pytest.raises(InputError, match=r"'May' and 'June' .* --sheet"):
        read_candidates(name)
    with pytest.raises(InputError, match="--sheet is 'July'"):
        read_candidates(name, ReadOptions(sheet="July"))
    assert read_candidates(name, ReadOptions(sheet="june")).frame.rows() == [("b", 1, 3.0)]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ([12345678901234567891, 1, 1], "only 15 digits"),
        ([datetime.date(2024, 3, 1), 1, 1], "formatted as text"),
        (["a", 1, datetime.date(2024, 5, 1)], "not a number"),
        (["a", 1, True], "not a number"),
        (["a", 1, "1,234"], "--decimal"),
        (["a", 1], "reward is missing"),
    ],
)
def test_a_damaged_cell_is_refused_with_its_row(workbook, row, message):
    with pytest.raises(InputError, match=f"bids.xlsx, row 3: .*{message}"):
        read_candidates(workbook(bids=[HEADER, ["z", 1, 1], row]))


def test_an_empty_sheet_is_refused(workbook):
    with pytest.raises(InputError, match="the sheet is empty"):
        read_candidates(workbook(bids=[]))


def test_a_workbook_whose_index_is_damaged_is_refused(workbook, saved):
    data = bytearray(Path(workbook(bids=[HEADER])).read_bytes())
    data[-3] = 0x7F  # the top byte of the index's offset
    with pytest.raises(InputError, match="damaged"):
        read_candidates(saved(bytes(data)))


def test_a_formula_counts_only_with_a_saved_result(saved):
    def book(*result):
        file = io.BytesIO()
        with xlsxwriter.Workbook(file) as book:
            sheet = book.add_worksheet()
            sheet.write_row(0, 2, [*HEADER, "unused"])
            sheet.write_row(1, 2, ["a", 1, None, "=1+1"])
            sheet.write_formula(1, 4, "=1+1", None, *result)
        return saved(file.getvalue(), "bids.xlsx")

    assert read_candidates(book(2)).frame.rows() == [("a", 1, 2.0)]
    with pytest.raises(InputError, match="row 2: 'reward' is a formula that was never calculated"):
        read_candidates(book())
    with pytest.raises(InputError, match="row 2: reward is '#REF!'"):
        read_candidates(book("#REF!"))


def test_a_row_of_nothing_but_formulas_with_no_result_is_not_taken_for_blank(workbook, saved):
    name = workbook(bids=[HEADER, ["a", 1, 1], ["=A2", "=B2+1", "=C2"], ["b", 3, 1]])
    with zipfile.ZipFile(name) as book, zipfile.ZipFile(file := io.BytesIO(), "w") as copy:
        for part in book.namelist():
            copy.writestr(part, book.read(part).replace(b"</f><v>0</v>", b"</f><v/>"))
    with pytest.raises(InputError, match="row 3: 'ad' is a formula that was never calculated"):
        read_candidates(saved(file.getvalue(), "other.xlsx"))


def test_a_merged_id_counts_for_its_rows_and_a_merged_number_is_refused(saved):
    def book(merged, value):
        file = io.BytesIO()
        with xlsxwriter.Workbook(file) as book:
            sheet = book.add_worksheet()
            for number, row in enumerate([HEADER, ["a", 1, 2], ["b", 2, 3]]):
                sheet.write_row(number, 1, row)
            sheet.merge_range(merged, value)
        return saved(file.getvalue(), "bids.xlsx")

    assert read_candidates(book("B2:B3", 7)).frame.rows() == [("7", 1, 2), ("7", 2, 3)]
    with pytest.raises(InputError, match=r"rows 2 to 3: .* merged"):
        read_candidates(book("D2:D3", 7))


@pytest.mark.parametrize("far", ["XFD100000", "CQ1048576"])
def test_a_far_cell_is_refused_but_far_formatting_is_not(saved, far):
    def book_with_far_cell(value):
        file = io.BytesIO()
        with xlsxwriter.Workbook(file) as book:
            sheet = book.add_worksheet()
            sheet.write_row(0, 0, HEADER)
            sheet.write_row(1, 0, ["a", 1, 2])
            sheet.write(far, value, book.add_format({"bold": True}))
        return saved(file.getvalue(), "bids.xlsx")

    assert read_candidates(book_with_far_cell(None)).frame.rows() == [("a", 1, 2.0)]
    with pytest.raises(InputError, match=f"reaches to cell {far}"):
        read_candidates(book_with_far_cell("x"))
