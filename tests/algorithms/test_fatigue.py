"""Readers who tire of close ads, against a walk through every allocation."""

import math
from fractions import Fraction

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import feedads
from feedads import Choice, InputError, Instance, Policy
from feedads.algorithms.optimal import whole_paths
from feedads.study.running.crowd import walk_crowd
from tests import naive
from tests.algorithms.test_item_value import RULES, SLOTS, WORTH, one_or_each
from tests.algorithms.test_rated import EDGES, OWNERS, SEEDS, floats, rated, rates_for
from tests.examples import RATES, bid_session, bid_sessions, instance_of, placed_of


def curve(values, falls):
    lists = st.lists(st.sampled_from(values).map(Fraction), min_size=1, max_size=4)
    return lists.map(lambda each: sorted(each, reverse=falls))


CURVES = st.fixed_dictionaries(
    {"fatigue": curve([0, 0.25, 0.75, 1], False), "fatigue_odds": curve([1, 1.5, 8], True)}
)
TIRING = {"fatigue": [0.4, 0.6, 0.8, 0.9], "fatigue_odds": [2.5, 1.8, 1.3, 1.1]}


def as_settings(curves):
    return {name: floats(each) for name, each in curves.items()}


def test_an_ad_waits_until_readers_are_rested():
    instance = Instance.from_edges(["a", "b"], None, [4, 2], n_slots=4)
    tired = {"q": 0, "q_ad": 0.5, "fatigue": [0.5, 0.75], "fatigue_odds": [3]}
    assert feedads.allocate(instance, **tired).slots.tolist() == [1, 4]
    close = feedads.allocate(instance, algorithm="forward-greedy", **tired)
    assert close.to_frame().rows() == [("a", 1, 4, 1, 4), ("b", 2, 1, 0.5, 0.5)]
    assert close.items_read == 1 + 0.5 + 0.125 + 0.125


@given(EDGES, SEEDS, CURVES, one_or_each(RATES), one_or_each(WORTH), RULES, st.none() | OWNERS)
@pytest.mark.parametrize("algorithm", ["refined", "optimal"])
def test_both_are_exact_under_every_rule(algorithm, edges, seed, curves, q, value, rules, owner):
    q_ad, advertiser = rates_for(edges, seed), owner and [owner[ad] for ad, _ in edges]
    rules = {name: each for name, each in rules.items() if name != "repeat" or not owner}
    given = {"item_value": floats(value), "q_ad": 0.1, **as_settings(curves), **rules}
    instance = rated(edges, q_ad, advertiser=advertiser)
    result = feedads.allocate(instance, floats(q), algorithm, **given)
    every = [
        each
        for each in naive.allocations(edges, **rules)
        if not owner or len({owner[ad] for ad in each.values()}) == len(each)
    ]
    best = max(naive.objective(edges, each, SLOTS, q, q_ad, value, **curves)[0] for each in every)
    ours = naive.objective(edges, placed_of(result), SLOTS, q, q_ad, value, **curves)
    assert (result.objective, result.items_read) == pytest.approx(ours, rel=1e-12)
    assert best <= result.upper_bound
    assert result.objective == pytest.approx(float(best), rel=1e-6, abs=0)
    assert result.gap <= 1e-6


@given(st.lists(st.integers(0, 4), min_size=2, max_size=3), CURVES, RATES, RULES)
def test_refined_is_exact_where_ads_may_take_any_slot(rewards, curves, q, rules):
    edges = {(ad, j + 1): r for ad, r in enumerate(rewards) for j in range(SLOTS)}
    instance = Instance.from_edges(range(len(rewards)), None, rewards, SLOTS)
    every = naive.allocations(edges, **rules | {"max_ads": rules.get("max_ads", 3)})
    best = max(naive.objective(edges, each, SLOTS, q, q, 0, **curves)[0] for each in every)
    result = feedads.allocate(instance, float(q), **as_settings(curves), **{"max_ads": 3} | rules)
    assert result.reward == pytest.approx(float(best), rel=2e-6, abs=0)


