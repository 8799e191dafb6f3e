"""Reading the tables that users bring, and writing results.

Imports point one way: `logs`, `staging`, `reading` and `output`, then `formats`, `columns` and
`streams`.
"""

from feedads.files.formats.sources import Source
from feedads.files.instances import instance_of, read_instance
from feedads.files.logs import read_log
from feedads.files.options import ReadOptions
from feedads.files.output.destination import check_output
from feedads.files.output.writing import TABLE_SUFFIXES, write_table
from feedads.files.reading import read_candidates, read_table
from feedads.files.staging import Reading
from feedads.files.table import Table
from feedads.runtime.outputs import outputs_together

__all__ = [
    "TABLE_SUFFIXES",
    "ReadOptions",
    "Reading",
    "Source",
    "Table",
    "check_output",
    "instance_of",
    "outputs_together",
    "read_candidates",
    "read_instance",
    "read_log",
    "read_table",
    "write_table",
]
