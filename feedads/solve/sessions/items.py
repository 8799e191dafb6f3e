"""The items table: checks it, matches it to a part's sessions, and counts what it leaves open."""

import numpy as np
import polars as pl

from feedads.files import Table
from feedads.model.arrays import Floats, Ints
from feedads.model.errors import InputError, RowError
from feedads.model.items import Items
from feedads.model.terms import ALL_SLOTS
from feedads.runtime.numbers import counted
from feedads.solve.policy import Policy
from feedads.solve.sessions.counts import Counts

_NO_SESSION, _PAST_THE_END = "item with no session", "item past the end"
_MATCHED, _SESSIONS = "item with a session", "session beside items"
HAS_VALUES = "item with a value"


class SessionItems:
    """`owners` is each row's session, or -1. If it is None, every session has all the rows."""

    def __init__(
        self,
        table: Table | None,
        owners: Ints | None,
        n_sessions: int,
        odds: Floats,
        has_q_ad: bool,
    ) -> None:
        self.table, self._owners, self._has_q_ad = table, owners, has_q_ad
        self._frame = frame = pl.DataFrame() if table is None else table.frame
        slot = frame["slot"].to_numpy() if "slot" in frame else np.full(frame.height, ALL_SLOTS)
        session = np.zeros(frame.height, np.int64) if owners is None else owners
        self._order = order = np.lexsort((slot, session))
        cuts = np.searchsorted(session[order], np.arange(n_sessions + 1))
        if owners is None:
            start, stop = np.zeros(n_sessions, np.int64), np.full(n_sessions, frame.height)
        else:
            start, stop = cuts[:-1], cuts[1:]
        blocked = frame["blocked"].to_numpy() if "blocked" in frame else np.zeros(len(slot), bool)
        rates = 1 - self._column("q"), self._column("item_value")
        rows = slot[order], *rates, blocked[order]
        self._items = Items(start, stop, *rows, False, odds, False, np.empty(0))
        if table is not None:
            self._check(table, session[order])

    def _column(self, name: str) -> Floats:
        if name not in self._frame:
            return np.full(self._frame.height, np.nan)
        return self._frame[name].to_numpy()[self._order]

    def _check(self, table: Table, session: Ints) -> None:
        if not {"session", "slot"} & {*table.frame.columns}:
            raise InputError(
                f"{table.name}: there is no session or slot column, so the items have no place. "
                "Add one, or name yours with --column session=NAME."
            )
        items = self._items
        again = (session[1:] >= 0) & (np.diff(session) == 0) & (np.diff(items.slot) == 0)
        differs = np.diff(items.blocked)
        for given in (items.stay, items.value):
            differs |= np.diff(np.nan_to_num(given, nan=-1)) != 0
        if (again & differs).any():
            first = (again & differs).argmax()
            with table.naming_rows():
                raise RowError(
                    self._order[first : first + 2].tolist(),
                    "these are for the same place in the feed, but differ. Merge them into one.",
                )

    def under(self, policy: Policy, takes_values: bool = True) -> Items:
        """Return the items as a policy takes them."""
        items = self._items
        needs_q_ad = policy._q_ad_follows and not self._has_q_ad
        if needs_q_ad and not np.isnan(items.stay[items.slot != ALL_SLOTS]).all():
            raise InputError(
                "The items give q by slot, so the chance of leaving after an ad is unknown. "
                "Give q_ad (--q-ad)."
            )
        return items._replace(
            value=items.value if takes_values else np.full(len(items.value), np.nan),
            ads_follow=policy._q_ad_follows,
            fixed_q_ad=policy._attention._effects.fixed_q_ad,
        )

    def counts(self, sessions: pl.Series, lengths: Ints) -> Counts:
        """Count the rows that match no feed, and the sessions that get no rate or value."""
        counts, table, items = Counts(), self.table, self._items
        if table is None:
            return counts
        counts.add(HAS_VALUES, ~np.isnan(items.value))
        if self._owners is None:
            return counts

        def row(index: int) -> str:
            return table.place([int(self._order[index])])

        def session(index: int) -> str:
            return repr(sessions[index])

        owners = self._owners[self._order]
        counts.add(_NO_SESSION, owners < 0, row)
        counts.add(_MATCHED, owners >= 0)
        counts.add(_SESSIONS, np.ones(len(sessions), np.bool_), session)
        counts.add(_PAST_THE_END, items.slot > np.append(lengths, np.inf)[owners], row)
        for name, given in (("q", items.stay), ("item_value", items.value)):
            so_far = np.append(0, np.cumsum(~np.isnan(given)))
            lacking = (so_far[items.start] == so_far[items.stop]) & (name in table.frame)
            counts.add(name, lacking, session)
        return counts


def sliced(items: Items, span: range) -> Items:
    """Return the items of some sessions."""
    start, stop = items.start[span.start : span.stop], items.stop[span.start : span.stop]
    rows = slice(start[0], stop[-1])
    columns = items.slot[rows], items.stay[rows], items.value[rows], items.blocked[rows]
    odds = items.odds[span.start : span.stop]
    rest = items.ads_follow, odds, items.fixed_q_ad, items.key[span.start : span.stop]
    return Items(start - rows.start, stop - rows.start, *columns, *rest)


def item_warnings(counts: Counts, policy: Policy) -> list[str]:
    """Refuses items that are for none of the sessions, given the counts of all the parts."""
    if counts.of[_NO_SESSION] and counts.of[_SESSIONS] and not counts.of[_MATCHED]:
        raise InputError(
            f"{counts.example[_NO_SESSION]}: no row of the items is for a session of the "
            f"candidates, such as {counts.example[_SESSIONS]}. Write the ids as they do, or leave "
            "out the items (--items)."
        )
    unused = {
        _NO_SESSION: "whose session has no candidates ({}). Check that the ids are written alike.",
        _PAST_THE_END: "past the end of their feed ({}). n_slots (--slots) sets its length.",
    }
    warnings = [
        f"The items have {counted(counts.of[kind], 'unused row')}, "
        + words.format(f"first: {counts.example[kind]}")
        for kind, words in unused.items()
        if counts.of[kind]
    ]
    for name, usual in (("q", policy._attention.q), ("item_value", policy.item_value)):
        if counts.of[name] and (name == "q" or counts.of[HAS_VALUES]):
            setting = f"{name}={usual:.4g}" if isinstance(usual, float) else "the setting"
            warnings.append(
                f"The items give no {name} for {counted(counts.of[name], 'session')} (first: "
                f"{counts.example[name]}), so {setting} is used there."
            )
    return warnings
