"""Scoring the layout that was really served, whatever rules it breaks."""

from typing import NamedTuple

import numpy as np
import polars as pl

from feedads.files import Table
from feedads.model.arrays import Floats, Ints
from feedads.model.errors import InputError, RowError
from feedads.model.ids import find_ids
from feedads.model.scorer import Breach, find_breaches, score
from feedads.model.terms import Terms
from feedads.runtime.kernel import kernel
from feedads.solve.sessions.batch import Batch, Chunk, Rows
from feedads.solve.sessions.feed import feed_of

_UNSCORABLE = (Breach.NO_EDGE | Breach.SHARED_SLOT).value
RULE_BREACHES = [breach for breach in Breach if not breach & _UNSCORABLE]


class Served(NamedTuple):
    measures: Floats  # sessions x (reward, ads placed, ads seen, items read)
    breaches: Ints  # the placements that break each of RULE_BREACHES


def score_served(batch: Batch, served: Table, terms: Terms) -> Served:
    """Score each session. One with no served rows had no ads.

    A row whose reward the candidates do not give is refused, as is a second ad in one slot.
    """
    frame = served.frame
    if ("session" in frame) != ("session" in batch.table.frame):
        raise InputError(
            f"Only one of {served.name} and {batch.table.name} has a session column. "
            "Give it to both, or name it with --column session=NAME."
        )
    with served.naming_rows():
        session, slot = _session_indices(batch, frame), frame["slot"].to_numpy()
        order = np.lexsort((slot, session))
        measures, flags = np.zeros((len(batch.sessions), 4)), np.zeros(len(order), np.int64)
        cuts = np.searchsorted(session[order], np.arange(len(batch.sessions) + 1))
        for chunk in map(batch.chunk, batch.spans):
            first, last = chunk.sessions.start, chunk.sessions.stop
            rows = order[cuts[first] : cuts[last]]
            keys, own_cuts = _ad_keys(chunk, frame["ad"].gather(rows)), cuts[first : last + 1]
            scored = _score_all(chunk.rows, terms, own_cuts - own_cuts[0], keys, slot[rows])
            measures[first:last], flags[cuts[first] : cuts[last]] = scored
        _refuse_unscorable(frame, order, flags)
    counts = [np.count_nonzero(flags & breach) for breach in RULE_BREACHES]
    return Served(measures[batch.order], np.array(counts))


def _session_indices(batch: Batch, frame: pl.DataFrame) -> Ints:
    if "session" not in frame or not len(batch.sessions):
        return np.zeros(frame.height, np.int64)
    index = find_ids(frame["session"], batch.sessions)
    for row in index.is_null().arg_true().head(1):
        raise RowError(
            [row],
            f"session {frame['session'][row]!r} has no candidates, so its ads have no rewards. "
            "Add its candidates, or remove its rows.",
        )
    return index.to_numpy().astype(np.int64)


def _ad_keys(chunk: Chunk, ads: pl.Series) -> Ints:
    """Return the chunk's key for each ad, or -1. Ids are compared as text."""
    keys = pl.Series(chunk.rows.ad_key)
    rows = keys.arg_unique()
    known = chunk.table.frame["ad"].gather(rows).cast(pl.String)
    found = ads.cast(pl.String).replace_strict(known, keys.gather(rows), default=-1)
    return found.cast(pl.Int64).to_numpy(writable=True)


def _refuse_unscorable(frame: pl.DataFrame, order: Ints, flags: Ints) -> None:
    for k in np.flatnonzero(flags & _UNSCORABLE)[:1]:
        row = frame.row(int(order[k]), named=True)
        if flags[k] & Breach.NO_EDGE:
            raise RowError(
                [order[k]],
                f"ad {row['ad']!r} is not a candidate for slot {row['slot']} of its session, so "
                "it has no reward. Add that candidate, or check the id and the slot.",
            )
        raise RowError(
            [order[k - 1], order[k]],
            f"slot {row['slot']} holds two ads, but takes one. Keep one of the rows.",
        )


@kernel
def _score_all(
    rows: Rows, terms: Terms, cuts: Ints, keys: Ints, slots: Ints
) -> tuple[Floats, Ints]:
    measures, flags = np.zeros((len(cuts) - 1, 4)), np.zeros(len(keys), np.int64)
    for session in range(len(cuts) - 1):
        feed, low, high = feed_of(rows, session), cuts[session], cuts[session + 1]
        ads, scorable = np.full(high - low, -1), True
        for k in range(len(ads)):
            for ad in range(len(feed.first_row)):
                if rows.ad_key[feed.first_row[ad]] == keys[low + k]:
                    ads[k] = ad
        found = find_breaches(feed.edges, feed.advertiser, terms, ads, slots[low:high])
        for k in range(len(ads)):
            flags[low + k] = found[k]
            scorable &= not found[k] & _UNSCORABLE
        if scorable:
            scored = score(feed.edges, terms, ads, slots[low:high])
            measures[session, 0], measures[session, 1] = scored.reward, len(ads)
            measures[session, 2], measures[session, 3] = scored.reach.sum(), scored.items_read
    return measures, flags
