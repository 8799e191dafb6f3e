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
    "in the ad column": ROWS + ",TOTAL,49\n",
    "with an id of its own": ROWS + "Total,all ads,49\n",
    "rounded": ROWS + "x,Total,49.3\n",
    "in German": ROWS + "x,Gesamtergebnis,49\n",
    "several kinds": ROWS + "Total: Search,--,7\nTotal: Account,--,90\n",
    "subtotals": ROWS.replace("Motor,c", "Leaf Total,x,30\nMotor,c")
    + "Motor Total,x,19\nx,Total,49\n",
    "subtotals above": "Leaf,Total,30\n" + ROWS.replace("Motor,c", "Motor,Total,19\nMotor,c"),
    "the margin of pandas": ROWS + "x,All,49\n",
    "in Russian": ROWS + "x,Общий итог,49\n",
    "with no label": ROWS + "NULL,NULL,49\n",
    "label first": ROWS.replace("Motor,c", "x,Total Leaf,30\nMotor,c") + "x,Total Motor,19\n",
    "counts": ROWS.replace("Motor,c", "x,Leaf Count,2\nMotor,c") + "x,Grand Count,4\n",
    "a rule": "-----+--+--\n" + ROWS,
    "an average": ROWS + "x,Average,12.25\n",
    "short": ROWS + "Total,49\n",
    "a count of rows": ROWS + "(4 rows)\n",
    "prose": ROWS + "Figures are provisional\n",
    "prose that a spreadsheet padded": ROWS + ",,\nExported on Monday,,\n",
    "keys and values": ROWS + "\nGenerated,2026-03-01\nCurrency,USD\n",
    "totals and then a footer": ROWS + "x,Total,49\n\n© Example\n",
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
        "x,a,1\nx,b,2\nx,Total,7\n",
        "x,a,1\nx,Total,1\n",
        "x,a,1\nSale:,b,1\n",
        "x,a,1\nx,b,2\nx,Colgate Total,3\nx,d,9\n",
        "x,a,1\nx,Total: Recall,5\nx,All stars,2\n",
        "x,a,1\nTotal,b,1\n",
        "Total,a,1\nTotal,b,1\nx,c,5\nTotal,d,7\nTotal,e,3\n",
        "x,Colgate Total,5\nx,Total Wine,4\nx,TotalEnergies,9\nx,b,1\n",
    ],
)
def test_an_ad_or_advertiser_may_be_called_total(saved, rows):
    table = read_candidates(saved("advertiser,ad,reward\n" + rows))
    assert table.frame.height == rows.count("\n")


def test_an_unused_column_that_adds_up_by_chance_drops_no_row(saved):
    text = "advertiser,ad,reward,clicks\nx,a,1.1,0\nx,b,9,1\nx,c,2,0\nTotal,d,7.7,1\n"
    assert read_candidates(saved(text)).frame.height == 4


def test_a_mean_of_rates_is_a_total_if_the_clicks_beside_it_add_up(saved):
    text = "ad,reward,clicks\na,2,10\nb,1,30\nc,0.5,10\nTotal,1.1,50\n"
    assert read_candidates(saved(text)).frame.height == 3


def test_rows_that_could_be_ads_or_a_footer_are_kept_and_noted(saved):
    table = read_candidates(saved("ad,reward\na,3\nb,4\nNew:,5\n\nAccount,1234567\n"))
    assert (table.frame.height, "row 6 as data" in table.notes[0]) == (4, True)


def test_subtotals_with_no_label_are_refused_when_the_total_shows_them(saved):
    with pytest.raises(InputError, match="twice this total"):
        read_candidates(saved("ad,reward\nX,3\na,1\nb,2\nY,12\nc,4\nd,8\nGrand Total,15\n"))


def test_a_real_ad_among_subtotals_counts_in_their_sums(saved):
    text = "ad,reward\nColgate Total,7\nfloss,2\nTeeth Total,9\ncar,15\nvan,5\nMotors Total,20\n"
    assert read_candidates(saved(text)).frame["ad"].to_list() == [
        "Colgate Total",
        "floss",
        "car",
        "van",
    ]


def test_a_doubtful_row_gets_a_note_and_an_option_settles_it_either_way(saved):
    name = saved("ad,reward\na,1\nb,2\nTotal,7\n")
    assert "read row 4 as data" in read_candidates(name).notes[0]
    assert read_candidates(name, ReadOptions(totals="skip")).frame.height == 2
    name = saved("ad,reward\na,1\nb,2\nTotal,3\n")
    assert read_candidates(name, ReadOptions(totals="keep")).frame.height == 3


@pytest.mark.parametrize(
    "last",
    ["Motor,bus", "Motor", "Motor Company", "Motor,,\n", "Big brand,bus,\n", "\nSummer sale,3\n"],
)
def test_a_row_that_was_cut_or_lacks_its_reward_is_no_footer(saved, last):
    with pytest.raises(InputError, match=r"row [67]"):
        read_candidates(saved(HEAD + ROWS + last))


def test_totals_are_found_in_a_file_of_many_blocks(saved, monkeypatch):
    monkeypatch.setattr(encoding, "BLOCK_BYTES", 300)
    groups = "".join(f"a{k},1\nb{k},2\nc{k},4\nG{k} Total,7\n" for k in range(100))
    table = read_candidates(saved(f"ad,reward\n{groups}Total,700\n"))
    assert table.frame["reward"].to_list() == [1, 2, 4] * 100
    plain = "".join(f"a{k},1\n" for k in range(500))
    assert read_candidates(saved(f"ad,reward\n{plain}Total,500\n")).frame.height == 500
