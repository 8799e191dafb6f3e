"""Browsing logs whose truth is known, made with no code of the library's."""

import os
from pathlib import Path

import numpy as np
import polars as pl
from scipy.special import expit, logit

PLATFORMS = {"android": 1.0, "ios": 0.7, "web": 1.5}
FORMATS = {"image": 1.0, "video": 2.0}
AD = 1.6
TRUTH = {"ad": AD, "platform=ios": 0.7, "platform=web": 1.5, "format=video": 2.0}


def falling(depth):
    """The chance of leaving after an item, from 0.35 towards 0.05."""
    return 0.05 + 0.3 / depth


def simulated_log(
    sessions, seed=0, *, q=falling, ad=AD, platforms=PLATFORMS, formats=FORMATS, ad_share=0.25
):
    """Readers of feeds with 5 to 40 rows. Each level is less common than the one before it.

    An ad may follow any item, and has the odds of the item that would have come next.
    """
    random, shape = np.random.default_rng(seed), (sessions, 40)

    def levels(ratios, size):
        shares = np.linspace(2, 1, len(ratios))
        codes = random.choice(len(ratios), size, p=shares / shares.sum())
        return codes, np.log(list(ratios.values()))[codes]

    is_ad = random.random(shape) < ad_share
    is_ad[:, 0] = False
    is_ad[:, 1:] &= ~is_ad[:, :-1]
    (platform, of_reader), (form, of_ad) = levels(platforms, (sessions, 1)), levels(formats, shape)
    depth = np.cumsum(~is_ad, axis=1) + is_ad
    quits = random.random(shape) < expit(logit(q(depth)) + of_reader + is_ad * (np.log(ad) + of_ad))
    ends = np.arange(1, 41) == random.integers(5, 41, (sessions, 1))
    session, index = np.nonzero(np.arange(40) <= (quits | ends).argmax(axis=1)[:, None])
    log = pl.DataFrame(
        {
            "session": session,
            "position": index + 1,
            "is_ad": is_ad[session, index],
            "feed_ended": ends[session, index],
            "platform": pl.Series(list(platforms)).gather(platform[session, 0]),
            "format": pl.Series(list(formats)).gather(form[session, index]),
        }
    )
    return log.with_columns(pl.when("is_ad").then("format"))


KEPT = np.array([0.4, 0.55, 0.7, 0.8, 0.9, 0.95, 0.98])
ODDS = np.array([2.2, 1.8, 1.5, 1.3, 1.15, 1.05, 1.02])


def tired_log(sessions, seed=0, *, gaps=range(2, 9), kept=KEPT, odds=ODDS, q=(0.2, 0.03), **more):
    """An even mix of light and heavy readers who tire, with ads in slot 1 and then at `gaps`.

    `gaps` may also give all of each session's, from whether it is heavy. A feed's ads get worse one
    by one, which pctr knows. Clicks also fall with depth, and heavy readers click more, which
    it does not. `first` multiplies the odds of leaving after the first ad, and `users` return.
    """
    random, slots = np.random.default_rng(seed), np.arange(1, 31)
    shape, user = (
        (sessions, len(slots)),
        random.integers(0, more.get("users", 2**40), (sessions, 1)),
    )
    is_heavy = user % 2
    drawn = gaps(is_heavy) + 0 * slots if callable(gaps) else random.choice(gaps, shape)
    has_ad = np.zeros((sessions, len(slots) + 1), bool)
    np.put_along_axis(has_ad, np.minimum(np.cumsum(drawn, axis=1), len(slots)), True, axis=1)
    has_ad = has_ad[:, :-1] | (slots == 1)
    last = np.maximum.accumulate(np.where(has_ad, slots, 0), axis=1)
    gap = np.column_stack([np.full(sessions, 99), slots[1:] - last[:, :-1]])
    kept, odds = (np.append(each, 1)[np.minimum(gap - 1, len(each))] for each in (kept, odds))
    odds[:, 0] = more.get("first", 1)
    rate = np.take(q, is_heavy) + np.zeros(shape)
    leaves = np.dstack([rate, has_ad * expit(logit(rate) + np.log(AD * odds))])
    quits = (random.random(leaves.shape) < leaves).reshape(sessions, -1)
    is_there = np.dstack([np.ones(shape, bool), has_ad]).reshape(sessions, -1)
    is_seen = is_there & (np.cumsum(quits, axis=1) == quits)
    session, index = np.nonzero(is_seen)
    at, is_ad = (session, index // 2), index % 2 == 1
    pctr = random.uniform(0.1, 0.3, len(session)) * 0.9 ** np.cumsum(has_ad, axis=1)[at]
    chance = pctr * kept[at] * slots[at[1]] ** -0.3 * (1 + is_heavy[session, 0])
    log = pl.DataFrame(
        {
            "session": session,
            "user": user[session, 0],
            "position": np.cumsum(is_seen, axis=1)[session, index],
            "is_ad": is_ad,
            "feed_ended": index == (2 * len(slots) - 2 + has_ad[session, -1]),
            "reader": np.where(is_heavy[session, 0], "heavy", "light"),
            "clicked": random.random(len(session)) < chance,
            "pctr": pctr,
        }
    )
    return log.with_columns(pl.when("is_ad").then(pl.col("clicked", "pctr")))


def real_lengths(name):
    """Return the file of length and sessions, or None if it is not there."""
    path = Path(os.environ.get("FEEDADS_REAL_DATA", ""), "session-lengths", f"{name}.csv")
    return path if "FEEDADS_REAL_DATA" in os.environ and path.is_file() else None


def with_placebos(lengths, where, seed=0):
    """Give each page view a row, and call some of them ads, which cannot have changed anything.

    They are at "random" positions but the first, "spaced" or "single" as each session draws, or
    "fixed".
    """
    random = np.random.default_rng(seed)
    seen = np.repeat(lengths["length"].to_numpy(), lengths["sessions"].to_numpy())
    session = np.repeat(np.arange(len(seen)), seen)
    position = np.arange(len(session)) - np.repeat(np.cumsum(seen) - seen, seen) + 1
    first, gap = (
        random.integers(2, 7, len(seen))[session],
        random.integers(3, 8, len(seen))[session],
    )
    is_ad = {
        "random": (random.random(len(session)) < 0.2) & (position > 1),
        "spaced": (position >= first) & ((position - first) % gap == 0),
        "single": position == first,
        "fixed": position % 4 == 0,
    }[where]
    return pl.DataFrame({"session": session, "position": position, "is_ad": is_ad})
