"""What a sheet's XML says and fastexcel leaves out: its extent, errors, formulas and merges."""

import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import reduce
from xml.etree import ElementTree

_TAG = rb"<(?:\w+:)?"
_CELL = re.compile(_TAG + rb"""c\s[^>]*?(?<=\s)r=["']([A-Z]+)(\d+)["'][^>]*(?<!/)>(?!</)""")
_ROW = re.compile(
    _TAG
    + rb"""row\s[^>]*?(?<=\s)r=["'](\d+)["'][^>]*(?<!/)>\s*"""
    + _TAG
    + rb"c(?:>|\s(?![^>]*\br=))"
)
_SPECIAL = re.compile(
    _TAG
    + rb"""c(\s[^>]*\bt=["']e["'][^>]*|\s[^>]*(?=>\s*"""
    + _TAG
    + rb"f\b))(?<!/)>(.*?)</(?:\w+:)?c>",
    re.DOTALL,
)
_PLACE = re.compile(rb"""\sr=["']([A-Z]+)(\d+)""")
_VALUE = re.compile(_TAG + rb"v(?:\s[^>]*)?(?<!/)>([^<]*)<")
_MERGE = re.compile(_TAG + rb"""mergeCell\s+ref=["']([A-Z]+)(\d+):[A-Z]+(\d+)""")
_BLOCK = 4 << 20


@dataclass
class SheetFacts:
    """Columns count from 0, and rows from 1."""

    filled: int = 0
    last_column: bytes = b"A"
    height: int = 0
    errors: dict[int, dict[int, str]] = field(default_factory=dict)  # by column and row
    blank_formulas: dict[int, list[int]] = field(default_factory=dict)  # saved as 0 or as nothing
    computed: set[int] = field(default_factory=set)  # the columns with any other saved result
    merges: list[tuple[int, int, int]] = field(default_factory=list)  # column, first and last row


def sheet_facts(archive: zipfile.ZipFile) -> dict[str, SheetFacts]:
    """Return the facts of each sheet, by its name."""
    book, links = archive.read("xl/workbook.xml"), archive.read("xl/_rels/workbook.xml.rels")
    targets = {each.get("Id"): each.get("Target", "") for each in ElementTree.fromstring(links)}
    # A program that cannot calculate saves 0 for each formula, and asks the spreadsheet to do it.
    zeros_are_blank = bool(re.search(rb"""fullCalcOnLoad=["'](1|true)""", book))
    facts = {}
    for sheet in ElementTree.fromstring(book).iterfind("{*}sheets/{*}sheet"):
        link = next((value for name, value in sheet.items() if name.endswith("}id")), None)
        path = "xl/" + targets.get(link, "").lstrip("/").removeprefix("xl/")
        facts[sheet.get("name", "")] = found = SheetFacts()
        for block in _rows(archive, path) if path in archive.namelist() else ():
            _scan(block, found, zeros_are_blank)
    return facts


def _rows(archive: zipfile.ZipFile, path: str) -> Iterator[bytes]:
    with archive.open(path) as file:
        waiting = b""
        while block := file.read(_BLOCK):
            rows, end, waiting = (waiting + block).rpartition(b"row>")
            yield rows + end
        yield waiting


def _scan(xml: bytes, facts: SheetFacts, zeros_are_blank: bool) -> None:
    cells = _CELL.findall(xml)
    facts.filled += len(cells) or xml.count(b"v>") // 2
    facts.last_column = max({facts.last_column, *(cell[0] for cell in cells)}, key=column_index)
    facts.height = max(
        [facts.height, *(int(cell[1]) for cell in cells), *map(int, _ROW.findall(xml))]
    )
    facts.merges += [(column_index(c), int(top), int(end)) for c, top, end in _MERGE.findall(xml)]
    for attributes, content in (
        _SPECIAL.findall(xml) if re.search(rb"""f[ >/]|t=["']e["']""", xml) else ()
    ):
        if not (place := _PLACE.search(attributes)):
            continue
        column, row, found = column_index(place[1]), int(place[2]), _VALUE.search(content)
        value = found[1] if found else None
        if re.search(rb"""\bt=["']e["']""", attributes):
            facts.errors.setdefault(column, {})[row] = (value or b"#N/A").decode(errors="replace")
        elif (not value and b"str" not in attributes) or (zeros_are_blank and value == b"0"):
            facts.blank_formulas.setdefault(column, []).append(row)
        else:
            facts.computed.add(column)


def column_index(letters: bytes) -> int:
    return reduce(lambda number, letter: 26 * number + letter - ord("A") + 1, letters, 0) - 1
