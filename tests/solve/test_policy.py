"""A policy, its file, and the arguments beside it."""

import os
import pickle
from dataclasses import fields, replace
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from hypothesis import given

import feedads
from feedads import InputError, Policy, read_policy
from feedads.model.settings import Settings
from tests.examples import bid_session, bid_sessions, placed_of
from tests.service.asking import FITTED
from tests.solve.test_ways_in import SETTINGS, allowed_policy, first_that_fits

STORED = Path(__file__).parents[1] / "formats/v1/policy.yaml"
POLICY = Policy(0.2, q_ad=0.3, min_gap=3, first_slot=2, item_value=0.05, blocked=[7, 5])


@given(given=SETTINGS.filter(lambda given: given["algorithm"] is not first_that_fits))
def test_a_policy_comes_back_from_its_file_to_the_last_bit(tmp_path_factory, given):
    policy, path = allowed_policy(given), tmp_path_factory.getbasetemp() / "policy.yaml"
    policy.write(path)
    again = read_policy(path)
    assert again == policy == pickle.loads(pickle.dumps(policy)) != replace(policy, max_ads=99)
    np.testing.assert_equal(again._terms, policy._terms)
    assert again._doubts() == policy._doubts()


def test_a_file_of_version_1_opens_whole():
    assert read_policy(STORED) == Policy(
        FITTED, min_gap=3, last_slot=40, item_value=1e-5, blocked=[5, 7], payments="vcg"
    )


def test_the_file_has_every_setting_on_a_line_of_its_own(tmp_path):
    POLICY.write(path := tmp_path / "policy.yaml")
    lines = path.read_text().splitlines()
    assert {"version: 1", "q: 0.2", "min_gap: 3", "max_ads: null"} < {*lines}
    assert {each.name for each in fields(Settings)} < {line.partition(":")[0] for line in lines}


def test_levels_stay_text_whatever_they_look_like(tmp_path):
    levels = ["", "007", "true", "null", "1e3", "a: b", "*a", "é\x1b", "2024-01-01", "<<", "="]
    effects = replace(FITTED._effects, by={"no": dict.fromkeys(levels, 2.0)})
    Policy(replace(FITTED, _effects=effects)).write(path := tmp_path / "policy.yaml")
    assert list(read_policy(path).q._effects.by["no"]) == levels


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("version: 1", "version: 2", "version 2 is too new"),
        ("version: 1", "version: one", "version is 'one'"),
        ("format: feedads.policy", "format: other", "no policy"),
        ("min_gap: 3", "min_gaps: 3", "no key 'min_gaps'. Did you mean min_gap"),
        ("min_gap: 3", "min_gap: 0", "min_gap is 0"),
        ("min_gap: 3", "min_gap: '3'", "min_gap is '3'"),
        ("payments: vcg", "payments: none", "write null for none"),
        ("ads_pooled: null", "ads_pooled: 0.5", "q.ads_pooled"),
        ("min_gap: 3", "min_gap:", "min_gap is None"),
        ("min_gap: 3", "min_gap: 3\nmin_gap: 4", 'duplicate key "min_gap"'),
        ("min_gap: 3\n", "", "key min_gap is missing"),
        ("min_gap: 3", "min_gap: 2024-13-45", "not valid YAML"),
        ("min_gap: 3", "min_gap: " + "[" * 5000, "not valid YAML"),
        ("- 5\n- 7", "- &a 5\n- *a", r"what the \* stands for"),
        ("- 5\n- 7", "  5: 7", "blocked is"),
        ("algorithm: refined", "algorithm: os:getcwd", "no algorithm 'os:getcwd'"),
        ("algorithm: refined", "algorithm: matching", "matching cannot honour min_gap"),
        ("options: {}", "options: {interval: 3}", "no option 'interval'"),
        ("options: {}", "options: 3", "options is 3"),
        ("  ads: 0.2", "  ads: 1.2", "q.ads: .*1.2"),
        ("  ads: 0.2", "  ad: 0.2", "no key 'q.ad'"),
        ("    1: 0.2", "    3: 0.2", "q.items: .*start at slot 1"),
        ("ios: 4.0", "ios: -4", "q.by: .*platform=ios"),
        ("open_ended: true", "open_ended: maybe", "q.open_ended"),
    ],
)
def test_a_damaged_file_is_refused_with_the_key_at_fault(tmp_path, old, new, words):
    text = STORED.read_text()
    assert old in text
    (path := tmp_path / "policy.yaml").write_text(text.replace(old, new))
    with pytest.raises(InputError, match=f"policy.yaml: .*{words}"):
        read_policy(path)


def test_a_file_that_is_cut_short_anywhere_above_its_last_line_is_refused(tmp_path):
    POLICY.write(path := tmp_path / "policy.yaml")
    text = path.read_text()
    for end in range(0, text.index("time_limit:"), 3):
        path.write_text(text[:end])
        with pytest.raises(InputError, match=r"policy\.yaml: "):
            read_policy(path)


def test_a_file_as_an_editor_saves_it_still_opens(tmp_path):
    text = "# Reviewed.\n" + STORED.read_text()
    for encoding in ("utf-8-sig", "utf-16"):
        (path := tmp_path / "policy.yaml").write_text(text, encoding, newline="\r\n")
        assert read_policy(path) == read_policy(STORED)


def test_reading_runs_no_code_and_writing_holds_none(tmp_path):
    made = tmp_path / "made"
    call = f"algorithm: !!python/object/apply:{os.mkdir.__module__}.mkdir ['{made}']"
    (path := tmp_path / "policy.yaml").write_text(
        STORED.read_text().replace("algorithm: refined", call)
    )
    with pytest.raises(InputError, match="not valid YAML: line 3"):
        read_policy(path)
    assert not made.exists()
    with pytest.raises(InputError, match="first_that_fits is a function of your own"):
        Policy(algorithm=first_that_fits).write(made)
    assert not made.exists()


