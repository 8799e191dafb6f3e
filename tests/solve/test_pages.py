"""Pages, against the whole feed's scorer, which refuses any broken rule."""

import base64
import json
import struct
import zlib
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import feedads
from feedads import Attention, Choice, InputError, Instance, ReadOptions, allocate_page
from feedads.model.effects import Effects
from feedads.solve.pages.cursor import MAX_LENGTH
from tests.examples import bid_sessions, placed_of

SLOTS = 24
NAMED = ReadOptions(columns={"q_ad": "q_ad"})
BY_DEPTH = Attention(
    np.linspace(0.3, 0.02, 9), 0.2, True, _effects=Effects(np.linspace(0.4, 0.1, 7))
)
SETTINGS = st.fixed_dictionaries(
    {"q": st.sampled_from([0.0, 0.1, list(np.linspace(0.3, 0.01, SLOTS)), BY_DEPTH])},
    optional={
        "fresh_ads": st.booleans(),
        "max_ads": st.integers(0, 5),
        "first_slot": st.integers(1, 12),
        "last_slot": st.integers(1, SLOTS),
        "min_gap": st.integers(1, 9),
        "floor": st.just(1.0),
        "blocked": st.lists(st.integers(1, SLOTS), max_size=6),
        "item_value": st.sampled_from([0.1, list(np.linspace(0.5, 0, SLOTS))]),
    },
).map(lambda given: given | ({"q_ad": 0.15} if isinstance(given["q"], list) else {}))


