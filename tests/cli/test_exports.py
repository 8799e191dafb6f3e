"""Files as ad platforms, warehouses and spreadsheets save them. Each value is worked by hand."""

import json
import shlex

import pytest

from tests.pages import ROOT

THREE_ADS = 30 / 2 + 20 / 8 + 5 / 32


@pytest.fixture
def allocate(feedads):
    def run(line):
        name, *flags = shlex.split(line)
        return feedads("allocate --q 0.5 --json", str(ROOT / "tests/inputs/exports" / name), *flags)

    return run


@pytest.mark.parametrize(
    ("line", "reward", "note"),
    [
        (
            "total-in-another-column.csv --column 'ad=Ad ID' --column reward=Cost --slots 3",
            THREE_ADS,
            "row 5 as totals",
        ),
        ("grand-total-dashes.csv --column reward=Revenue --slots 3", THREE_ADS, "row 12 as totals"),
        (
            "total-of-averages.csv --column 'ad=Ad ID' --slots 3 --totals skip "
            """--reward '"Avg. CPC" * pctr'""",
            0.04 / 2 + 0.04 / 8 + 0.005 / 32,
            "row 6 as totals",
        ),
        (
            "subtotals.csv --slots 3 --totals skip",
            20 / 2 + 15 / 8 + 10 / 32,
            "rows 4, 7 and 8 as totals",
        ),
        ("subtotals.csv --slots 1 --totals keep", 25, ""),
        (
            "total-with-extra-cell.csv --column 'ad=Item promotion name' "
            "--column reward=Revenue --slots 3",
            THREE_ADS,
            "row 8 as totals",
        ),
        ("footer.csv", 10, "row 9 as a footer"),
        ("null-advertiser.csv --column advertiser=", 21.5625, ""),
        ("null-advertiser.csv --not-missing='\\N'", 15, ""),
        ("null-number.csv --reward 'bid + COALESCE(bonus, 0)'", 10, ""),
        (
            "german-thousands.tsv --column ad=Anzeige --column reward=Klicks --slots 1 --decimal ,",
            600,
            "",
        ),
        ("half-hour-zone.parquet", 10, ""),
        ("backslash-quotes.csv", 10, ""),
        ("merged-cells.xlsx", 10, "merged cells"),
        ("csv-parts", 10, "2 files"),
        ("percent.csv --reward 'bid * ctr'", 0.025 / 2 + 0.08 / 8, ""),
        ("currency.csv", 10, ""),
        ("zero-based.csv --zero-based", 10, "from 1"),
    ],
    ids=lambda value: value.split()[0] if isinstance(value, str) and "." in value else "",
)
def test_an_export_gives_its_true_reward(allocate, line, reward, note):
    done = allocate(line)
    assert json.loads(done.out)["reward"] == pytest.approx(reward, rel=1e-12)
    assert note in done.err


@pytest.mark.parametrize(
    ("name", "column", "text"),
    [
        ("decimal-ids.parquet", "ad", "8"),
        ("uuid-sessions.parquet", "session", "80000000-0000-0000-0000-000000000001"),
    ],
)
def test_typed_ids_come_out_as_text(allocate, name, column, text):
    assert [each[column] for each in json.loads(allocate(name).out)["placements"]] == [text]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("null-advertiser.csv", ["row 2: advertiser is missing", "3 rows"]),
        ("open-quote.tsv", ["row 2: a quote opens a cell"]),
        ("subtotals.csv --slots 3", ["row 7", "--totals skip"]),
        ("uncalculated.xlsx", ["never calculated", "save it"]),
        ("hudi", ["a Hudi table", "frame"]),
        (
            "german-thousands.tsv --column ad=Anzeige --column reward=Klicks --slots 1",
            ["--decimal"],
        ),
        ("decimal256.parquet", ["'reward' (Decimal(precision=76"]),
        ("error-cell.xlsx", ["row 2: reward is '#DIV/0!'"]),
        ("zero-based.csv", ["Add --zero-based"]),
    ],
)
def test_an_export_that_cannot_be_read_is_refused_for_its_real_cause(allocate, line, words):
    done = allocate(line)
    assert (done.status, [word for word in words if word not in done.err]) == (2, [])
    assert "damaged" not in done.err
