"""Payments, against enumeration, the textbook cases and bidders who lie."""

import json
from fractions import Fraction

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import feedads
from feedads import Choice, InputError, Instance, ReadOptions
from tests import naive
from tests.algorithms.test_item_value import RULES, SLOTS, WORTH
from tests.algorithms.test_rated import OWNERS, SEEDS, rates_for
from tests.examples import (
    RATES,
    bid_session,
    bid_sessions,
    distinct_edges,
    instance_of,
    placed_of,
    tied_edges,
)

VCG = {"payments": "vcg"}
EXACT = {"algorithm": "optimal", "tolerance": 1e-12, **VCG}


@st.composite
def auctions(draw):
    """Edges, their owners, a function from bids to the result, and one for any layout's worth."""
    edges = draw(distinct_edges(4, SLOTS) | tied_edges(4, SLOTS))
    q, value, rules, owner = draw(RATES), draw(WORTH), draw(RULES), draw(st.none() | OWNERS)
    rules = {k: v for k, v in rules.items() if k != "floor" and not (owner and k == "repeat")}
    q_ad = rates_for(edges, draw(SEEDS)) if draw(st.booleans()) else q
    more = {"advertiser": owner and [owner[ad] for ad, _ in edges], "n_slots": SLOTS}
    more["q_ad"] = list(map(float, q_ad.values())) if isinstance(q_ad, dict) else None

    reserve, fatigue = (
        draw(st.sampled_from([0, 0.75, 2])),
        draw(st.sampled_from([[1], [0.25, 0.5]])),
    )
    given = {"item_value": float(value), "reserve": reserve, "fatigue": fatigue, **rules, **EXACT}

    def run(bids):
        result = feedads.allocate(instance_of(bids, **more), float(q), **given)
        prices = result.to_frame()
        assert prices["payment_per_view"].is_between(reserve, prices["reward"]).all()
        return result

    def worth(rewards, placed, views=0):
        """The seller counts each of the `views` as a cost of the reserve."""
        seen = naive.objective(dict.fromkeys(edges, 1), placed, SLOTS, q, q_ad, 0)[0]
        total = naive.objective(rewards, placed, SLOTS, q, q_ad, value, fatigue)[0]
        return total - views * reserve * seen

    every = [
        each
        for each in naive.allocations(edges, **rules)
        if not owner or len({owner[ad] for ad in each.values()}) == len(each)
    ]
    return edges, owner or range(4), run, worth, every


def paid_by(result, bidder, owner):
    return sum(p for ad, p in zip(result.ads, result.payments, strict=True) if owner[ad] == bidder)


def test_one_slot_is_a_second_price_auction():
    bids = Instance.from_edges(["a", "b", "c"], [1, 1, 1], [10, 7, 2], advertiser=[*"xyz"])
    result = feedads.allocate(bids, 0.5, **VCG)
    assert result.to_frame().rows() == [("a", 1, 10, 0.5, 5, 3.5, 7, "x")]
    assert result.to_frame().columns[-3:] == ["payment", "payment_per_view", "advertiser"]


def test_an_advertiser_does_not_bid_against_itself():
    bids = Instance.from_edges(["a", "b", "c"], [1, 1, 1], [10, 7, 2], advertiser=[*"xxz"])
    assert feedads.allocate(bids, 0, **VCG).payments.tolist() == [2]


def test_positions_get_the_textbook_prices():
    """Slots are seen by 1/2 and 1/4. A winner pays for the step down that it forces on others."""
    bids = Instance.from_edges(["a", "b", "c"], None, [12, 8, 4], n_slots=2)
    assert feedads.allocate(bids, 0.5, q_ad=0, **VCG).payments.tolist() == [8 / 4 + 4 / 4, 4 / 4]


def test_a_lone_bidder_pays_for_the_readers_that_it_drives_away():
    bids = Instance.from_edges(["a"], [1], [5], n_slots=3)
    assert feedads.allocate(bids, 0, q_ad=0.5, item_value=1, **VCG).payments.tolist() == [1]


