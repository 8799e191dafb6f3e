"""What a comparison has to know of a part's sessions, whichever layout they get."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from feedads.files.table import LABEL
from feedads.model.effects import with_odds
from feedads.solve.policy import Policy
from feedads.solve.sessions.effects import one_per_session
from feedads.solve.sessions.part import Part


def labels_of(part: Part, by: Sequence[str]) -> pl.DataFrame:
    """Return each session's id and labels. A label must hold throughout its session."""
    columns = [part.sessions.alias("session")]
    fix = "Give by (--by) columns that describe whole sessions."
    for name in by:
        labels = one_per_session(part.table, part.table.frame[LABEL + name], part.grouped, fix)
        columns.append(labels.alias(name))
    return pl.DataFrame(columns)


def users_of(part: Part) -> pl.Series:
    """Return each session's first known user: a reader may log in late."""
    cuts, rows = part.grouped
    users = pl.repeat(None, len(part.sessions), dtype=pl.String, eager=True)
    if "user" in part.table.frame:
        column = part.table.frame["user"]
        column = column if rows is None else column.gather(rows)
        known = column.is_not_null().arg_true().to_numpy()
        first = np.append(known, cuts[-1])[np.searchsorted(known, cuts[:-1])]
        (found,) = np.nonzero(first < cuts[1:])
        users.scatter(found, column.gather(first[found]).cast(pl.String))
    elif part.served and "user" in part.served.frame:
        session = part.index_of(part.served, "the served log", "--served-column")
        pairs = part.served.frame.select("user", session=session).drop_nulls()
        pairs = pairs.remove(session=-1).unique("session", keep="first").sort("session")
        users.scatter(pairs["session"], pairs["user"].cast(pl.String))
    return users


def top_value(part: Part, policy: Policy) -> float:
    """An ad's toll is at least q_ad times the next item's value, unless the feed ends there."""
    items, rewards = part.items.under(policy), part.table.frame["reward"].to_numpy()
    usual = np.append(policy._attention._effects.q_ad, policy._attention.q_ad)
    least_odds = part.odds.of_sessions.min(initial=1) * part.odds.of_rows.min(initial=1)
    rates = np.append(1 - items.stay if items.ads_follow else [], with_odds(usual, least_odds))
    if "q_ad" in part.table.frame:
        rates = np.append(rates, part.table.frame["q_ad"].to_numpy())
    return float(rewards.max(initial=0) / rates[rates > 0].min(initial=1))