@pytest.mark.parametrize("seed", range(12))
def test_the_searches_agree_with_a_programme_over_sets(seed, monkeypatch):
    monkeypatch.setattr(whole_paths, "_QUICK_SUBSET_STEPS", 0)
    monkeypatch.setattr(whole_paths, "_MOST_SUBSET_NUMBERS", 0)
    random = np.random.default_rng(seed)
    rewards = random.lognormal(0, 1, (10, 1)) * random.lognormal(0, 0.5, (10, 20))
    rewards *= random.random(rewards.shape) < random.choice([0.4, 1])
    rules = [{}, {"max_ads": 4}, {"min_gap": 2, "first_slot": 3}][seed % 3]
    given = {"q": random.choice([0.01, 0.1]), "q_ad": 0.05, **TIRING, **rules}
    best, instance = naive.tired_optimum(rewards, **given), Instance.from_matrix(rewards)
    near, exact = (feedads.allocate(instance, algorithm=a, **given) for a in ("refined", "optimal"))
    assert 0.95 * best <= near.reward <= best * (1 + 1e-12) <= near.upper_bound * (1 + 1e-12)
    assert (exact.reward, exact.upper_bound) == pytest.approx((best, best), rel=2e-6)
    assert exact.upper_bound >= best * (1 - 1e-14)


@pytest.mark.parametrize("algorithm", sorted({*feedads.ALGORITHM_NAMES} - {"refined", "optimal"}))
def test_the_others_choose_as_before_are_scored_with_it_and_say_so(algorithm, caplog):
    instance, q = bid_session(2, 6, 12)
    plain, tired = (feedads.allocate(instance, q, algorithm, **each) for each in ({}, TIRING))
    edges = {(ad, slot): reward for ad, slot, reward in instance.to_frame().rows()}
    assert placed_of(tired) == placed_of(plain)
    expected = naive.objective(edges, placed_of(plain), 12, q, q, 0, **TIRING)[0]
    assert tired.reward == pytest.approx(expected)
    assert caplog.messages == [
        f"{algorithm} does not plan for fatigue. Its layout is scored with it."
    ]


@pytest.mark.parametrize(
    "idle", [{"fatigue": [1]}, {"fatigue": 1, "fatigue_odds": [1, 1]}, {"fatigue": [0.1, 0.5]}]
)
def test_a_curve_that_tires_nobody_changes_nothing(idle, caplog):
    frame = bid_sessions(5)
    for algorithm in ("refined", "global-greedy"):
        plain = feedads.allocate_sessions(frame, 0.1, algorithm, min_gap=3)
        assert feedads.allocate_sessions(frame, 0.1, algorithm, min_gap=3, **idle).equals(plain)
    assert not caplog.messages


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"fatigue": [50, 70]}, "is 50 at a gap of 1, but must be from 0 to 1"),
        ({"fatigue": [0.5, -0.1]}, "is -0.1 at a gap of 2"),
        ({"fatigue": [0.9, 0.5]}, "from 0.9 at a gap of 1 to 0.5 at 2, but a wider gap"),
        ({"fatigue": [math.nan]}, "at a gap of 1 is nan"),
        ({"fatigue": "0.5"}, "must be a number"),
        ({"fatigue": []}, "must have 1 to 30 numbers"),
        ({"fatigue": np.linspace(0, 1, 31)}, "must have 1 to 30 numbers"),
        ({"fatigue_odds": [0.8]}, "is 0.8 at a gap of 1, but must be from 1"),
        ({"fatigue_odds": [1.2, 1.8]}, "a wider gap cannot tire readers more"),
    ],
)
def test_a_curve_that_is_out_of_range_or_gets_worse_is_refused(given, message):
    with pytest.raises(InputError, match=message):
        Policy(**given)