@given(auctions())
def test_payments_agree_with_enumeration(auction):
    edges, owner, run, worth, every = auction
    result = run(edges)
    for bidder in set(owner):
        others = {edge: reward * (owner[edge[0]] != bidder) for edge, reward in edges.items()}
        without = max(worth(others, each, 1) for each in every)
        due = float(without - worth(others, placed_of(result), 1))
        assert paid_by(result, bidder, owner) == pytest.approx(due, abs=1e-9 * result.objective)


@given(auctions(), st.integers(0, 3), SEEDS)
def test_no_bidder_gains_by_misreporting(auction, ad, seed):
    edges, owner, run, worth, _ = auction
    bidder, random = owner[ad], np.random.default_rng(seed)
    others = {edge: reward * (owner[edge[0]] != bidder) for edge, reward in edges.items()}

    def utility(result):
        placed = placed_of(result)
        return float(worth(edges, placed) - worth(others, placed)) - paid_by(result, bidder, owner)

    truth = run(edges)
    assert utility(truth) >= -1e-12 * truth.objective
    for scale in (0, 0.3, 0.9, 1.1, 4):
        lies = {e: r * Fraction(scale * random.choice([0.5, 1, 1, 2])) for e, r in edges.items()}
        told = run({e: lies[e] if owner[e[0]] == bidder else r for e, r in edges.items()})
        assert utility(told) <= utility(truth) + 1e-9 * max(truth.objective, told.objective)


def test_a_reserve_holds_at_the_last_slot_and_keeps_out_lower_bids():
    bids = Instance.from_edges(["a", "b"], [3, 1], [5, 0.9], n_slots=3)
    for rule in ("vcg", "next-price"):
        result = feedads.allocate(bids, 0.5, reserve=1, payments=rule)
        assert result.to_frame()["ad", "payment_per_view"].rows() == [("a", 1)]
        assert (result.objective, result.upper_bound) == pytest.approx((4 / 8, 4 / 8))


@pytest.mark.parametrize("slot", [150, 400, 9000])
@pytest.mark.parametrize("more", [{}, {"item_value": 0.5}, {"algorithm": "optimal"}])
def test_an_ad_that_few_readers_reach_still_pays_the_second_price(slot, more):
    bids = Instance.from_edges([*"abca"], [1, slot, slot, slot], [1, 5, 3, 0.5])
    result = feedads.allocate(bids, 0.1, q_ad=0, **VCG, **more)
    assert result.to_frame()["payment_per_view"].to_list() == pytest.approx([0, 3], abs=1e-6)


@given(
    distinct_edges(4, SLOTS) | tied_edges(4, SLOTS),
    st.sampled_from(["refined", "forward-greedy", "fixed-interval", "random-interval"]),
    st.sampled_from([None, [*"xyxz"]]) | st.just("repeat"),
    st.sampled_from([0, 0.75]),
    st.sampled_from([[1], [0.25, 0.5]]),
    st.sampled_from([None, 2]),
)
def test_the_next_price_is_the_best_rival_that_could_have_had_the_slot(
    edges, algorithm, owner, reserve, fatigue, page_size
):
    repeat, owner = owner == "repeat", owner if isinstance(owner, list) else None
    bids = instance_of(edges, advertiser=owner and [owner[ad] for ad, _ in edges], n_slots=SLOTS)
    given = {"reserve": reserve, "fatigue": fatigue, "repeat": repeat, "page_size": page_size}
    result = feedads.allocate(bids, 0.1, algorithm, payments="next-price", **given)
    assert placed_of(result) == placed_of(feedads.allocate(bids, 0.1, algorithm, **given))
    owner, above, last = owner or range(4), set(), -SLOTS
    for ad, slot, own, price in result.to_frame()[
        "ad", "slot", "reward", "payment_per_view"
    ].rows():
        above = {owner[ad]} if repeat else above | {owner[ad]}
        rivals = [r for (other, j), r in edges.items() if j == slot and owner[other] not in above]
        kept = fatigue[slot - last - 1] if slot - last <= len(fatigue) else 1
        assert price == pytest.approx(min(max(kept * max(rivals, default=0), reserve), own))
        assert price >= reserve
        last = slot
    assert result.lie_gain is None


