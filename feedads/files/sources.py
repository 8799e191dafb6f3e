"""What a table may come from, and which reader takes it."""

from os import PathLike
from typing import Any, Protocol

import polars as pl

from feedads.files.content import format_of, read_content
from feedads.files.frames import is_pandas, read_pandas, read_polars
from feedads.files.parquet import read_parquet_bytes, read_piece
from feedads.files.pieces import Piece, path_of, whole_piece
from feedads.files.raw import RawTable
from feedads.files.selection import Request
from feedads.files.text import read_text
from feedads.files.wording import shown
from feedads.files.workbook import read_workbook
from feedads.model.errors import InputError

_READERS = {"parquet": read_parquet_bytes, "workbook": read_workbook, "text": read_text}


class PandasFrame(Protocol):
    """Stands for pandas.DataFrame, which feedads does not import."""

    @property
    def iloc(self) -> Any: ...


Source = str | PathLike[str] | pl.DataFrame | pl.LazyFrame | PandasFrame | Piece


def read_raw(source: Source, request: Request) -> RawTable:
    if isinstance(source, Piece):
        return read_piece(source, request)
    if isinstance(source, pl.DataFrame | pl.LazyFrame):
        return read_polars(source, request)
    if is_pandas(source):
        return read_pandas(source, request)
    if not isinstance(source, str | PathLike):
        raise InputError(
            f"A table is a path, or a polars or pandas frame, but this is {type(source).__name__}."
        )
    path = path_of(source)
    if path is not None and (piece := whole_piece(path)) is not None:
        return read_piece(piece, request)
    name = "standard input" if path is None else shown(path)
    data = read_content(path, name)
    return _READERS[format_of(data, name)](data, name, request)
