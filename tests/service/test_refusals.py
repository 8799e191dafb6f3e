import json
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from feedads.service import pages as module
from feedads.service.remarks import Refusal
from feedads.service.schema import Candidate, PageRequest
from tests.service.asking import FITTED, ad, ask, pages_of

PAGES = pages_of(FITTED)


def refusal_of(request, pages=PAGES):
    body = request if isinstance(request, bytes) else json.dumps(request).encode()
    with pytest.MonkeyPatch.context() as patch, pytest.raises(Refusal) as refused:  # noqa: PT012
        patch.delattr(module, "solve_page")  # every refusal comes before the work
        pages.answer(body)
    assert "--" not in refused.value.message
    assert refused.value.message.startswith(refused.value.field or "The body")
    return refused.value


def page(*candidates, **fields):
    return {"items": 4, "candidates": list(candidates), **fields}


@pytest.mark.parametrize(
    ("name", "value", "shown"),
    [
        ("reward", math.nan, "NaN"),
        ("reward", math.inf, "Infinity"),
        ("reward", -1, "-1"),
        ("reward", 1e101, "1e+101"),
        ("reward", 10**400, "1000"),
        ("reward", True, "true"),
        ("reward", "1,5", '"1,5"'),
        ("reward", "nan", '"nan"'),
        ("reward", "", '""'),
        ("reward", None, "null"),
        ("slot", 0, "0"),
        ("slot", 5, "5, but items is 4"),
        ("slot", 10**30, "1000"),
        ("slot", 1.5, "1.5"),
        ("slot", True, "true"),
        ("ad", "", '""'),
        ("ad", "x" * 257, '"xxx'),
        ("ad", 2**128, "3402"),
        ("ad", 1.5, "1.5"),
        ("ad", 2.0**53, "9007199254740992.0"),
        ("ad", False, "false"),
        ("advertiser", [1], "a list"),
        ("q_ad", 1, "1"),
        ("q_ad", math.nan, "NaN"),
        ("levels", "video", '"video"'),
    ],
    ids=lambda value: str(value)[:12],
)
def test_a_candidates_bad_value_is_named_and_shown(name, value, shown):
    refusal = refusal_of(page(ad("first"), ad() | {name: value}))
    assert (refusal.status, refusal.field) == (422, f"candidates[1].{name}")
    assert refusal.message.startswith(f"{refusal.field} is {shown}")
    assert len(refusal.message) < 200


