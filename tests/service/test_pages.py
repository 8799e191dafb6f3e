import numpy as np
import pytest

import feedads
from feedads.service.pages import Pages
from feedads.solve.pages.cursor import AD, read_cursor
from tests.service.asking import FITTED, ad, ask, layout, pages_of


def test_a_placement_says_its_reward_its_reach_and_what_it_adds():
    candidates = [ad("tea", 8, slot=3, advertiser="x"), ad("car", 40, slot=2, advertiser=9)]
    assert ask(pages_of(0.5), 3, candidates, last=True)["placements"] == [
        {"ad": "car", "slot": 2, "advertiser": 9, "reward": 40, "reach": 0.25, "expected": 10},
        {"ad": "tea", "slot": 3, "advertiser": "x", "reward": 8, "reach": 1 / 16, "expected": 0.5},
    ]


@pytest.mark.parametrize("slotted", [True, False])
@pytest.mark.parametrize("columns", [[], ["advertiser"], ["q_ad"], ["advertiser", "q_ad"]])
def test_a_feed_gets_the_pages_of_the_library(slotted, columns):
    settings = {"min_gap": 2, "first_slot": 2, "max_ads": 7, "blocked": [8], "item_value": 0.01}
    pages, random, cursor, placed = pages_of(**settings), np.random.default_rng(0), None, 0
    for last in (False, False, False, True):
        ads = np.arange(15).repeat(5 if slotted else 1)
        given = {"ad": [f"ad{each}" for each in ads], "reward": random.integers(1, 4, len(ads))}
        given |= {"slot": np.tile(np.arange(1, 6), 15)} if slotted else {}
        extra = {"advertiser": ads // 2, "q_ad": ads / 100}
        given |= {name: extra[name] for name in columns}
        order = random.permutation(len(ads))
        candidates = [{name: np.array(given[name])[k].item() for name in given} for k in order]
        instance = feedads.Instance.from_edges(**{"slot": None} | given, n_slots=5)
        page = feedads.allocate_page(instance, 0.1, cursor, last, **settings)
        response = ask(pages, 5, candidates, cursor=cursor, last=last)
        names = ["ad", "slot", "reward", "reach", "expected"]
        rows = [tuple(each[name] for name in names) for each in response["placements"]]
        assert (rows, response["cursor"]) == (page.to_frame()[names].rows(), page.cursor)
        cursor, placed = page.cursor, placed + len(rows)
    assert placed == 7


def test_under_payments_the_winner_pays_the_runner_ups_reward():
    pages = pages_of(0.5, payments="vcg")
    (placement,) = ask(pages, 1, [ad("car", 5), ad("tea", 3)])["placements"]
    assert placement["ad"] == "car"
    assert [placement["payment"], placement["payment_per_view"]] == pytest.approx([1.5, 3])


def test_under_the_next_price_a_view_costs_the_next_bid_or_the_reserve():
    pages = pages_of(0.5, payments="next-price", reserve=2)
    response = ask(pages, 3, [ad("car", 50), ad("tea", 3), ad("gym", 1)], last=True)
    assert layout(response) == [("car", 1), ("tea", 2)]
    assert [each["payment_per_view"] for each in response["placements"]] == [3, 2]
    assert "lie_gain" not in response


def test_an_ad_is_tired_by_one_on_the_page_before():
    pages = pages_of(fatigue=[0.25, 0.5])
    cursor = ask(pages, 2, [ad("a", slot=2)])["cursor"]
    (placement,) = ask(pages, 2, [ad("b", 8, slot=2)], cursor=cursor, last=True)["placements"]
    assert (placement["reward"], placement["expected"]) == pytest.approx((4, 4 * 0.81))


def test_random_gaps_follow_the_session_whatever_the_pages():
    pages, candidates = pages_of(algorithm="random-interval"), list(map(ad, range(30)))

    def slots(session, size):
        found, cursor = [], None
        for depth in range(0, 60, size):
            response = ask(pages, size, candidates, cursor=cursor, session=session)
            found += [depth + slot for _, slot in layout(response)]
            cursor = response["cursor"]
        return found

    assert slots(7, 60) == slots("7", 5) == slots(7.0, 12) != slots(8, 60)


def test_a_candidate_with_no_slot_takes_what_the_slotted_ones_leave():
    candidates = [ad("free", 5), ad("first", 9, slot=1), ad("third", 7, slot=3), ad("poor", 1)]
    response = ask(pages_of(0.01), 3, candidates, last=True)
    assert layout(response) == [("first", 1), ("free", 2), ("third", 3)]


def test_ids_come_back_as_they_were_sent():
    ids = [2**127 + 1, 2**53 + 1, -3, 7, "007", "é:😀", "2" * 256]
    candidates = [ad(each, slot=k, advertiser=each) for k, each in enumerate(ids, 1)]
    placements = ask(pages_of(0), 7, candidates, last=True)["placements"]
    assert [(each["ad"], each["advertiser"]) for each in placements] == [(k, k) for k in ids]


def test_an_integer_and_its_text_are_one_ad():
    pages = pages_of()
    first = ask(pages, 2, [ad("7", 1, slot=1), ad(7, 9, slot=2)])
    assert layout(first) == [(7, 2)]
    assert layout(ask(pages, 2, [ad("7")], cursor=first["cursor"], last=True)) == []


def test_a_page_with_no_candidates_still_moves_the_cursor():
    pages = pages_of(first_slot=13)
    first = ask(pages, 10, [])
    assert first["placements"] == []
    assert layout(ask(pages, 10, [ad()], cursor=first["cursor"])) == [("a", 3)]


def test_a_request_blocks_slots_of_its_page_and_the_server_those_of_the_feed():
    pages = pages_of(blocked=[6])
    cursor = ask(pages, 4, [])["cursor"]
    assert layout(ask(pages, 4, [ad()], cursor=cursor, blocked=[3, 1, 3])) == [("a", 4)]


def test_null_is_the_same_as_leaving_a_field_out():
    nulls = ad(slot=None, advertiser=None, q_ad=None, levels=None)
    given = ask(pages_of(), 3, [nulls], cursor=None, last=None, blocked=None, reader=None)
    assert given == ask(pages_of(), 3, [ad()])


def test_a_crowded_cursor_is_in_the_warnings():
    cursor = read_cursor(None).with_shown(AD, range(3000))
    progress = cursor.progress._replace(depth=3000, last_ad=3000, placed=3000)
    (warning,) = ask(pages_of(), 1, [], cursor=str(cursor._replace(progress=progress)))["warnings"]
    assert "Start a new feed" in warning


def reaches(response):
    return [each["reach"] for each in response["placements"]]


def two_ads(**first):
    return [ad("a", 99, slot=1, **first), ad("b", slot=2, levels={"format": "text"})]


@pytest.mark.parametrize(
    ("level", "stay"), [("video", 1 / 5), (" video ", 1 / 5), (7, 1 / 3), (True, 1 / 7)]
)
def test_levels_multiply_the_odds_of_leaving(level, stay, caplog):
    # On iOS the odds after the first item and after an ad are 1, and after the second 4/9.
    candidates = two_ads(levels={"format": level})
    response = ask(pages_of(FITTED), 2, candidates, reader={"platform": "ios"}, last=True)
    assert reaches(response) == pytest.approx([0.5, 0.5 * stay * 9 / 13])
    assert response["warnings"] == caplog.messages == []


def test_a_level_that_is_unseen_or_missing_gets_the_average_and_a_warning(caplog):
    candidates = [
        *two_ads(levels={"format": "3d"}),
        ad("c", 0, levels={"format": "vr"}),
        ad("d", 0),
    ]
    pages = pages_of(FITTED, floor=0.5)
    response = ask(pages, 2, candidates, reader={"platform": "tv"}, last=True)
    assert reaches(response) == pytest.approx([0.8, 0.8 * 0.8 * 0.9])
    reader, missing, unseen = response["warnings"]
    assert reader.startswith('reader.platform is "tv", which the fitted log lacks')
    assert missing.startswith("levels.format is missing in 1 candidate (first: candidates[3])")
    assert 'lacks in 2 candidates (first: "3d" in candidates[0])' in unseen
    assert ask(pages, 2, two_ads())["warnings"][0].startswith("reader.platform is missing")
    assert caplog.messages == []


def test_a_candidates_own_rate_wins_and_those_without_are_counted():
    response = ask(pages_of(FITTED), 2, two_ads(q_ad=0.25), reader={"platform": "ios"}, last=True)
    assert reaches(response) == pytest.approx([0.5, 0.5 * 0.75 * 9 / 13])
    (warning,) = response["warnings"]
    assert warning.startswith("q_ad is missing in 1 candidate (first: candidates[1])")


def test_the_servers_own_rate_for_ads_is_the_same_for_every_reader():
    candidates, reader = [ad("a", 99, slot=1), ad("b", slot=2)], {"platform": "ios"}
    response = ask(pages_of(FITTED, q_ad=0.25), 2, candidates, reader=reader, last=True)
    assert reaches(response) == pytest.approx([0.5, 0.5 * 0.75 * 9 / 13])


def test_a_page_with_no_candidates_needs_no_reader():
    pages = pages_of(FITTED)
    caught_up = ask(pages, 4, [])
    assert caught_up["warnings"] == []
    assert caught_up["cursor"] == ask(pages, 4, [], reader={"platform": "ios"})["cursor"]


def test_the_warning_for_an_unseen_level_lists_the_logs():
    answer = ask(pages_of(FITTED), 1, [ad(levels={"format": "3d"})], reader={"platform": "tv"})
    of_reader, of_ad = answer["warnings"]
    assert of_reader.endswith('average effect is used. The log has "ios" and "web".')
    assert of_ad.endswith('The log has "video", "text", "7" and "true".')


def test_missed_pages_may_be_sent_one_by_one_or_as_one():
    pages = pages_of(min_gap=3, blocked=[14])
    first = ask(pages, 4, [ad("a", 2.0)])["cursor"]
    one_by_one = ask(pages, 4, [], cursor=ask(pages, 4, [], cursor=first)["cursor"])
    as_one = ask(pages, 8, [], cursor=first)
    later = [ad("a", 2.0, slot=1), ad("b", slot=2), ad("c", slot=3)]
    for caught_up in (one_by_one, as_one):
        assert layout(ask(pages, 4, later, cursor=caught_up["cursor"], last=True)) == [("c", 3)]


def test_a_level_in_another_letter_case_is_the_fitted_one_unless_ids_are_exact():
    def answer(pages, platform, kind):
        candidates = [ad(name, levels={"format": kind}) for name in "ab"]
        return ask(pages, 2, candidates, reader={"platform": platform}, last=True)

    pages = pages_of(FITTED)
    plain, recased = answer(pages, "ios", "video"), answer(pages, "iOS", "Video")
    assert (recased["placements"], plain["warnings"]) == (plain["placements"], [])
    assert ["another letter case" in each for each in recased["warnings"]] == [True, True]
    exact = answer(Pages(pages.policy, exact_ids=True), "iOS", "Video")
    assert exact["placements"] == answer(pages, "tv", "3d")["placements"] != plain["placements"]
