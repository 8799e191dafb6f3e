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
_LEAP = 3  # times the rate on either side, at the end of a shorter feed
_TREND = 10  # items, whose rates show how leaving rises
_POWERS = np.linspace(0, 3, 61)  # of depth, from a flat rate to a steep rise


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
    shorter = _shorter_ends(counts, places, pile.place)
    said.notes += [
        f"The fit takes {unit} {each.place:,} for the end of a shorter feed, since "
        f"{counted(each.stopped, 'session')} stop there, where the rates around it predict "
        f"{each.readers * each.usual_rate:,.0f}."
        for each in shorter
    ]
    said.notes.append(
        f"The fit takes {unit} {pile.place:,} for the feed's end, since "
        f"{counted(pile.stopped, 'session')} stop there, where the rates before it predict "
        f"{pile.readers * pile.usual_rate:,.0f}. Every other session is taken to end with a quit. "
        "To count these as quits too, pass --column feed_ended=."
    )
    return counts.only(~np.isin(places, [each.place for each in (*shorter, pile)]))


def _shorter_ends(counts: Counts, places: Ints, end: int) -> list[_Pile]:
    """Where feeds are known to end unmarked, a spike in leaving after an item is another's end."""
    views, quits = (
        np.bincount(places, each * ~counts.is_ad)[:end] for each in (counts.views, counts.quits)
    )
    piles = []
    for place in range(2, end - 1):
        sides = slice(max(place - _NEARBY, 1), place), slice(place + 1, place + 1 + _NEARBY)
        usual_rate = max((quits[each].sum() + 1) / (views[each].sum() + 2) for each in sides)
        pile = _Pile(place, int(views[place]), int(quits[place]), usual_rate)
        if pile.stopped > _LEAP * usual_rate * pile.readers and pile.is_beyond_chance():
            piles.append(pile)
    return piles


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
        if _quits_by_trend(counts.only(is_top), rest, first) <= _FEW:
            return counts
    said.doubts.append(
        f"Short sessions seem to be filtered out, so the fit leaves out {counted(unseen, 'view')} "
        "at the top, at which none could end. The first rates that the log shows are assumed to "
        "hold there too. If no session is missing, pass --min-length 1."
    )
    return rest


def _quits_by_trend(top: Counts, rest: Counts, first: int) -> float:
    """Predict the top's quits from the next items, by the likeliest rate a * depth ** power.

    That is Weibull's hazard. Leaving that rises with depth explains a top with no quits.
    """
    near = rest.only(rest.items_seen < first + _TREND)
    depths, quits = np.maximum(near.items_seen, 1), near.quits.sum()
    exposures = np.array([near.views @ depths**power for power in _POWERS])
    best = np.argmax(_POWERS * (near.quits @ np.log(depths)) - quits * np.log(exposures))
    return float(quits / exposures[best] * (top.views @ top.items_seen ** _POWERS[best]))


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