def ways(**arguments):
    (instance, _), frame = bid_session(0, 6, 12), bid_sessions(3, 6, 12)
    budgets = frame.head(1).select(advertiser="ad", budget=0.1)
    yield lambda: placed_of(feedads.allocate(instance, **arguments))
    yield lambda: placed_of(feedads.allocate_page(instance, **arguments))
    yield lambda: feedads.allocate_sessions(frame, **arguments).rows()
    yield lambda: feedads.allocate_budgeted(frame, budgets, **arguments).placements.rows()
    if not {"algorithm", "options", "page_size"} & arguments.keys():
        yield lambda: feedads.expected_reward(instance, [0, 1], [2, 9], **arguments)
        given = {"n_slots": 12, "baseline": "refined"}  # whose gaps then have evidence
        yield lambda: feedads.compare(frame, **given, **arguments).headline["reward"]


def test_every_function_takes_a_policy_and_arguments_that_agree_with_it():
    flags = {"q": 0.2, "q_ad": 0.3, "min_gap": 3, "first_slot": 2, "item_value": 0.05}
    flags["blocked"] = {5, 7}
    found = [[way() for way in ways(**each)] for each in (flags, {"policy": POLICY, **flags})]
    assert [way() for way in ways(policy=POLICY)] == found[0] == found[1]


@pytest.mark.parametrize(
    "other",
    [
        {"q": 0.1},
        {"q": FITTED},
        {"min_gap": 1},
        {"max_ads": 2},
        {"item_value": 0},
        {"blocked": [5]},
        {"page_size": 3},
        {"algorithm": "optimal"},
        {"options": {"interval": 3}},
    ],
    ids=lambda other: next(iter(other)),
)
def test_an_argument_that_contradicts_the_policy_is_refused_even_at_its_default(other):
    for way in ways(policy=POLICY, **other):
        with pytest.raises(InputError, match=f"^{next(iter(other))} .*contradicts the policy"):
            way()


def test_the_rate_that_ads_have_by_default_contradicts_nothing():
    instance, _ = bid_session(0)
    assert feedads.allocate(instance, policy=Policy(0.2), q_ad=0.2).reward > 0
    with pytest.raises(InputError, match=r"which has q_ad=0\.2"):
        feedads.allocate(instance, policy=Policy(0.2), q_ad=0.3)


def test_a_policy_in_the_wrong_place_is_named():
    instance, _ = bid_session(0)
    for arguments in ({"q": POLICY}, {"policy": "policy.yaml"}):
        with pytest.raises(InputError, match=r"policy=read_policy\(path\)"):
            feedads.allocate(instance, **arguments)


@pytest.mark.parametrize(
    "more",
    [
        {},
        {"keep_items": 0.98, "max_ads": 3},
        {"page_size": 4, "payments": "vcg"},
        {"page_size": 5, "fresh_ads": True, "item_value": 0.2},
        {"items": pl.DataFrame({"slot": [5], "item_value": [0.0]})},
        {"budgets": pl.DataFrame({"advertiser": [0], "budget": [0.5]})},
    ],
)
def test_the_saved_policy_gives_exactly_the_headline(tmp_path, more):
    frame = bid_sessions(30, 5, 16).with_columns(advertiser=pl.col("ad").rank("dense") % 5)
    served = feedads.allocate_sessions(frame, 0.1, "fixed-interval", first_slot=3, last_slot=9)
    inputs = {name: more[name] for name in {"items", "budgets"} & more.keys()} | {"n_slots": 16}
    compare = {"served": served["session", "ad", "slot"], "exact_rewards": True, **inputs}
    result = feedads.compare(frame, 0.1, q_ad=0.2, algorithms=["refined"], **compare | more)
    result.policy.write(path := tmp_path / "policy.yaml")
    policy = read_policy(path)
    assert (policy.first_slot, policy.min_gap) == (3, 5)
    if "budgets" in more:
        reward = feedads.allocate_budgeted(frame, policy=policy, **inputs).reward
    else:
        reward = feedads.allocate_sessions(frame, policy=policy, **inputs)["expected"].sum()
    assert reward / 30 == pytest.approx(result.headline["reward"], rel=1e-12)
    assert any("only with the same" in note for note in result.notes) == (len(inputs) > 1)
    again = feedads.compare(frame, policy=policy, algorithms=["refined"], **compare)
    assert again.policy == policy
    assert again.headline["lift"] == pytest.approx(result.headline["lift"], rel=1e-12)


def test_a_policy_gets_the_same_lift_again_over_a_fixed_interval():
    compare = partial(feedads.compare, bid_sessions(20, 5, 16), n_slots=16, exact_rewards=True)
    first = compare(q=0.1, fatigue=[1])
    assert first.policy.item_value > 0
    assert compare(policy=first.policy).headline["lift"] == first.headline["lift"]


def test_a_policy_that_is_compared_is_the_headline_as_it_is():
    frame, policy = bid_sessions(20, 5, 16), Policy(0.1, "fixed-interval", options={"interval": 2})
    result = feedads.compare(frame, policy=policy, n_slots=16, exact_rewards=True)
    own = feedads.allocate_sessions(frame, policy=policy)["expected"].sum() / 20
    assert result.headline["reward"] == result.policies["reward"][0] == pytest.approx(own)
    assert "your policy" in result.answer[0]
    with pytest.raises(InputError, match=r"keep_items .* contradicts the policy"):
        feedads.compare(frame, policy=policy, n_slots=16, keep_items=1)
    with pytest.raises(InputError, match="Give their quit rate"):
        feedads.compare(frame, policy=Policy(min_gap=2), n_slots=16)
