"""The paper's examples and theorems, and answers that were computed independently."""

import json
from pathlib import Path

import pytest
from hypothesis import given

import feedads
from tests import naive
from tests.examples import RATES, distinct_edges, instance_of, tied_edges

EDGES = distinct_edges(4, 6) | tied_edges()
KNOWN = json.loads(Path(__file__).with_name("known-answers.json").read_text())


@pytest.mark.parametrize("case", KNOWN, ids=lambda case: case["name"])
def test_the_known_answers(case):
    instance = feedads.Instance.from_edges(*zip(*case["edges"], strict=True))
    for label, reward in case["reward"].items():
        algorithm, *pairs = label.replace("repeat", "repeat=true").split(", ")
        settings = {key: json.loads(value) for key, value in (pair.split("=") for pair in pairs)}
        result = feedads.allocate(instance, case["q"], algorithm, **settings)
        assert result.reward == pytest.approx(reward, rel=1e-9), label


@pytest.mark.parametrize("algorithm", ["backward-greedy", "backward-proxy", "refined"])
@given(EDGES, RATES)
def test_the_backward_algorithms_and_refined_earn_half_the_optimum(algorithm, edges, q):
    best = max(naive.value(edges, each, q) for each in naive.matchings(edges))
    assert feedads.allocate(instance_of(edges), float(q), algorithm).reward >= best / 2 - 1e-15


@given(EDGES, RATES)
def test_backward_greedy_is_optimal_with_repeats(edges, q):
    result = feedads.allocate(instance_of(edges), float(q), "backward-greedy", repeat=True)
    assert result.reward == pytest.approx(float(naive.optimum(edges, q, repeat=True)), rel=1e-12)


@pytest.mark.parametrize("algorithm", ["backward-greedy", "backward-proxy"])
def test_the_factor_of_two_is_tight(algorithm):
    instance = instance_of({(1, 1): 1, (2, 2): 1, (1, 2): 1 + 1e-9})
    assert feedads.allocate(instance, 0, algorithm).reward == 1 + 1e-9
    assert feedads.allocate(instance, 0).reward == 2


def test_the_objective_is_neither_monotone_nor_submodular():
    instance = instance_of({(1, 1): 1, (2, 2): 0, (3, 3): 8})

    def f(*slots):
        return feedads.expected_reward(instance, slots, slots, q=0.5)

    assert f(2, 3) < f(3)
    assert f(1, 3) - f(3) < f(1, 2, 3) - f(2, 3)


@pytest.mark.parametrize("algorithm", ["forward-greedy", "matching"])
def test_myopia_in_the_top_slots_costs_an_exponential_factor(algorithm):
    m = 12
    instance = instance_of({(j, j): 1 for j in range(1, m)} | {(m, m): 2 ** (2 * m - 1)})
    myopic = sum(0.5 ** (2 * j - 1) for j in range(1, m)) + 1
    assert feedads.allocate(instance, 0.5, algorithm).reward == myopic
    assert feedads.allocate(instance, 0.5, "backward-greedy").reward == 2 ** (m - 1)


@pytest.mark.parametrize(("q", "ads"), [(0, 9), (0.1, 6), (0.5, 1), (0.51, 0)])
def test_flow_places_only_the_ads_that_keep_half_the_readers(q, ads):
    instance = instance_of({(j, j): 1 for j in range(1, 10)})
    assert len(feedads.allocate(instance, q, "flow").ads) == ads
