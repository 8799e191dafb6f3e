"""Matching a table's headers to our columns."""

import re
import shlex
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from feedads.files.columns.formula import Formula
from feedads.files.columns.names import USUAL_NAMES, key, resembles
from feedads.files.options import ReadOptions
from feedads.files.table import COLUMNS, COUNT_COLUMNS, FLAG_COLUMNS, ITEM_COLUMNS, LOOSE_IDS, Kind
from feedads.files.wording import listed, quoted, safe_text
from feedads.model.errors import InputError

_ORDER = (*COLUMNS, *ITEM_COLUMNS)
_WITHOUT = {
    "session": "read all rows as one feed",
    "slot": "let every ad take every slot",
    "advertiser": "allow several ads of one advertiser",
    "q_ad": "give all ads one quit rate",
}
_OR_ELSE = {
    "reward": ', or compute it, as in --reward "bid * pctr"',
    "advertiser": " if the candidates call it so too, or else rename it",
}
# Amounts under such a header are in one currency, or it converts them.
_CONVERTED = re.compile(r"(^|_)(usd|eur|gbp|fx|exchange)($|_)")

# What pandas calls a row index when it saves one.
_INDEX = re.compile(r"unnamed:_\d+|index(_level_\d+)?")


def not_among(columns: Mapping[str, str | None], headers: Iterable[str]) -> dict[str, str | None]:
    """Return the columns that no header names, since a file's own column wins over its path's.

    >>> not_among({"day": "1", "site": "a"}, ["Day"])
    {'site': 'a'}
    """
    taken = set(map(key, headers))
    return {name: value for name, value in columns.items() if key(name) not in taken}


@dataclass(frozen=True)
class Selection:
    """The index in `headers` of each of our columns, each input to a formula, and each label.

    Those that are `tested` select the rows. The `suspects` look like a column of ours, which is the
    first word of their name, and are read only to be judged.
    """

    headers: Sequence[str]
    columns: dict[str, int]
    inputs: dict[str, int]
    labels: dict[str, int]
    tested: dict[str, int] = field(default_factory=dict)
    suspects: dict[str, int] = field(default_factory=dict)

    @property
    def indices(self) -> list[int]:
        return sorted(set(self.roles().values()))

    def roles(self) -> dict[tuple[str, str], int]:
        """Return the index of each column by what it is for."""
        kinds = {kind: each for kind, each in vars(self).items() if kind != "headers"}
        return {(kind, name): i for kind, each in kinds.items() for name, i in each.items()}

    def sampled(self, kind: Kind) -> list[int]:
        """Return the indices of the columns for `Table.others`."""
        return sorted({*range(len(self.headers))} - {*self.indices}) if kind.sampled else []

    def unused(self) -> list[str]:
        """Return the headers left over, but for those of an index or an empty column."""
        used = {index for (kind, _), index in self.roles().items() if kind != "suspects"}
        rest = [header for index, header in enumerate(self.headers) if index not in used]
        return [header for header in rest if key(header) and not _INDEX.fullmatch(key(header))]


