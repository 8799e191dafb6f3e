import numpy as np
import polars as pl
import pytest

import feedads
from feedads import InputError, Instance, Policy
from tests.examples import bid_sessions

RANDOM = {"algorithm": "random-interval", "options": {"low": 2, "high": 5}, "first_slot": 3}
SAME_ADS = pl.DataFrame({"session": range(3000)}).join(
    pl.DataFrame({"ad": range(30), "reward": np.linspace(1, 2, 30)}), how="cross"
)


def gaps_of(layouts):
    gap = pl.col("slot").diff().over("session")
    gaps = layouts.with_columns(gap=gap).with_columns(before=pl.col("gap").shift().over("session"))
    return gaps.filter(pl.col("slot") - pl.col("gap") <= 35)


@pytest.mark.parametrize("page_size", [None, 3])
def test_each_gap_is_as_likely_whatever_the_one_before_though_sessions_have_the_same_ads(page_size):
    layouts = feedads.allocate_sessions(SAME_ADS, n_slots=40, page_size=page_size, **RANDOM)
    assert layouts.group_by("session").agg(pl.min("slot"))["slot"].unique().to_list() == [3]
    pairs = gaps_of(layouts).drop_nulls().group_by("before", "gap").len()
    assert ({*pairs["gap"]}, pairs.height) == ({2, 3, 4, 5}, 16)
    shares = pairs.select(pl.col("len") / pl.sum("len").over("before"))["len"]
    assert shares.to_list() == pytest.approx([0.25] * 16, abs=0.02)


def test_a_sessions_draw_follows_its_id_and_the_seed_alone():
    def slots(frame, **more):
        layouts = feedads.allocate_sessions(frame, n_slots=40, **RANDOM | more)
        return layouts.filter(pl.col("session").cast(int) == 7)["slot"].to_list()

    alone = SAME_ADS.filter(session=7).cast({"session": pl.String}).with_columns(reward=1.0)
    assert slots(SAME_ADS) == slots(alone) == slots(alone, page_size=4)
    assert slots(alone) != slots(alone, options={"low": 2, "high": 5, "seed": 1})


def test_feeds_with_no_id_differ_by_their_rewards():
    feeds = [Instance.from_edges(*rows[:, 1:]) for rows in bid_sessions(9).partition_by("session")]
    drawn = [[(*feedads.allocate(each, **RANDOM).slots,) for each in feeds] for _ in range(2)]
    assert drawn[0] == drawn[1]
    assert len({*drawn[0]}) == 9


@pytest.mark.parametrize(
    ("options", "message"),
    [({"low": 2}, "low=2 breaks min_gap=3"), ({"high": 2}, "high is 2"), ({"seed": -1}, "seed")],
)
def test_gaps_that_cannot_be_drawn_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        Policy(algorithm="random-interval", options=options, min_gap=3)