def test_under_the_next_price_a_lower_bid_can_pay():
    def utility(bid):
        feed = Instance.from_edges([*"abc"], None, [bid, 9, 1], n_slots=2)
        own = feedads.allocate(feed, 0.1, payments="next-price").to_frame().filter(ad="a")
        return ((10 - own["payment_per_view"]) * own["reach"]).item()

    assert (utility(10), utility(5)) == pytest.approx((0.9, 9 * 0.9**3))


def test_refined_charges_no_more_than_an_ad_is_worth_and_bounds_what_a_lie_gains():
    gains = []
    for seed in range(12):
        instance, q = bid_session(seed, 12, 30)
        ads, slots, rewards = (column.to_numpy() for column in instance.to_frame())
        truth = feedads.allocate(instance, q, min_gap=2, **VCG)
        table = truth.to_frame()
        assert placed_of(truth) == placed_of(feedads.allocate(instance, q, min_gap=2))
        assert table["payment"].is_between(0, table["expected"]).all()
        assert table["payment_per_view"].is_between(0, table["reward"]).all()
        for bidder in range(0, 12, 2):
            honest = table.filter(ad=bidder).select(pl.sum("expected") - pl.sum("payment")).item()
            for factor in (0.5, 0.9, 1.1, 2):
                lied = Instance.from_edges(ads, slots, np.where(ads == bidder, factor, 1) * rewards)
                own = feedads.allocate(lied, q, min_gap=2, **VCG).to_frame().filter(ad=bidder)
                gains.append(own["expected"].sum() / factor - own["payment"].sum() - honest)
                assert gains[-1] <= truth.lie_gain
    assert max(gains) > 1e-9  # or the bound was never put to the test


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"algorithm": "global-greedy"}, "global-greedy cannot honour payments.*refined, optimal"),
        ({"algorithm": lambda problem: Choice([], [])}, "cannot honour payments"),
        ({"floor": 0.5}, "floor .* only filters.* Give reserve"),
        ({"payments": "gsp"}, "must be 'vcg' or 'next-price'"),
        ({"reserve": -1}, "reserve is -1, but must be at least 0"),
    ],
)
def test_what_would_break_the_guarantee_is_refused_by_name(arguments, message):
    with pytest.raises(InputError, match=message):
        feedads.allocate(Instance.from_matrix([[1.0]]), **VCG | arguments)


def test_each_page_is_an_auction_and_a_replay_weighs_it_by_its_readers():
    page, whole = (Instance.from_edges([*"abc"], None, [12, 8, 4], size) for size in (1, 2))
    first = feedads.allocate_page(page, 0.5, q_ad=0, **VCG)
    second = feedads.allocate_page(page, 0.5, first.cursor, q_ad=0, **VCG)
    assert [
        each.to_frame()["ad", "payment", "payment_per_view"].row(0) for each in (first, second)
    ] == [
        ("a", 4, 8),
        ("b", 2, 4),
    ]
    assert feedads.allocate(whole, 0.5, q_ad=0, page_size=1, **VCG).payments.tolist() == [4, 1]


def test_a_page_under_payments_does_not_let_a_bid_steer_a_forecast():
    rewards = np.full((6, 5), 10.0)
    rewards[:, -1] = 0.5
    page = feedads.allocate_page(Instance.from_matrix(rewards), 0.1, **VCG)
    assert page.slots.tolist() == [1, 2, 3, 4, 5]