def test_both_kinds_of_simulated_readers_tire_as_the_scorer_has_it():
    instance, _ = bid_session(2, 6, 12)
    result = feedads.allocate(instance, 0.1, "forward-greedy", **TIRING)
    walk = feedads.simulate_readers(instance, result.ads[::-1], result.slots[::-1], 0.1, **TIRING)
    assert walk.mean == pytest.approx(result.reward, abs=4 * walk.standard_error)
    assert walk.items_read.mean() == pytest.approx(result.items_read, rel=0.01)
    crowd = walk_crowd(instance, result, Policy(0.1, **TIRING)._attention, 10**7, 0)
    assert crowd["readers_mean"] == pytest.approx(result.reward, abs=4 * crowd["readers_error"])


def test_a_page_knows_the_last_ad_of_the_one_before():
    seen = []

    def own(problem):
        seen.append((problem.attention.fatigue, problem.last_ad))
        return problem.solve("refined")

    first, second = (
        Instance.from_edges(["a"], [2], [9], 2),
        Instance.from_edges(["b"], None, [4], 3),
    )
    for algorithm in ("refined", own):
        given = {"q": 0.01, "fatigue": [0.0, 0.5], "algorithm": algorithm}
        cursor = feedads.allocate_page(first, **given).cursor
        assert feedads.allocate_page(second, cursor=cursor, last=True, **given).slots.tolist() == [
            3
        ]
    assert seen == [((0.0, 0.5), None), ((0.0, 0.5), 0)]


def test_a_last_page_on_which_no_ad_can_earn_proves_that():
    cursor = feedads.allocate_page(Instance.from_edges(["a"], [2], [9], 2), fatigue=[0]).cursor
    page = Instance.from_edges(["b"], [1], [4], 1)
    last = feedads.allocate_page(page, cursor=cursor, last=True, fatigue=[0])
    assert (last.slots.tolist(), last.upper_bound, last.gap) == ([], 0, pytest.approx(0))


def test_an_own_bound_that_ignores_fatigue_stands():
    instance = Instance.from_edges(["a", "b"], [1, 2], [1, 1])
    result = feedads.allocate(instance, 0, lambda _: Choice([0, 1], [1, 2], 2.0), fatigue=[0.5])
    assert (result.reward, result.upper_bound, result.gap) == (1.5, 2, 0.25)


@settings(max_examples=30)
@given(EDGES, CURVES, RATES)
def test_a_winner_pays_what_it_costs_the_others(edges, curves, q):
    def best(among):
        every = naive.allocations(among)
        return max(naive.objective(among, each, SLOTS, q, q, 0, **curves)[0] for each in every)

    instance = instance_of(edges, n_slots=SLOTS)
    result = feedads.allocate(instance, float(q), "optimal", payments="vcg", **as_settings(curves))
    for ad, expected, paid in result.to_frame().select("ad", "expected", "payment").rows():
        without = best({edge: reward for edge, reward in edges.items() if edge[0] != ad})
        assert paid == pytest.approx(without - result.reward + expected, abs=1e-5 * result.reward)


def test_budgets_are_spent_at_the_tired_rewards():
    frame = bid_sessions(40, 4, 8).with_columns(advertiser=pl.col("ad") // 500)
    free = feedads.allocate_sessions(frame, 0.1, **TIRING)["expected"].sum()
    budgets = pl.DataFrame({"advertiser": range(4), "budget": [free / 8, free, free, free]})
    day = feedads.allocate_budgeted(frame, budgets, 0.1, **TIRING)
    assert 0.97 * day.upper_bound < day.reward <= day.upper_bound < free


def test_a_policys_file_keeps_the_curves(tmp_path):
    Policy(0.1, **TIRING).write(tmp_path / "policy.yaml")
    assert feedads.read_policy(tmp_path / "policy.yaml").fatigue == (0.4, 0.6, 0.8, 0.9)


def test_the_worst_case_is_against_the_tired_optimum():
    assert feedads.worst_case("optimal", evaluations=50, **TIRING).share == pytest.approx(1)
    assert feedads.worst_case("global-greedy", evaluations=500, fatigue=[0]).share < 0.5