@pytest.mark.parametrize(
    ("request_", "field", "words"),
    [
        ({"candidates": []}, "items", "is missing"),
        (page(items=0), "items", "is 0"),
        (page(items=101), "items", "limit of 100"),
        (page(candidates=ad()), "candidates", "must be a list"),
        (page(3), "candidates[0]", "must be an object"),
        (page({"ad": "a"}), "candidates[0].reward", "is missing"),
        (page({"ad": "a", "bid": 1}), "candidates[0].bid", "Its fields are ad, reward, slot"),
        (page(min_gap=3), "min_gap", "is not a field of a request"),
        (page(last=2), "last", "true or false"),
        (page(cursor=7), "cursor", "is 7"),
        (page(ad(slot=0)), "candidates[0].slot", "or null for any slot"),
        (page(ad(advertiser="x"), ad("b", advertiser="")), "candidates[1].advertiser", "missing"),
        (b'{"items": 1.0, "items": 2.0}', "items", "twice"),
        (
            b'{"items": 1, "candidates": {"0": {}, "0": {"ad": 1, "reward": 1}}}',
            "candidates.0",
            "twice",
        ),
        (page(cursor=ask(PAGES, 4, [])["cursor"][:-1]), "cursor", "damaged"),
        (page(blocked=[1, 0]), "blocked[1]", "is 0"),
        (page(blocked=[5]), "blocked[0]", "items is 4"),
        (page(reader={"os": "ios"}), "reader.os", 'a reader by "platform"'),
        (page(reader={"platform": 0.5}), "reader.platform", "is 0.5"),
        (page(ad(levels={"platform": "ios"})), "candidates[0].levels.platform", 'by "format"'),
        (page(ad(levels={"format": []})), "candidates[0].levels.format", "is a list"),
        (page(ad(slot=1), ad(slot=2), ad(slot=2)), "candidates[2]", "slot 2, as candidates[1]"),
        (page(ad(7, 1, slot=2), ad("7", 2, slot=2)), "candidates[1]", "slot 2, as candidates[0]"),
        (page(ad(), ad()), "candidates[1]", "any slot, as candidates[0]"),
        (page(ad("b"), ad(slot=3), ad()), "candidates[2]", "slot 3, as candidates[1]"),
        (page(ad(), ad(slot=3)), "candidates[1]", "slot 3, as candidates[0]"),
        (
            page(ad(slot=1, advertiser="x"), ad(slot=2, advertiser="y")),
            "candidates[1].advertiser",
            'is "y", but candidates[0] gives ad "a" to "x"',
        ),
        (page(ad(), ad("b", advertiser=0)), "candidates[0].advertiser", "candidates[1] has one"),
        (page(*[ad(k, slot=1) for k in range(5001)]), "candidates", "limit of 5,000"),
        (page(*map(ad, range(2501))), "candidates", "50,020 (ad, slot) pairs"),
        (b'{"items": 1, "candidates": [], "items" : 2}', "items", "twice"),
        (
            b'{"items": 1, "candidates": [{"ad": "a:b", "reward": 1, "reward": 2}]}',
            "candidates[0].reward",
            "twice",
        ),
        (page(reader={str(k): [] for k in range(3000)}), "reader", "has 3,000 fields"),
        (page(**{str(k): 0 for k in range(3000)}), None, "has 3,002 fields"),
        (b'{"\\ud800": 1, "\\ud800": "%s"}' % (b":" * 3000), "\\ud800", "twice"),
        (b"[]", None, "must be a JSON object"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_request_names_the_field_and_the_cause(request_, field, words):
    refusal = refusal_of(request_)
    assert (refusal.status, refusal.field) == (422, field)
    assert words in refusal.message


@pytest.mark.parametrize(
    "body",
    [
        b"",
        b'{"items": 4',
        b"{} {}",
        b'{"cursor": "\xff"}',
        b'{"cursor": "\\ud800"}',
        b'{"a":' * 10**5,
    ],
    ids=range(6),
)
def test_a_body_that_is_not_json_says_where(body):
    refusal = refusal_of(body)
    assert refusal.status == 400
    assert "line 1 column" in refusal.message


def test_advertisers_are_refused_where_ads_repeat():
    refusal = refusal_of(page(ad(advertiser="x")), pages_of(repeat=True))
    assert refusal.field == "candidates[0].advertiser"


def test_each_candidate_needs_its_rate_where_the_server_has_none():
    pages = pages_of([0.2, 0.1])
    assert refusal_of(page(ad(q_ad=0.1), ad("b")), pages).field == "candidates[1].q_ad"
    assert len(ask(pages, 4, [ad(q_ad=0.1)])["placements"]) == 1


def test_a_request_at_the_limits_is_answered():
    assert ask(PAGES, 100, [ad(k, slot=1) for k in range(5000)])["placements"]
    assert ask(PAGES, 4, list(map(ad, range(2500))))["placements"]


def test_under_payments_each_possible_winner_lowers_the_limit():
    kinds = [{}, {"min_gap": 3}, {"max_ads": 1}]
    limits = [pages_of(payments="vcg", **each).limits for each in kinds]
    assert [each.most_pairs(10) for each in limits] == [50_000 // 11, 50_000 // 5, 50_000 // 2]
    pages = pages_of(payments="vcg")
    assert "limit of 10,000" in refusal_of(page(*map(ad, range(2501))), pages).message
    assert "limit of 20" in refusal_of(page(items=21), pages).message


def test_each_tiring_gap_that_a_search_plans_for_lowers_the_limit():
    def most(**settings):
        return pages_of(**settings).limits.most_pairs(10)

    assert most(fatigue=[0.9] * 5) == most(fatigue_odds=[2] * 7, min_gap=3) == 25_000
    assert most(fatigue=[0.9] * 30, payments="vcg") == 50_000 // 7 // 11
    assert most(fatigue=[0.9] * 5, algorithm="random-interval") == 50_000
    assert most(fatigue=[0.9] * 5, min_gap=6) == most(payments="next-price", reserve=1) == 50_000


def test_settings_that_plan_further_ahead_allow_fewer_candidates_with_no_slot():
    kinds = [pages_of(), pages_of(min_gap=10), pages_of(item_value=[0, 1])]
    assert [each.limits.pairs_of(1, 2, 10) for each in kinds] == [53, 101, 53]


_SCALARS = st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=3)
_NAMES = st.sampled_from(["format", "platform", "*", "str", "a.b"])
_VALUES = st.recursive(_SCALARS, lambda inner: st.lists(inner) | st.dictionaries(_NAMES, inner))


@given(st.sampled_from([*PageRequest.__annotations__, *Candidate.__annotations__]), _VALUES)
def test_any_value_in_any_field_is_answered_or_refused_by_that_name(name, value):
    is_top = name in PageRequest.__annotations__
    request = page(ad(), **{name: value}) if is_top else page(ad() | {name: value})
    try:
        PAGES.answer(json.dumps(request).encode())
    except Refusal as refusal:
        assert refusal.field.startswith(name if is_top else f"candidates[0].{name}")  # noqa: PT017


@pytest.mark.parametrize(
    ("request_", "fix"),
    [
        (page(reader={"platfrom": "ios"}), 'a reader by "platform". Use only those.'),
        (page(reader={"format": "video"}), "Move it to each candidate's levels."),
        (page(ad(levels={"platform": "ios"})), "Move it to reader."),
        (page(ad(format="video")), "A fitted column goes in levels."),
        (page(platform="ios"), "A fitted column goes in reader."),
        (page(cursor="null"), "Pass the last page's cursor as it came, or none"),
        ('{"é": 1}'.encode("latin-1"), "Send UTF-8."),
        (page(ad("\ud83d")), "surrogate pairs are whole."),
        (page(ad("a\ude00")), "surrogate pairs are whole."),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_honest_slip_gets_the_fix_that_works(request_, fix):
    assert fix in refusal_of(request_).message


def test_a_fixed_q_ad_is_named_as_why_an_ads_levels_have_no_use():
    refusal = refusal_of(page(ad(levels={"format": "video"})), pages_of(FITTED, q_ad=0.2))
    assert "one q_ad for all ads" in refusal.message


def test_a_rate_for_each_ad_is_refused_where_the_algorithm_takes_none():
    pages = pages_of(algorithm="backward-proxy")
    assert refusal_of(page(ad(), ad("b", q_ad=0.2)), pages).field == "candidates[1].q_ad"
    assert ask(pages, 4, [ad()])["placements"]


def test_as_many_candidates_are_served_as_the_refusal_says():
    pages = pages_of(payments="vcg", item_value=0.01)
    ads = [ad(name) for name in range(455)]
    assert "at most 454 if" in refusal_of(page(*ads, items=10), pages).message
    assert ask(pages, 10, ads[:454])["placements"]
