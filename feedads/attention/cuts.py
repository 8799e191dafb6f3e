"""Where a log was cut, and so says nothing of leaving: at the feed's end, and at its top."""

from typing import NamedTuple

import numpy as np
from scipy import special

from feedads.attention.choices import Said
from feedads.attention.counts import Counts
from feedads.model.arrays import Flags, Ints
from feedads.model.errors import InputError
from feedads.runtime.numbers import counted

ALL_QUIT = (
    "The log has no feed_ended column, so every session is taken to end with a quit. If some "
    "readers reached the end of their feed, the rates are too high."
)

_FEW = 10  # readers or quits, which chance can explain
_NEARLY_ALL = 0.9
_NEARBY = 3  # places, whose rate predicts the next one's
_CHANCE = 1e-6


class _Pile(NamedTuple):
    place: int
    readers: int
    stopped: int
    usual_rate: float

    def is_beyond_chance(self, explained: int = 0) -> bool:
        rest = self.stopped - explained
        return (
            rest > 0 and special.betainc(rest, self.readers - rest + 1, self.usual_rate) < _CHANCE
        )


def without_feed_end(counts: Counts, said: Said) -> Counts:
    """Take a pile-up at the deepest position, or else at the deepest item, for the feed's end."""
    by_row = _pile(counts, counts.position, np.ones_like(counts.is_ad))
    by_item = _pile(counts, counts.items_seen, ~counts.is_ad)
    if by_item and by_item.is_beyond_chance(by_row.stopped if by_row else 0):
        pile, places, unit = by_item, counts.items_seen, "item"
    elif by_row:
        pile, places, unit = by_row, counts.position, "position"
    else:
        said.doubts.append(ALL_QUIT)
        return counts
    said.notes.append(
        f"The fit takes {unit} {pile.place:,} for the feed's end, since "
        f"{counted(pile.stopped, 'session')} stop there, where the rates before it predict "
        f"{pile.readers * pile.usual_rate:,.0f}. Every other session is taken to end with a quit. "
        "To count these as quits too, pass --column feed_ended=."
    )
    return counts.only(places != pile.place)


def _pile(counts: Counts, places: Ints, arrives: Flags) -> _Pile | None:
    """Look at the deepest place that more than a few stragglers reach."""
    readers = np.bincount(places, counts.views * arrives)
    quits = np.bincount(places, counts.quits)
    place = int(np.flatnonzero(readers >= _FEW).max(initial=0))
    if place < 2 or quits[place] < _NEARLY_ALL * readers[place]:
        return None
    before = slice(max(place - _NEARBY, 1), place)
    usual_rate = (quits[before].sum() + 1) / (readers[before].sum() + 2)
    pile = _Pile(place, int(readers[place]), int(quits[place]), usual_rate)
    return pile if pile.is_beyond_chance() else None


def without_filtered_top(name: str, counts: Counts, least: int | None, said: Said) -> Counts:
    """Leave out the views at which no session could end, because short ones were dropped.

    The filter may have counted items or rows, so a view must pass both.
    """
    left = counts.quits > 0
    if least == 1 or not left.any():
        return counts
    first = least or int(counts.items_seen[left].min())
    is_top = (counts.items_seen < first) | (counts.position < counts.position[left].min())
    rest, unseen = counts.only(~is_top), int(counts.views[is_top].sum())
    if least is None:
        if unseen * rest.quits.sum() / rest.views.sum() <= _FEW:
            return counts
        _check_is_a_cliff(name, rest, first)
    said.doubts.append(
        f"Short sessions seem to be filtered out, so the fit leaves out {counted(unseen, 'view')} "
        "at the top, at which none could end. The first rates that the log shows are assumed to "
        "hold there too. If no session is missing, pass --min-length 1."
    )
    return rest


def _check_is_a_cliff(name: str, rest: Counts, first: int) -> None:
    """After a filter, readers leave at once at the usual rate: not gradually, and not in a lump."""
    views, quits = (np.bincount(rest.items_seen, each) for each in (rest.views, rest.quits))
    near, after = slice(first, first + _NEARBY), slice(first + 1, first + 1 + _NEARBY)
    usual = views[near].sum() * quits.sum() / views.sum()
    following = views[first] * (quits[after].sum() + 1) / (views[after].sum() + 2)
    is_gradual = quits[near].sum() < usual / 4 - _FEW
    is_lump = quits[first] > 2 * following + 3 * np.sqrt(quits[first])
    if is_gradual or is_lump:
        raise InputError(
            f"{name}: no session ends before item {first:,}. If shorter ones were filtered out, "
            f"pass --min-length {first}. If every reader does get that far, pass --min-length 1. "
            "If one id covers several visits, give their times with --order-by."
        )