class Selector:
    """Finds the columns that one kind of table needs, under the user's options."""

    def __init__(self, kind: Kind, options: ReadOptions | None) -> None:
        if not isinstance(options, ReadOptions | None):
            raise InputError(f"options is {quoted(options)}, but must be a feedads.ReadOptions.")
        self.kind = kind
        self.options = options or ReadOptions()
        text = self.options.reward if "reward" in kind.required else None
        texts = {"reward": (text, "--reward"), "score": (kind.score, "--score-reward")}
        texts["click_rate"] = kind.click_rate, "--pctr"
        self.formulas = {
            ours: Formula(sql, flag) for ours, (sql, flag) in texts.items() if sql is not None
        }
        self.where = None if self.options.where is None else Formula(self.options.where, "--where")
        if self.where and not self.where.inputs:
            raise InputError(f"--where {quoted(self.where.text)} tests no column. Name one.")
        self._inputs = {name: each.flag for each in self.formulas.values() for name in each.inputs}
        self._required = [ours for ours in kind.required if ours != "reward" or text is None]
        for ours in self._required:
            if not self._names(ours):
                raise InputError(f"{kind.flag} {ours}= leaves {ours} out, but this table needs it.")
        self._otherwise = kind.otherwise and Selector(kind.otherwise, options)

    def fit(self, cells: Sequence[str]) -> tuple[bool, int]:
        """Tell whether a row names every column that is needed, and how many of ours it names."""
        if other := self._instead(cells):
            return other.fit(cells)
        keys = {key(cell) for cell in cells}
        needed = [any(key(name) in keys for name in self._names(ours)) for ours in self._required]
        needed += [key(name) in keys for name in self._inputs]
        needed += [bool(keys.intersection(self.kind.one_of))] if self.kind.one_of else []
        return all(needed), sum(needed) + len(keys.intersection(self.kind.optional))

    def select(self, headers: Sequence[str], table: str) -> Selection:
        """Find our columns among the headers, or say which option would."""
        if other := self._instead(headers):
            return other.select(headers, table)
        columns, suspects = {}, dict[str, int]()
        wanted = (*self._required, *self.kind.optional)
        for ours in sorted(wanted, key=_ORDER.index):
            found = (find_column(name, headers, table) for name in self._names(ours))
            if (index := next((index for index in found if index is not None), None)) is not None:
                columns[ours] = index
        for ours in wanted:
            if ours not in columns and self._names(ours):
                suspects |= self._look_alikes(ours, headers, table, columns.values())
        if self.kind.one_of and not columns.keys() & self.kind.one_of:
            raise InputError(
                f"{table}: there is no column called {' or '.join(self.kind.one_of)}. "
                f"{_columns_are(headers)} Rename yours."
            )
        inputs = {n: _find_named(n, flag, headers, table) for n, flag in self._inputs.items()}
        spare = self.kind.spare_with_q_ad if "q_ad" in columns else ()
        labels = {
            name: self._find_label(name, who, headers, table)
            for name, who in self.kind.labels
            if name not in spare or name in columns or find_column(name, headers, table) is not None
        }
        amounts = [*inputs.values(), *(columns[n] for n in ("reward", "budget") if n in columns)]
        is_converted = any(_CONVERTED.search(key(headers[index])) for index in amounts)
        for ours in self.kind.checked:
            if self._names(ours) and not (ours == "currency" and is_converted):
                suspects |= self._look_alikes(ours, headers, table, [*columns.values(), *amounts])
        tested = self._find_tested(headers, table)
        return Selection(headers, columns, inputs, labels, tested, suspects)

    def _find_tested(self, headers: Sequence[str], table: str) -> dict[str, int]:
        names = self.where.inputs if self.where else []
        if self.kind.companion and not set(map(key, names)) <= set(map(key, headers)):
            return {}
        fix = " Put text in single quotes."
        return {name: _find_named(name, "--where", headers, table, fix) for name in names}

    def _find_label(self, name: str, who: str, headers: Sequence[str], table: str) -> int:
        """One of our own names, such as ad, also finds the column that the options give it."""
        theirs = self.options.columns.get(name)
        is_mapped = theirs and find_column(name, headers, table) is None
        fix = (
            "" if who.startswith("--") else " Add it or rename yours, or fit the rates without it."
        )
        return _find_named(theirs if theirs and is_mapped else name, who, headers, table, fix)

    def _instead(self, headers: Sequence[str]) -> "Selector | None":
        """Return the other kind's selector, if that fits and no header hints at this kind."""
        other = self._otherwise
        if other is None or not other.fit(headers)[0]:
            return None
        own = {*self._required, *self.kind.optional} - {*other._required, *other.kind.optional}
        own -= set(LOOSE_IDS)
        is_named = any(self.options.columns.get(ours) for ours in own)
        is_hinted = any(resembles(h, ours) for ours in own if self._names(ours) for h in headers)
        return None if is_named or is_hinted else other

    def _names(self, ours: str) -> list[str]:
        """Return the headers that may hold one of our columns, best first."""
        theirs = self.options.columns.get(ours, ours)
        if theirs is None:
            is_off = ours in ("session", "user", *self.kind.checked) or not self._is_borrowed(ours)
            return [] if is_off else [ours]
        usual = USUAL_NAMES.get(ours, [ours])
        if ours not in self.options.columns:
            return usual
        return [theirs, *usual] if self._is_borrowed(ours) else [theirs]

    def _is_borrowed(self, ours: str) -> bool:
        return self.kind.companion and ours not in self.kind.named

    def _option(self, ours: str, theirs: str) -> str:
        return f"{self.kind.flag} " + safe_text(shlex.quote(f"{ours}={theirs.strip()}"))

    def _look_alikes(
        self, ours: str, headers: Sequence[str], table: str, used: Iterable[int]
    ) -> dict[str, int]:
        """Return the suspects for a column that is absent, or refuse if it is needed."""
        theirs = self.options.columns.get(ours)
        if theirs and (index := find_column(theirs, headers, table)) is not None:
            return {f"{ours} named": index}
        if theirs and not self._is_borrowed(ours):
            raise InputError(
                f"{table}: {self._option(ours, theirs)} names a column that is not there. "
                f"{_columns_are(headers)}{_if_nested(theirs, headers)}"
            )
        # The fit judges a log's other columns. A session's id only labels its length.
        is_of_logs = ours in (*FLAG_COLUMNS, *COUNT_COLUMNS, "position")
        is_of_logs |= "length" in self._required
        if ours in LOOSE_IDS or (is_of_logs and ours not in self._required):
            return {}
        taken = {key(name) for name in self.options.columns.values() if name}
        taken |= {key(headers[index]) for index in used}
        like = [h for h in headers if key(h) not in taken and resembles(h, ours)]
        if ours in self._required:
            option = self._option(ours, like[0] if like else "NAME")
            raise InputError(
                f"{table}: there is no {ours} column. {_columns_are(headers)} "
                f"Name yours with {option}{_OR_ELSE.get(ours, '')}."
                + (self._other_logs(headers) if self._otherwise else "")
            )
        return {f"{ours} {key(header)}": headers.index(header) for header in like}

    def how_to_settle(self, ours: str, header: str) -> str:
        if not self.kind.flag:
            return f"Rename it to {ours} to use it, or else remove it."
        use, without = self._option(ours, header), self._option(ours, "")
        return f"Pass {use} to use it, or {without} to {_WITHOUT[ours]}."

    def _other_logs(self, headers: Sequence[str]) -> str:
        like = next((h for h in headers if resembles(h, "length")), "NAME")
        return (
            " A time column can stand in for position, with --order-by NAME. For a table of "
            f"sessions' lengths, pass {self._option('length', like)}."
        )


def find_column(name: str, headers: Sequence[str], table: str) -> int | None:
    wanted = key(name)
    found = [index for index, header in enumerate(headers) if key(header) == wanted]
    if len(found) > 1:
        raise InputError(
            f"{table}: columns {listed([str(index + 1) for index in found])} are each called "
            f"{quoted(name)}. Rename or remove all but one."
        )
    return found[0] if found else None


def _find_named(name: str, flag: str, headers: Sequence[str], table: str, fix: str = "") -> int:
    index = find_column(name, headers, table)
    if index is None:
        raise InputError(
            f"{table}: {flag} uses {quoted(name)}, which is not a column. "
            f"{_columns_are(headers)}{_if_nested(name, headers) or fix}"
        )
    return index


def _if_nested(name: str, headers: Sequence[str]) -> str:
    outer, dot, _ = name.partition(".")
    if not dot or key(outer) not in map(key, headers):
        return ""
    return (
        f" Fields within {quoted(outer)} are not read, so flatten it into columns first, as with "
        "polars' unnest or pandas' json_normalize."
    )


def _columns_are(headers: Sequence[str]) -> str:
    return f"The columns are {listed([quoted(header) for header in headers]) or 'none'}."
