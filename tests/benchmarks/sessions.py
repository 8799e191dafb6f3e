"""The throughput of `allocate_sessions`."""

import json
import sys
from functools import partial

import polars as pl

import feedads
from tests.benchmarks.measuring import child, row, seconds
from tests.examples import bid_sessions

SESSIONS = 10_000
TARGETS = {"refined": 2_000, "backward-proxy": 20_000}


def throughput():
    """10,000 sessions of 20 x 50 in a frame, in a process that is held to one core or two"""
    one, two = (json.loads(child("-m", __name__, cores=cores)[2]) for cores in (1, 2))
    for work, rate in one.items():
        yield row(work, rate, "sessions/s", at_least=TARGETS[work.split(",")[0]])
        yield row("  two cores over one", two[work] / rate, "times", at_least=1.7)


def searches():
    """`optimal` on 3,000 such sessions, with the time to start its second process"""
    one, two = (float(child("-m", __name__, "optimal", cores=cores)[2]) for cores in (1, 2))
    yield row("optimal", one, "sessions/s")
    yield row("  two cores over one", two / one, "times", at_least=1.7)


def comparing():
    """`compare` with `keep_items` on 2,000 such sessions, over `allocate_sessions`"""
    frame = bid_sessions(2000)
    one_run = seconds(partial(feedads.allocate_sessions, frame), 3)
    for work, asked, most in (
        ("keep_items=0.98", {"keep_items": 0.98, "fatigue": [1]}, 15),
        ("with closer ads beside it", {"keep_items": 0.98}, 29),
        ("quick", {"quick": True}, 15),
    ):
        run = partial(feedads.compare, frame, 0.1, algorithms=["refined"], **asked)
        yield row(work, seconds(run, 2) / one_run, "runs of refined", at_most=most)


def _search_rate():
    return 3000 / seconds(partial(feedads.allocate_sessions, bid_sessions(3000), 0.1, "optimal"), 1)


def _rates():
    frame = bid_sessions(SESSIONS)
    forms = {
        "integer ids": frame,
        "text ids": frame.cast({"session": pl.String, "ad": pl.String}),
        "shuffled rows": frame.sample(fraction=1, shuffle=True, seed=0),
    }
    return {
        f"{name}, {form}": SESSIONS
        / seconds(partial(feedads.allocate_sessions, rows, 0.1, name), 5)
        for name in TARGETS
        for form, rows in forms.items()
    }


if __name__ == "__main__":
    print(json.dumps(_search_rate() if sys.argv[1:] else _rates()))
