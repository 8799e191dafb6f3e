"""What a table may come from, and which reader takes it."""

from os import PathLike
from typing import Any, Literal, Protocol

import polars as pl

from feedads.files.columns.raw import RawTable
from feedads.files.columns.selection import Selector
from feedads.files.formats.content import GZIP_MAGIC, PARQUET_MAGIC, path_of, read_content
from feedads.files.formats.frames import is_pandas, read_pandas, read_polars
from feedads.files.formats.parquet import read_parquet_bytes, read_piece
from feedads.files.formats.pieces import Piece, whole_piece
from feedads.files.formats.text import read_text
from feedads.files.formats.workbook import read_workbook
from feedads.files.wording import safe_text
from feedads.model.errors import InputError

_READERS = {"parquet": read_parquet_bytes, "workbook": read_workbook, "text": read_text}
_UNREAD_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password",
    b"\x28\xb5\x2f\xfd": "compressed with zstd",
    b"\xfd7zXZ": "compressed with xz",
    b"BZh91AY": "compressed with bzip2",
    b"7z\xbc\xaf": "a 7-Zip archive",
    b"ARROW1\0": "an Arrow or Feather file",
    b"SQLite format": "a SQLite database",
    b"%PDF-": "a PDF",
    GZIP_MAGIC: "gzipped twice",
}


class PandasFrame(Protocol):
    """Stands for pandas.DataFrame, which feedads does not import."""

    @property
    def iloc(self) -> Any: ...


Source = str | PathLike[str] | pl.DataFrame | pl.LazyFrame | PandasFrame | Piece


def read_raw(source: Source, selector: Selector) -> RawTable:
    if isinstance(source, Piece):
        return read_piece(source, selector)
    if isinstance(source, pl.DataFrame | pl.LazyFrame):
        return read_polars(source, selector)
    if is_pandas(source):
        return read_pandas(source, selector)
    if not isinstance(source, str | PathLike):
        raise InputError(
            f"A table is a path, or a polars or pandas frame, but this is {type(source).__name__}."
        )
    path = path_of(source)
    if path is not None and (piece := whole_piece(path)) is not None:
        return read_piece(piece, selector)
    name = "standard input" if path is None else safe_text(path)
    data = read_content(path, name)
    return _READERS[_format_of(data, name)](data, name, selector)


def _format_of(data: bytes, name: str) -> Literal["parquet", "workbook", "text"]:
    if data.startswith(PARQUET_MAGIC):
        return "parquet"
    if data.startswith(b"PK\x03\x04"):
        return "workbook"
    for magic, what in _UNREAD_FORMATS.items():
        if data.startswith(magic):
            raise InputError(f"{name}: this file is {what}. Save it as CSV, xlsx or Parquet.")
    return "text"
