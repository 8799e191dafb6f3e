"""Copies in Parquet and in workbooks."""

import gzip
import io

import polars as pl
import pytest
import xlsxwriter

from feedads.datasets import download_criteo, download_youtube
from feedads.datasets.tables import formats
from feedads.model.errors import InputError
from tests.datasets.samples import CRITEO, CRITEO_ROWS, YOUTUBE, YOUTUBE_ROWS, rows_of, zipped

NAMES = ["label", *(f"I{n}" for n in range(1, 14)), *(f"C{n}" for n in range(1, 27))]
LOG = pl.read_csv(CRITEO, separator="\t", has_header=False, new_columns=NAMES)
NUMBERED = LOG.rename({name: str(place) for place, name in enumerate(NAMES)})
VIDEOS = pl.read_csv(YOUTUBE)


def parquet(frame):
    frame.write_parquet(file := io.BytesIO())
    return file.getvalue()


def workbook(**sheets):
    with xlsxwriter.Workbook(file := io.BytesIO()) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
    return file.getvalue()


LOGS = {
    "named": parquet(LOG),
    "numbered": parquet(NUMBERED),
    "with pandas' index": parquet(NUMBERED.with_columns(__index_level_0__=1)),
    "floats": parquet(
        LOG.with_columns(pl.col(NAMES[:14]).cast(pl.Float64).fill_null(float("nan")))
    ),
    "true for a click": parquet(LOG.with_columns(pl.col("label").cast(pl.Boolean))),
    "a list beside them": parquet(LOG.select(*NAMES[13::-1], hashes=pl.concat_list("I1", "I2"))),
    "in a zip": zipped({"train.parquet": parquet(LOG), "test.parquet": parquet(LOG.drop("label"))}),
    "gzipped": gzip.compress(parquet(LOG)),
    "a workbook": workbook(log=[NAMES, *LOG.rows()]),
}


@pytest.mark.parametrize("copy", LOGS)
def test_a_copy_of_criteo_gives_the_same_rows(saved, out, monkeypatch, copy):
    monkeypatch.setattr(formats, "ROW_GROUP_SIZE", 3)
    download_criteo(saved(LOGS[copy]), out)
    assert rows_of(out) == CRITEO_ROWS


@pytest.mark.parametrize(
    "content",
    [
        parquet(VIDEOS.with_columns(pl.col("category").cast(pl.Categorical))),
        workbook(videos=[VIDEOS.columns, *VIDEOS.rows()]),
        workbook(notes=[["About"]], videos=[["Videos, 2016"], [], VIDEOS.columns, *VIDEOS.rows()]),
    ],
)
def test_a_copy_of_youtube_gives_the_same_videos(saved, out, content):
    download_youtube(saved(content), out)
    assert rows_of(out) == YOUTUBE_ROWS


@pytest.mark.parametrize(
    ("download", "content", "message"),
    [
        (download_criteo, parquet(LOG.drop("label")), "test file"),
        (download_criteo, parquet(LOG.with_columns(pl.col("I2") / 2)), "row 2: I2 is '-1.5'"),
        (download_criteo, parquet(LOG.clear()), "no rows"),
        (download_criteo, parquet(LOG)[:-9], "cut short"),
        (download_criteo, workbook(log=LOG.rows()), "no header"),
        (download_youtube, workbook(videos=[["category"], ["A"]]), "no adview column"),
        (download_youtube, workbook(videos=[["category", "adview"], ["A", 1.5]]), "row 2: adview"),
        (download_youtube, workbook(a=[["category", "adview"], ["A", "=1+1"]]), "never calculated"),
    ],
)
def test_a_bad_copy_is_refused_as_its_text_would_be(saved, out, download, content, message):
    with pytest.raises(InputError, match=message):
        download(saved(content), out)
    assert not out.exists()
