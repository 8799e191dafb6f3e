"""Reading the tables that users bring, and writing results.

Imports point one way: `reading` and `output`, then `formats`, then `columns`, then the rest.
"""

from feedads.files.formats.pieces import Piece, parquet_pieces, piece_place
from feedads.files.formats.sources import Source
from feedads.files.instances import instance_of, read_instance
from feedads.files.options import ReadOptions
from feedads.files.output.destination import check_output
from feedads.files.output.writing import TABLE_SUFFIXES, write_table
from feedads.files.reading import read_candidates, read_log, read_sessions_column, read_table
from feedads.files.table import Table

__all__ = [
    "TABLE_SUFFIXES",
    "Piece",
    "ReadOptions",
    "Source",
    "Table",
    "check_output",
    "instance_of",
    "parquet_pieces",
    "piece_place",
    "read_candidates",
    "read_instance",
    "read_log",
    "read_sessions_column",
    "read_table",
    "write_table",
]
