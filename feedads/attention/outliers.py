"""The few sessions that hold much of a log: crawlers, placeholder ids and stuck clients."""

from collections.abc import Callable

import numpy as np
import polars as pl

from feedads.attention.choices import Said
from feedads.files.wording import listed
from feedads.model.arrays import Floats
from feedads.model.errors import RowError
from feedads.runtime.numbers import counted

_LENGTH, _SESSIONS = pl.col("length"), pl.col("sessions")
_FEW, _FEW_SHARE = 5, 0.05  # of the sessions
_MUCH = 0.05  # of the rows
_LONG = 100  # views, below which any session may be a reader's
_LEAST_LEAP = 3  # times the next session's length
_TAIL = 30  # sessions, which show how fast the others thin out
_LEAST_SPREAD = 0.2  # of their log lengths, about that of readers with one quit rate
_CHANCE = 1e-3
_NAMED = 5


def longest_kept(
    sessions: pl.DataFrame, id_of: Callable[[int], str] | None, most: int | None, said: Said
) -> int | None:
    """Return the length above which sessions are left out, if any are.

    The frame has `length`, a count of `sessions` and their `row`. Unless the user has set the
    `most`, a few sessions that the others' lengths cannot explain stop the fit.
    """
    if most is not None:
        if dropped := int(sessions.filter(most < _LENGTH)["sessions"].sum()):
            said.notes.append(
                f"The fit leaves out {counted(dropped, 'session')} longer than {most:,}."
            )
        return most if dropped else None
    sessions = sessions.filter(_LENGTH > 0, _SESSIONS > 0)
    tally = sessions.group_by("length").agg(_SESSIONS.sum()).sort("length", descending=True)
    lengths, counts = (each.cast(pl.Float64).to_numpy() for each in tally)
    if (first := _first_ordinary(lengths, counts)) == 0:
        return None
    usual, rows = int(lengths[first]), lengths * counts
    longest = sessions.filter(usual < _LENGTH).sort("length", "row", descending=[True, False])
    named = longest["row"].head(_NAMED).to_list()
    ids = f" ({listed([id_of(row) for row in named])})" if id_of else ""
    raise RowError(
        named,
        f"{rows[:first].sum() / rows.sum():.0%} of the log is in "
        f"{counted(int(counts[:first].sum()), 'session')}{ids} of up to {lengths[0]:,.0f} views, "
        f"and no other has over {usual:,}. That suggests a crawler, or an id that many readers "
        f"share. Sessions end at {counts.sum() / rows.sum():.3g} of all views, and at "
        f"{counts[first:].sum() / rows[first:].sum():.3g} of the others'. Pass --max-length "
        f"{usual} to fit the others, or --max-length {lengths[0]:.0f} to fit all.",
    )


def _first_ordinary(lengths: Floats, counts: Floats) -> int:
    """Return how many of the distinct lengths, from the longest, stand apart from the rest.

    Real lengths have a heavy tail, so the test grants a Pareto one. In that, k times the log of
    the k-th longest over the next is exponential, with a mean that Hill's estimator gives.
    """
    above, held = np.cumsum(counts), np.cumsum(lengths * counts)
    for last in np.flatnonzero(lengths[:-1] >= _LEAST_LEAP * lengths[1:])[::-1].tolist():
        few, others = above[last], above[-1] - above[last]
        if few > max(_FEW, _FEW_SHARE * above[-1]) or few >= others or lengths[last] < _LONG:
            continue
        ranks = few + 1 + np.arange(min(_TAIL, others))
        tail = np.log(lengths[np.searchsorted(above, ranks)])
        spread = max(float(np.mean(tail - tail[-1])), _LEAST_SPREAD)
        leap = few * np.log(lengths[last] / lengths[last + 1])
        chance = (1 + leap / (spread * len(tail))) ** -len(tail)
        if chance < _CHANCE and held[last] > _MUCH * held[-1]:
            return int(last) + 1
    return 0
