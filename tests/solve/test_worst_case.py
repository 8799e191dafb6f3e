"""The search for bad instances, against the paper's guarantees and the proven optimum."""

import random

import pytest

import feedads
from feedads import Choice, InputError, worst_case


@pytest.mark.slow
def test_its_defaults_bring_the_papers_algorithm_to_its_guarantee_and_no_lower():
    assert 0.5 <= worst_case("backward-proxy", 0.1).share <= 0.52


@pytest.mark.parametrize(
    ("algorithm", "settings"),
    [
        ("global-greedy", {"q": 0.5}),
        ("global-greedy", {"min_gap": 2, "max_ads": 3, "item_value": 0.01, "first_slot": 2}),
        ("forward-greedy", {"repeat": True, "floor": 3, "q": [0.2] * 7, "q_ad": 0.6}),
        ("refined", {"page_size": 1, "lookahead": 1}),
    ],
)
def test_the_share_is_that_of_the_instance_under_the_same_settings(algorithm, settings):
    found = worst_case(algorithm, evaluations=400, seed=3, **settings)
    ours = feedads.allocate(found.instance, algorithm=algorithm, **settings)
    whole = {
        name: each for name, each in settings.items() if name not in ("page_size", "lookahead")
    }
    best = feedads.allocate(found.instance, algorithm="optimal", tolerance=1e-12, **whole)
    assert found.share == pytest.approx(ours.objective / best.objective, rel=1e-9)
    assert found.share < 0.97


@pytest.mark.parametrize("takes_a_seed", [True, False])
def test_a_randomised_rule_is_judged_by_its_mean(takes_a_seed):
    def tosses(problem, coin):
        return problem.solve("optimal") if coin.random() < 0.7 else Choice([], [])

    coins = random.Random(0)
    rules = [lambda p: tosses(p, coins), lambda p, seed=0: tosses(p, random.Random(seed))]
    found = worst_case(rules[takes_a_seed], n_ads=2, n_slots=2, evaluations=500)
    assert (found.share, found.draws) == (pytest.approx(0.7, abs=0.05), 1000)


def test_optimal_has_no_bad_case():
    assert worst_case("optimal", 0.3, evaluations=200).share >= 1 - 1e-6


@pytest.mark.parametrize("evaluations", [1, 17, 250])
def test_it_keeps_to_its_budget_and_follows_its_seed(evaluations):
    def proxy(problem):
        calls.append(1)
        return problem.solve("backward-proxy")

    calls = []
    found = [worst_case(proxy, evaluations=evaluations, seed=seed) for seed in (0, 0, 1)]
    assert len(calls) == 3 * evaluations
    one, again, other = (each.instance.to_frame() for each in found)
    assert (one.equals(again), one.equals(other)) == (True, False)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"n_ads": 17}, "n_ads is 17, but must be from 1 to 16"),
        ({"evaluations": 0}, "evaluations is 0"),
        ({"first_slot": 8, "evaluations": 20}, "no ad is worth placing in 7 slots"),
        ({"algorithm": lambda problem: Choice([0, 1], [1, 1])}, "is infeasible"),
    ],
)
def test_what_it_cannot_search_is_refused(arguments, words):
    with pytest.raises(InputError, match=words):
        worst_case(**arguments)


@pytest.mark.slow
def test_refined_holds_where_a_dear_ad_has_to_move_far_up():
    """Without its restarts, this search takes it down to 83%."""
    assert worst_case("refined", 0.1, n_ads=10, n_slots=24, evaluations=12_000).share >= 0.95