def test_sessions_and_a_comparison_carry_the_payments(tmp_path):
    frame = bid_sessions(5, 6, 8).with_columns(advertiser=pl.col("ad") // 1000)
    placements = feedads.allocate_sessions(frame, **VCG)
    for (session,), rows in frame.group_by("session"):
        alone = feedads.allocate(feedads.read_instance(rows), **VCG).to_frame()
        assert placements.filter(session=session).drop("session").equals(alone)
    result = feedads.compare(
        frame, 0.1, n_slots=8, keep_items=1, per_session=tmp_path / "each.csv", **VCG
    )
    paid = dict(result.policies["policy", "payments"].rows())
    assert paid["refined"] == pytest.approx(placements["payment"].sum() / 5)
    assert paid["refined-keep-items"] > 0
    assert paid["fixed-interval-5"] is paid["matching"] is None
    assert pl.read_csv(tmp_path / "each.csv").filter(policy="refined")[
        "payments"
    ].mean() == pytest.approx(paid["refined"])
    assert "payments" not in feedads.compare(frame, 0.1, n_slots=8, quick=True).policies
    result.write_html(tmp_path / "page.html")
    assert "What advertisers would pay" in (tmp_path / "page.html").read_text()
    json.dumps(result.to_dict(), allow_nan=False)


def test_kept_columns_give_a_price_per_click(tmp_path):
    (path := tmp_path / "bids.csv").write_text(
        "ad,advertiser,bid,pctr,code\na,x,$2,5%,007\nb,y,$4,2%,8\n"
    )
    options = {"read_options": ReadOptions(reward="bid * pctr"), "n_slots": 1}
    (row,) = feedads.allocate_sessions(
        path, keep=["bid", "pctr", "code"], **options, **VCG
    ).to_dicts()
    assert (row["advertiser"], row["bid"], row["code"]) == ("x", 2, "007")
    assert row["payment_per_view"] / row["pctr"] == pytest.approx(4 * 0.02 / 0.05)
    with pytest.raises(InputError, match="--keep uses 'ctr', which is not a column"):
        feedads.allocate_sessions(path, keep=["ctr"], **options)
    with pytest.raises(InputError, match="not also one of the results"):
        feedads.allocate_sessions(path, keep=["reach"], **options)


def test_a_replay_claims_no_bound_on_a_lie_across_pages(caplog):
    def utility(bid):
        feed = Instance.from_edges([*"ab"], None, [bid, 9], n_slots=2)
        result = feedads.allocate(feed, 0, page_size=1, **VCG)
        assert result.lie_gain is None
        return 10 - result.to_frame().filter(ad="a")["payment"].item()

    assert (utility(10), utility(1)) == (1, 10)
    assert "winning a cheaper slot later" in caplog.text


def test_a_comparison_prices_its_headline_and_refuses_where_nothing_can_be_priced():
    frame = bid_sessions(5, 6, 8)
    result = feedads.compare(frame, 0.1, n_slots=8, algorithms=["matching"], **VCG)
    own = feedads.allocate_sessions(frame, policy=result.policy)
    assert result.headline["payments"] == pytest.approx(own["payment"].sum() / 5)
    assert "advertisers would pay" in " ".join(result.answer)
    with pytest.raises(InputError, match="None of these policies can honour payments"):
        feedads.compare(frame, 0.1, n_slots=8, algorithms=["matching"], quick=True, **VCG)


def test_kept_text_comes_as_numbers_only_if_all_of_its_column_is_plain(tmp_path):
    rows = "ad,reward,pctr,size,code\na,2,0.05,300,7\nb,1,1e-05,,007\n"
    (path := tmp_path / "bids.csv").write_text(rows)
    kept = feedads.allocate_sessions(path, n_slots=2, keep=["pctr", "size", "code"])
    assert kept["pctr", "size", "code"].rows() == [(0.05, 300, "7"), (1e-5, None, "007")]
    assert kept["size"].dtype == pl.Int64
