import logging

import pytest

import feedads
from feedads import Choice, InputError, Instance, allocate

FEED = Instance.from_edges(["tea", "car", "car"], [1, 2, 4], [8.0, 40.0, 1.0])


def test_the_frame_gives_each_ads_reach_and_what_it_adds():
    result = allocate(FEED, q=[0.5, 0.25, 0, 0], q_ad=0.125)
    reach = 0.5 * 0.875 * 0.75
    assert result.to_frame().rows(named=True) == [
        {"ad": "tea", "slot": 1, "reward": 8, "reach": 0.5, "expected": 4},
        {"ad": "car", "slot": 2, "reward": 40, "reach": reach, "expected": 40 * reach},
    ]
    assert (result.algorithm, result.reward) == ("refined", 4 + 40 * reach)
    assert result.reward <= result.upper_bound == pytest.approx(result.reward, rel=1e-12)
    unproven = allocate(FEED, algorithm="global-greedy")
    assert (unproven.upper_bound, unproven.gap, unproven.stopped_early) == (None, None, False)


def test_an_own_algorithm_gets_the_allowed_edges_and_its_options():
    def last_slot(problem, *, bound):
        assert problem.instance.to_frame()["slot"].to_list() == [2, 4]
        assert (problem.attention.q, problem.rules.first_slot) == (0.5, 2)
        return Choice(problem.instance.candidates(4)[0], [4], upper_bound=bound)

    result = allocate(FEED, 0.5, last_slot, first_slot=2, options={"bound": 0.25})
    assert (result.algorithm, result.ads.tolist()) == ("last_slot", ["car"])
    assert (result.reward, result.gap) == (1 / 16, 0.75)


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (Choice([0, 0], [2, 4]), "infeasible: ad 'car' appears again at slot 4"),
        (Choice([1], [0]), "infeasible: ad 'tea' is not eligible for slot 0"),
        (Choice([2], [1]), r"ad code outside 0\.\.1"),
        (Choice(["tea"], [1]), "not a flat list of integers"),
        (Choice([1], [1], upper_bound=1.0), "upper_bound is 1.0, but must be at least 7.2"),
        (Choice([1], [1], upper_bound=1e9, gap=0), "has a gap of 0, but its reward of 7.2"),
        (([1], [1]), "Return feedads.Choice"),
    ],
)
def test_a_bad_answer_is_refused(answer, message):
    with pytest.raises(InputError, match=message):
        allocate(FEED, 0.1, lambda problem: answer)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"algorithm": "optimum"}, "Did you mean optimal"),
        ({"options": {"threshold": 1}}, "refined has no option 'threshold'"),
        ({"algorithm": "online", "options": {"threshold": -1}}, "threshold is -1"),
        ({"algorithm": "fixed-interval", "min_gap": 4, "options": {"interval": 2}}, "min_gap=4"),
        ({"tolerance": 0}, "tolerance is 0"),
        ({"time_limit": -1}, "time_limit is -1"),
        ({"instance": FEED.to_frame()}, "Build an Instance"),
    ],
)
def test_a_bad_argument_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        allocate(**{"instance": FEED} | arguments)


def test_a_rounded_gap_gives_way_to_the_one_that_the_bound_implies():
    result = allocate(FEED, 0.1, lambda problem: Choice([1], [1], upper_bound=22.0, gap=0.67))
    assert result.gap == 1 - 7.2 / 22


def test_a_time_limit_that_does_not_apply_gets_a_warning(caplog):
    allocate(FEED, time_limit=5)
    warning = "refined has no time_limit and runs to its end. That setting is for optimal."
    assert ("feedads", logging.WARNING, warning) in caplog.record_tuples


def test_input_errors_are_value_errors():
    with pytest.raises(ValueError, match="q is 2"):
        feedads.allocate(FEED, q=2)
