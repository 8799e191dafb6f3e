"""`optimal` where it has to search, and at the limits of floating point."""

from fractions import Fraction

import numpy as np
import pytest

import feedads
from feedads.algorithms.methods import graph
from feedads.algorithms.optimal import arcs, master, tree
from feedads.datasets import FAMILIES, synthetic_instance
from tests import naive
from tests.examples import bid_session, edges_of, placed_of


def shifted(instance, slots):
    frame = instance.to_frame()
    return feedads.Instance.from_edges(frame["ad"], frame["slot"] + slots, frame["reward"])


def test_the_search_finds_optima_that_refined_misses_and_branches_to_prove_them(monkeypatch):
    splits, split, improved = [], tree.split, 0
    monkeypatch.setattr(tree, "split", lambda *given: splits.append(1) or split(*given))
    for seed in range(120):
        instance, q = bid_session(seed, 7, 14)
        best, result = (
            naive.optimum(edges_of(instance), q),
            feedads.allocate(instance, q, "optimal"),
        )
        assert result.reward == pytest.approx(best, rel=1e-6)
        assert result.upper_bound >= best
        improved += result.reward > feedads.allocate(instance, q).reward * (1 + 1e-6)
    assert improved
    assert splits


@pytest.mark.parametrize("family", FAMILIES)
def test_each_family_is_proven_to_the_default_tolerance(family):
    result = feedads.allocate(synthetic_instance(family, seed=0), 0.1, "optimal", time_limit=None)
    assert not result.stopped_early
    assert result.reward <= result.upper_bound <= result.reward * (1 + 1.01e-6)


@pytest.mark.parametrize("limit", ["time", "memory"])
def test_a_search_that_meets_a_limit_says_so_and_keeps_a_true_bound(limit, monkeypatch):
    instance = synthetic_instance("bids", seed=0)
    best = feedads.allocate(instance, 0.1, "optimal")
    if limit == "memory":
        monkeypatch.setattr(master, "_MOST_ENTRIES", 1)
    cut = feedads.allocate(instance, 0.1, "optimal", time_limit=0 if limit == "time" else None)
    assert cut.stopped_early
    assert cut.upper_bound >= best.reward >= cut.reward
    assert cut.gap == pytest.approx(1 - cut.reward / cut.upper_bound)


@pytest.mark.parametrize("states", [14, 28, 42])
def test_a_graph_that_is_cut_to_fit_in_memory_keeps_a_true_bound(states, monkeypatch):
    monkeypatch.setattr(graph, "_MOST_STATES", states)
    monkeypatch.setattr(arcs, "build_graph", graph.build_graph.__wrapped__)
    instance, _ = bid_session(2, 7, 14)
    result = feedads.allocate(instance, 0.05, "optimal", time_limit=0.2)
    assert result.stopped_early
    assert result.upper_bound >= naive.optimum(edges_of(instance), 0.05)


def test_a_first_edge_thousands_of_slots_down_changes_neither_the_answer_nor_the_gap():
    instance, _ = bid_session(0)
    near, far = (
        feedads.allocate(each, 0.1, "optimal") for each in (instance, shifted(instance, 9000))
    )
    assert placed_of(far) == {slot + 9000: ad for slot, ad in placed_of(near).items()}
    assert far.reward == 0 < far.upper_bound
    assert far.gap <= 1e-6
    assert feedads.allocate(shifted(instance, 9000), 0.1, "optimal", time_limit=0).gap > 1e-6


def test_an_optimum_of_zero_has_no_gap():
    result = feedads.allocate(feedads.Instance.from_matrix(np.zeros((2, 3))), 0.1, "optimal")
    assert (result.reward, result.upper_bound, result.gap, result.stopped_early) == (0, 0, 0, False)


def test_equal_rewards_fill_the_top_of_the_feed():
    result = feedads.allocate(feedads.Instance.from_matrix(np.ones((12, 40))), 0.1, "optimal")
    assert result.reward == pytest.approx(sum(0.9 ** (2 * j + 1) for j in range(12)))
    assert not result.stopped_early


def test_a_tolerance_of_1e_12_can_be_met_on_a_long_feed():
    instance = feedads.Instance.from_edges(["a"], [1], [1.0], n_slots=2000)
    result = feedads.allocate(instance, 0.1, "optimal", tolerance=1e-12)
    assert not result.stopped_early
    assert result.gap <= 1e-12


@pytest.mark.parametrize("algorithm", ["refined", "optimal"])
def test_the_bound_holds_where_reach_underflows(algorithm):
    edges = {("t", 1): 1e-290, ("a", 8000): 6e90, ("a", 8001): 7e90}
    edges |= {("b", 8000): 1e90, ("b", 8001): 2e90}
    instance = feedads.Instance.from_edges(*zip(*edges, strict=True), list(edges.values()))
    best = naive.optimum({edge: Fraction(r) for edge, r in edges.items()}, Fraction(0.1))
    result = feedads.allocate(instance, 0.1, algorithm)
    assert result.upper_bound >= best
    assert result.reward == pytest.approx(float(best), rel=1e-6, abs=0)


@pytest.mark.parametrize("algorithm", ["refined", "optimal"])
@pytest.mark.parametrize("unit", [3e-322, 7e-315])
def test_the_bound_holds_for_rewards_that_have_lost_digits(algorithm, unit):
    instance = feedads.Instance.from_matrix(np.array([[1, 2], [3, 1]]) * unit)
    edges = {edge: Fraction(reward) for edge, reward in edges_of(instance).items()}
    result = feedads.allocate(instance, 0.3, algorithm)
    assert result.upper_bound >= naive.optimum(edges, Fraction(0.3))
    assert result.gap >= 0
