"""Scoring the layout that was really served, whatever rules it breaks."""

import math

import numpy as np
import polars as pl

from feedads.files import Table
from feedads.model.arrays import Ints
from feedads.model.edges import index_of
from feedads.model.errors import InputError, RowError
from feedads.model.feed import Rows, build_feed
from feedads.model.outcome import PLACEMENT, SESSION, Answer, Outcome
from feedads.model.scorer import Breach, finish
from feedads.model.terms import Terms
from feedads.runtime.kernel import kernel
from feedads.solve.sessions.part import Chunk, Part

_UNSCORABLE = (Breach.NO_EDGE | Breach.SHARED_SLOT).value
RULE_BREACHES = [breach for breach in Breach if not breach & _UNSCORABLE]


def score_served(part: Part, served: Table, terms: Terms) -> Outcome:
    """Score each session. One with no served rows had no ads.

    A row whose reward the candidates do not give is refused, as is a second ad in one slot.
    """
    frame = served.frame
    if ("session" in frame) != ("session" in part.table.frame):
        raise InputError(
            f"Only one of {served.name} and {part.table.name} has a session column. "
            "Give it to both, or name it with --column session=NAME."
        )
    with served.naming_rows():
        session, slot = _session_indices(part, frame), frame["slot"].to_numpy()
        order = np.lexsort((slot, session))
        sessions, placements = (
            np.empty(len(part.sessions), SESSION),
            np.empty(len(order), PLACEMENT),
        )
        cuts = np.searchsorted(session[order], np.arange(len(part.sessions) + 1))
        for span in part.spans():
            chunk, own_cuts = part.chunk(span), cuts[span.start : span.stop + 1]
            placed = slice(own_cuts[0], own_cuts[-1])
            keys = _ad_keys(chunk, frame["ad"].gather(order[placed]))
            out = Outcome(sessions[span.start : span.stop], placements[placed])
            _finish_each(chunk.rows, terms, own_cuts - own_cuts[0], keys, slot[order[placed]], out)
        _refuse_unscorable(frame, order, placements["breaches"])
    return Outcome(sessions[part.order], placements)


def _session_indices(part: Part, frame: pl.DataFrame) -> Ints:
    if "session" not in frame or not len(part.sessions):
        return np.zeros(frame.height, np.int64)
    known = pl.Enum(part.sessions.cast(pl.String))  # ids are compared as text
    index = frame["session"].cast(pl.String).cast(known, strict=False).to_physical()
    if index.has_nulls():
        row = index.is_null().arg_true()[0]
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
    if (flags & _UNSCORABLE).any():
        k = np.flatnonzero(flags & _UNSCORABLE)[0]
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
def _finish_each(
    rows: Rows, terms: Terms, cuts: Ints, keys: Ints, slots: Ints, out: Outcome
) -> None:
    """Session s served the ads `keys[cuts[s]:cuts[s + 1]]`. One that it lacks gets the code -1."""
    for session in range(len(cuts) - 1):
        feed, low, high = build_feed(rows, session)[0], cuts[session], cuts[session + 1]
        known, ads = np.empty(feed.edges.n_ads, np.int64), np.empty(high - low, np.int64)
        for ad in range(len(known)):
            known[ad] = rows.ad_key[feed.first_row[ad]]
        for k in range(len(ads)):
            ads[k] = index_of(known, keys[low + k], 0, len(known))
        outcome = finish(feed, terms, Answer(ads, slots[low:high], math.nan, False))
        out.sessions[session] = outcome.sessions[0]
        for k in range(len(ads)):
            out.placements[low + k] = outcome.placements[k]