def feed_rows(seed, advertisers=False, rates=False):
    """Each ad is a candidate in some slots only, so pages differ in their ads."""
    random = np.random.default_rng(seed)
    rows = bid_sessions(1, 7, SLOTS, seed).drop("session")
    rows = rows.filter((random.random(rows.height) < 0.4) | (rows["slot"] == SLOTS).to_numpy())
    rows = rows.with_columns(advertiser=pl.col("ad") // 1000) if advertisers else rows
    return rows.with_columns(q_ad=random.uniform(0, 0.5, rows.height)) if rates else rows


def instance(rows, n_slots):
    return feedads.read_instance(rows, n_slots=n_slots, options=NAMED if "q_ad" in rows else None)


def served(rows, sizes, **settings):
    """Yield each page's depth and result, as a server would get them."""
    cursor, depth = None, 0
    while depth < SLOTS:
        size = min(sizes[depth % len(sizes)], SLOTS - depth)
        own = rows.filter(pl.col("slot").is_between(depth + 1, depth + size))
        own = instance(own.with_columns(pl.col("slot") - depth), size)
        page = allocate_page(own, cursor=cursor, last=depth + size == SLOTS, **settings)
        yield depth, page
        cursor, depth = page.cursor, depth + size


def layout(pages):
    return {depth + slot: ad for depth, page in pages for slot, ad in placed_of(page).items()}


@given(
    st.integers(0, 2**32),
    st.lists(st.integers(1, 9), min_size=1),
    SETTINGS,
    st.booleans(),
    st.booleans(),
)
def test_every_rule_and_rate_holds_across_pages(seed, sizes, settings, advertisers, rates):
    rows = feed_rows(seed, advertisers, rates)
    pages = list(served(rows, sizes, **settings))
    placed = layout(pages)
    settings.pop("fresh_ads", None)
    whole = feedads.expected_reward(
        instance(rows, SLOTS), [*placed.values()], [*placed], **settings
    )
    reach, total = 1.0, 0.0
    for _, page in pages:
        total, reach = (
            total + reach * page.reward,
            reach * page._outcome.sessions["reach_of_end"].item(),
        )
    assert total == pytest.approx(whole, rel=1e-12)


def test_a_replay_breaks_ties_as_a_server_does_though_it_knows_more_ads():
    for rows in map(feed_rows, range(15)):  # at q = 0 the imagined slots are all alike
        replayed = feedads.allocate(instance(rows, SLOTS), q=0, page_size=1)
        assert placed_of(replayed) == layout(served(rows, [1], q=0))


@given(st.integers(0, 2**32), st.integers(1, 9), SETTINGS, st.booleans(), st.booleans())
def test_a_replay_gives_what_a_server_would(seed, size, settings, advertisers, rates):
    rows = feed_rows(seed, advertisers, rates)
    replayed = feedads.allocate(instance(rows, SLOTS), page_size=size, **settings)
    assert placed_of(replayed) == layout(served(rows, [size], **settings))
    whole = feedads.allocate(instance(rows, SLOTS), **settings)
    assert replayed.objective <= replayed.upper_bound == whole.upper_bound
    assert replayed.objective == pytest.approx(replayed.upper_bound * (1 - replayed.gap))


@given(st.integers(0, 2**32), SETTINGS)
def test_one_last_page_is_the_whole_feed(seed, settings):
    whole = instance(feed_rows(seed), SLOTS)
    page, result = allocate_page(whole, last=True, **settings), feedads.allocate(whole, **settings)
    assert (placed_of(page), page.objective) == (placed_of(result), result.objective)


@pytest.mark.parametrize(
    ("algorithm", "options"),
    [("forward-greedy", None), ("online", {"threshold": 0.3}), ("fixed-interval", {"interval": 4})],
)
def test_pages_change_nothing_for_an_online_algorithm(algorithm, options):
    for rows in map(feed_rows, range(5)):
        settings = {"algorithm": algorithm, "options": options, "first_slot": 2, "min_gap": 2}
        whole = feedads.allocate(instance(rows, SLOTS), **settings)
        assert layout(served(rows, [5], **settings)) == placed_of(whole) != {}


def test_no_algorithm_sees_a_later_page():
    rows = feed_rows(0)
    changed = rows.with_columns(reward=pl.when(pl.col("slot") > 12).then(1e6).otherwise("reward"))
    for algorithm in feedads.ALGORITHM_NAMES:
        tops = [
            feedads.allocate(instance(each, SLOTS), 0.1, algorithm, page_size=6)
            .to_frame()
            .filter(pl.col("slot") <= 12)
            for each in (rows, changed)
        ]
        assert tops[0].equals(tops[1])


def test_an_own_algorithm_gets_each_page_with_the_rules_that_are_left():
    seen = []

    def first_ad(problem):
        ads, _ = problem.instance.candidates(problem.rules.first_slot)
        rules = problem.rules
        seen.append(
            (problem.depth, problem.last, problem.instance.n_slots, rules.max_ads, len(ads))
        )
        return Choice(ads[:1], [rules.first_slot])

    feed = Instance.from_matrix(np.ones((5, 10)))
    result = feedads.allocate(feed, 0.1, first_ad, page_size=4, first_slot=3, min_gap=3, max_ads=4)
    assert placed_of(result) == {3: 0, 6: 1, 9: 2}
    assert seen == [(0, False, 4, 4, 5), (4, False, 4, 3, 4), (8, True, 2, 2, 3)]


def test_a_poor_ad_at_a_pages_end_is_left_out_unless_the_feed_ends():
    rewards = np.full((6, 5), 10.0)
    rewards[:, -1] = 0.5
    feed = Instance.from_matrix(rewards)
    assert allocate_page(feed, 0.1).slots.tolist() == [1, 2, 3, 4]
    assert allocate_page(feed, 0.1, last=True).slots.tolist() == [1, 2, 3, 4, 5]


@pytest.mark.parametrize("rewards", [np.ones(60), np.random.default_rng(0).uniform(1, 10, 60)])
def test_under_a_cap_it_does_not_wait_for_ever_for_a_better_ad(rewards):
    feed = Instance.from_edges(range(60), range(1, 61), rewards)
    result = feedads.allocate(feed, 0.02, page_size=3, max_ads=2)
    assert result.slots.max() < 30
    assert result.gap < 0.2


def test_the_items_after_the_page_count_in_an_ads_toll():
    feed = Instance.from_edges(["a"], [2], [0.9], 2)  # the toll is q_ad x 1 / q = 1
    assert allocate_page(feed, 0.1, item_value=1).slots.tolist() == []
    assert allocate_page(feed, 0.1, item_value=0.8).slots.tolist() == [2]
    assert allocate_page(feed, 0.1, item_value=1, last=True).slots.tolist() == [2]


def test_an_id_is_known_again_as_text_and_an_advertiser_by_another_ad():
    first = allocate_page(Instance.from_edges([7], [1], [1], 1, advertiser=["x"]))
    later = Instance.from_edges(["7", "8", "x"], [1, 2, 3], [1, 1, 1], advertiser=["y", "x", "7"])
    assert allocate_page(later, cursor=first.cursor, last=True).ads.tolist() == ["x"]


def test_repeats_come_again_and_a_page_may_be_empty():
    feed, empty = Instance.from_edges(["a"], None, [1], 3), Instance.from_edges([], [], [], 3)
    settings, cursor, slots = {"repeat": True, "min_gap": 5}, None, []
    for page in (feed, empty, feed, feed):
        result = allocate_page(page, cursor=cursor, **settings)
        cursor = result.cursor
        slots.append(result.slots.tolist())
    assert slots == [[1], [], [1], [3]]


@pytest.mark.parametrize(("count", "size"), [(5, 8), pytest.param(40, 100, marks=pytest.mark.slow)])
def test_an_endless_feed_keeps_a_bounded_cursor_and_never_repeats(count, size):
    cursor, shown, pages = None, set(), []
    for number in range(count):
        ads = [*range(size // 2), *range(100 * number + 50, 100 * number + 50 + size)]
        feed = Instance.from_edges(ads, None, [2] * (size // 2) + [1] * size, n_slots=size)
        pages.append(page := allocate_page(feed, 0.01, cursor))
        cursor = json.loads(json.dumps(page.cursor))
        assert len(cursor) <= MAX_LENGTH
        assert not shown & {*page.ads.tolist()}
        shown |= {*page.ads.tolist()}
    assert [(len(page.ads), page.warnings) for page in pages[:5]] == [(size, ())] * 5
    assert ("Start a new feed" in str(pages[-1].warnings)) == (count == 40)


def sealed(body):
    return base64.urlsafe_b64encode(body + zlib.crc32(body).to_bytes(4)).decode().rstrip("=")


def test_every_damage_to_a_cursor_is_refused():
    feed = Instance.from_matrix(np.ones((3, 3)))
    cursor = allocate_page(feed).cursor
    changed = [cursor[:k] + "AB"[cursor[k] == "A"] + cursor[k + 1 :] for k in range(len(cursor))]
    cut = [cursor[:k] for k in range(len(cursor))]
    head = struct.Struct("<B3Q8d")
    unsound = [
        sealed(head.pack(1, 5, 9, 1, *[0] * 8)),
        sealed(head.pack(1, 5, 1, 1, *[np.nan] * 8)),
        sealed(head.pack(1, 5, 1, 1, *[0] * 8) + zlib.compress(bytes(10**6), 9, -9)),
        sealed(b""),
    ]
    for damaged in [*changed, *cut, *unsound, cursor + "A", f" {cursor}", "é", "A" * 10**6]:
        with pytest.raises(InputError, match="cursor is damaged"):
            allocate_page(feed, cursor=damaged)
    with pytest.raises(InputError, match="cursor is a bytes"):
        allocate_page(feed, cursor=cursor.encode())
    with pytest.raises(InputError, match=r"version 9.*Upgrade feedads"):
        allocate_page(feed, cursor=sealed(b"\x09"))


def test_a_cursor_of_version_1_keeps_its_gap_its_cap_and_its_ads():
    """It follows a page of 4 items, with "car" of the advertiser "x" in slot 4."""
    cursor = (Path(__file__).parents[1] / "formats/v1/cursor.txt").read_text().strip()
    feed = Instance.from_edges(
        ["car", "van", "tea", "gym"], None, [9, 8, 2, 1], 9, advertiser=[*"wxyz"]
    )
    page = allocate_page(feed, cursor=cursor, min_gap=3, max_ads=2)
    assert placed_of(page) == {3: "tea"}


@pytest.mark.parametrize("size", [1, 3, 10])
def test_a_cursor_gives_away_no_bid_and_their_level_only_within_a_factor_of_two(size):
    def cursor_after(rewards):
        first = allocate_page(Instance.from_matrix(rewards), max_ads=0)
        return allocate_page(Instance.from_matrix(rewards), cursor=first.cursor, max_ads=0).cursor

    bids = np.random.default_rng(0).uniform(1.1, 1.9, (4, size))
    level = bids.max(axis=0).mean()
    alike = {cursor_after(bids / level * each) for each in np.linspace(1.05, 1.95, 20)}
    raised = np.where(bids == bids.max(), bids * 1.002, bids)
    assert alike == {cursor_after(raised)} != {cursor_after(2 * bids)}


def test_a_page_needs_its_length_since_the_next_one_counts_from_it():
    rows = pl.DataFrame({"ad": ["a"], "slot": [2], "reward": [1.0]})
    for unknown in (Instance.from_edges(*rows), feedads.read_instance(rows)):
        with pytest.raises(InputError, match=r"would end at slot 2.*n_slots"):
            allocate_page(unknown, first_slot=5)
        assert allocate_page(unknown, last=True).slots.tolist() == [2]
    for size, placed in ((10, [2]), (2, [])):
        page = Instance.from_edges(*rows, size)
        cursor = allocate_page(page, first_slot=5).cursor
        assert allocate_page(page, cursor=cursor, last=True, first_slot=5).slots.tolist() == placed


def test_what_a_page_cannot_take_is_named():
    feed = Instance.from_matrix([[1.0]])
    with pytest.raises(InputError, match="each call is one page"):
        allocate_page(feed, page_size=5)
    with pytest.raises(InputError, match="threshold from the feed's first slot"):
        allocate_page(feed, algorithm="online")


def test_sessions_and_a_comparison_show_what_paging_costs():
    frame, rules = bid_sessions(6, 7, SLOTS), {"min_gap": 3, "page_size": 2}
    placements = feedads.allocate_sessions(frame, **rules)
    for (session,), rows in frame.group_by("session"):
        alone = feedads.allocate(feedads.read_instance(rows), **rules).to_frame()
        assert placements.filter(session=session).drop("session").equals(alone)
    result = feedads.compare(frame, 0.1, quick=True, **rules)
    rewards = dict(result.policies["policy", "reward"].rows())
    whole = feedads.allocate_sessions(frame, min_gap=3)["expected"].sum() / 6
    assert rewards["refined"] == pytest.approx(placements["expected"].sum() / 6)
    assert rewards["refined"] < rewards["refined-unpaged"] == pytest.approx(whole)
    assert f"of refined by {rewards['refined'] / whole - 1:+.1%}" in " ".join(result.notes)


@pytest.mark.slow
@pytest.mark.parametrize("rules", [{"q_ad": 0.05, "min_gap": 3, "max_ads": 4}, {"q_ad": 0.1}])
def test_where_each_page_brings_new_ads_it_keeps_room_for_them_if_told(rules):
    rewards = []
    for seed in range(20):
        bids = np.random.default_rng(seed).lognormal(0, 1, (6, 8, 1))
        matrix = np.full((48, 60), np.nan)
        for page in range(6):
            matrix[8 * page : 8 * page + 8, 10 * page : 10 * page + 10] = bids[page]
        run = partial(feedads.allocate, Instance.from_matrix(matrix), 0.02, **rules)
        results = run(), run(page_size=10), run(page_size=10, fresh_ads=True), run("fixed-interval")
        rewards.append([each.reward for each in results])
    whole, unaware, aware, interval = np.mean(rewards, axis=0)
    assert aware > max(unaware, interval, 0.92 * whole)


@pytest.mark.parametrize("rules", [{"q_ad": 0.05, "min_gap": 3, "max_ads": 4}, {"q_ad": 0.1}])
def test_pages_of_new_ads_earn_something_and_no_more_than_the_whole_feed(rules):
    """It is small enough to run as plain Python too, where every index is checked."""
    bids = np.random.default_rng(0).lognormal(0, 1, (3, 4, 1))
    matrix = np.full((12, 15), np.nan)
    for page in range(3):
        matrix[4 * page : 4 * page + 4, 5 * page : 5 * page + 5] = bids[page]
    paged = feedads.allocate(Instance.from_matrix(matrix), page_size=5, fresh_ads=True, **rules)
    assert 0 < paged.reward <= paged.upper_bound * (1 + 1e-9)


def test_ads_that_may_take_any_slot_count_the_items_ahead_on_a_page_solved_alone():
    feed = Instance.from_edges(["a"], None, [0.9], n_slots=2)
    assert allocate_page(feed, 0.1, item_value=1, algorithm="global-greedy").slots.tolist() == []
