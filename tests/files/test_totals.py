"""Rows that are not data are skipped with a note, and ads that only sound like them are kept."""

import pytest

from feedads import InputError
from feedads.files import ReadOptions, read_candidates
from feedads.files.streams import encoding

HEAD, ROWS = "brand,ad,reward\n", "Leaf,tea,20\nLeaf,mate,10\nMotor,car,15\nMotor,van,4\n"
ADS = ["tea", "mate", "car", "van"]
REPORTS = {
    "last": ROWS + "Total,,49\n",
    "first": "Total,--,49\n" + ROWS,
    "in German": ROWS + "x,Gesamtergebnis,49\n",
    "several kinds": ROWS + "Total: Search,--,7\nTotal: Account,--,90\n",
    "subtotals": ROWS.replace("Motor,c", "Leaf Total,,30\nMotor,c") + "Motor Total,,19\n",
    "a label that is no id": ROWS + "Grand total,all ads,7\n",
    "in Russian": ROWS + "x,Общий итог,49\n",
    "a rule": "-----+--+--\n" + ROWS,
    "short": ROWS + "Total,49\n",
    "a count of rows": ROWS + "(4 rows)\n",
    "prose": ROWS + "Figures are provisional\n",
    "prose that a spreadsheet padded": ROWS + ",,\nExported on Monday,,\n",
    "keys and values": ROWS + "\nGenerated,2026-03-01\nCurrency,USD\n",
    "totals and then a footer": ROWS + "Total,,49\n\n© Example\n",
    "a page's footer": ROWS.replace("Motor,c", "Page 1 of 2\nMotor,c"),
}


@pytest.mark.parametrize("report", REPORTS)
def test_totals_and_footers_are_skipped_with_a_note(saved, workbook, report):
    text = HEAD + REPORTS[report]
    for name in (saved(text), workbook(bids=[line.split(",") for line in text.splitlines()])):
        if name.endswith("xlsx") and report == "keys and values":
            continue  # a sheet has no short rows, so those are rows with no reward
        table = read_candidates(name)
        assert table.frame["ad"].to_list() == ADS
        assert "skipped row" in " ".join(table.notes)


@pytest.mark.parametrize(
    "rows",
    [
        "x,a,1\nx,Total,3\nx,b,2\n",
        "x,a,2\nx,b,3\nx,Colgate Total,5\n",
        "x,a,1\nSale:,b,1\n",
        "x,a,1\nx,b,2\nx,Colgate Total,3\nx,d,9\n",
        "x,All Stars,1\nx,Total Recall,5\nx,All stars,6\n",
        "x,a,1\nTotal,b,1\n",
        "Total,a,1\nTotal,b,1\nx,c,5\nTotal,d,7\nTotal,e,3\n",
        "x,Colgate Total,5\nx,Total Wine,4\nx,TotalEnergies,9\nx,b,1\n",
    ],
)
def test_an_ad_or_advertiser_may_be_called_total(saved, rows):
    table = read_candidates(saved("advertiser,ad,reward\n" + rows))
    assert table.frame.height == rows.count("\n")


@pytest.mark.parametrize(
    ("text", "row", "totals"),
    [
        ("ad,reward\nAll Stars,1\nb,2\nTotal,3\n", 4, 1),
        ("ad,reward\nTOTAL,40\nAll Stars,1\nb,2\n", 2, 1),
        ("ad,reward\nAll Stars,1\nb,2\nAll,3\n\n(3 rows),\n", 4, 1),
        ("session,ad,reward\n1,All Stars,1\n1,Summe,1\n2,b,2\n", 3, 1),
        ("session,ad,reward\n1,All Stars,1\n2,b,2\nTotal,b,2\n", 4, 1),
        ("ad,reward\nAll Stars,1\nX Total,1\nb,2\nY Total,2\nGrand Total,3\n", 5, 3),
    ],
)
def test_a_doubtful_row_is_refused_until_an_option_settles_it(saved, text, row, totals):
    with pytest.raises(InputError, match=f"row {row}: .*--totals skip.*--totals keep"):
        read_candidates(saved(text))
    skipped = read_candidates(saved(text), ReadOptions(totals="skip"))
    assert skipped.frame["ad"].to_list() == ["All Stars", "b"]
    kept = read_candidates(saved(text.removesuffix("(3 rows),\n")), ReadOptions(totals="keep"))
    assert kept.frame.height == 2 + totals


@pytest.mark.parametrize("row", ["x,All Stars,", "x,Colgate Total,", "Total Wine, Inc,b,1", ",,49"])
def test_a_faulty_row_is_not_passed_off_as_a_total(saved, row):
    with pytest.raises(InputError, match="row 6"):
        read_candidates(saved(f"{HEAD}{ROWS}{row}\n"))


@pytest.mark.parametrize(
    "last",
    ["Motor,bus", "Motor", "Motor Company", "Motor,,\n", "Big brand,bus,\n", "\nSummer sale,3\n"],
)
def test_a_row_that_was_cut_or_lacks_its_reward_is_no_footer(saved, last):
    with pytest.raises(InputError, match=r"row [67]"):
        read_candidates(saved(HEAD + ROWS + last))


def test_totals_are_found_in_a_file_of_many_blocks(saved, monkeypatch):
    monkeypatch.setattr(encoding, "BLOCK_BYTES", 300)
    groups = "".join(f"a{k},1\nb{k},2\nc{k},4\nSubtotal,7\n" for k in range(100))
    table = read_candidates(saved(f"ad,reward\n{groups}Grand total,700\n"))
    assert table.frame["reward"].to_list() == [1, 2, 4] * 100
    plain = "a,1\nAll,1\nb,1\n" * 200
    assert read_candidates(saved(f"ad,reward\n{plain}")).frame.height == 600
    with pytest.raises(InputError, match=r"row 602: .*--totals"):
        read_candidates(saved(f"ad,reward\n{plain}Total,600\n"))
