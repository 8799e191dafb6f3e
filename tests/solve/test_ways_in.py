"""Every way in gives the same layout, prices and warnings, where it is asked the same question."""

import json
import logging
import re
from contextlib import contextmanager
from dataclasses import replace
from logging.handlers import BufferingHandler

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import feedads
from feedads import Attention, Choice, InputError, Instance, Policy
from feedads.model.effects import Effects
from feedads.service.pages import Pages

SLOTS, ADS = 14, 6
FITTED = Attention(
    np.linspace(0.3, 0.02, 9),
    0.2,
    open_ended=True,
    _effects=Effects(np.linspace(0.4, 0.1, 7), doubts=("The fit has a doubt.",)),
)
BY_PLATFORM = replace(FITTED, _effects=replace(FITTED._effects, by={"os": {"ios": 3, "web": 0.5}}))
BY_SLOT = [*np.linspace(0.3, 0.1, SLOTS), 0.01]


def first_that_fits(problem):
    rules, ads, slots = problem.rules, [], []
    for slot in range(1, problem.instance.n_slots + 1):
        free = [ad for ad in problem.instance.candidates(slot)[0] if rules.repeat or ad not in ads]
        if free and len(ads) != rules.max_ads and (not slots or slot >= slots[-1] + rules.min_gap):
            ads, slots = [*ads, free[0]], [*slots, slot]
    return Choice(np.array(ads, int), np.array(slots, int))


ALGORITHMS = st.just("refined") | st.sampled_from([*feedads.ALGORITHM_NAMES, first_that_fits])
SETTINGS = st.fixed_dictionaries(
    {"q": st.sampled_from([0.1, 0.0, BY_SLOT, FITTED, BY_PLATFORM]), "algorithm": ALGORITHMS},
    optional={
        "q_ad": st.just(0.15),
        "max_ads": st.integers(0, 5),
        "repeat": st.booleans(),
        "first_slot": st.integers(1, 6),
        "last_slot": st.integers(4, SLOTS),
        "min_gap": st.integers(1, 5),
        "floor": st.just(1.0),
        "blocked": st.lists(st.integers(1, SLOTS), max_size=4),
        "item_value": st.sampled_from([0.1, [*np.linspace(0.5, 0, SLOTS), 0.4]]),
        "fatigue": st.sampled_from([[0.3, 0.6, 0.9], [0.0]]),
        "fatigue_odds": st.just([3.0, 2.0, 1.5, 1.2]),
        "fresh_ads": st.booleans(),
        "payments": st.sampled_from(["vcg", "next-price"]),
        "reserve": st.just(0.6),
        "time_limit": st.just(60),
    },
)
COLUMNS = st.sets(st.sampled_from(["slot", "advertiser", "q_ad", "some q_ad"]))


def allowed_policy(given):
    """Drop settings until the rest go together, so that no example is wasted."""
    options = {"threshold": 0.3} if given["algorithm"] == "online" else {}
    for name in ("floor", "payments", "repeat", "min_gap", None):
        try:
            return Policy(**given, options=options)
        except InputError:
            given = {key: value for key, value in given.items() if key != name}
    raise AssertionError(given)


def candidates(seed, columns, policy):
    random = np.random.default_rng(seed)
    rows = pl.DataFrame({"ad": range(ADS)})
    if "slot" in columns:
        rows = rows.join(pl.DataFrame({"slot": range(1, SLOTS + 1)}), how="cross")
        rows = rows.filter(random.random(rows.height) < 0.5)
    rows = rows.with_columns(reward=random.lognormal(0, 1, rows.height))
    if "advertiser" in columns and not policy.repeat:
        rows = rows.with_columns(advertiser=pl.col("ad") % 4)
    if policy.algorithm in ("backward-proxy", "flow", "flow-greedy"):
        return rows
    rates = random.uniform(0, 0.5, rows.height)
    rates[1::2] *= np.nan if "some q_ad" in columns else 1
    return rows.with_columns(q_ad=pl.Series(rates).fill_nan(None)) if "q_ad" in columns else rows


@contextmanager
def heard():
    """Collect the warnings, without the words in which each way names its input's rows."""
    handler, said = BufferingHandler(10_000), set()
    logging.getLogger("feedads").addHandler(handler)
    try:
        yield said
    finally:
        logging.getLogger("feedads").removeHandler(handler)
    said |= {record.getMessage() for record in handler.buffer if record.name == "feedads"}
    unrated = {each for each in said if re.search("give no q_ad|q_ad is missing", each)}
    said ^= unrated | ({"an edge has no q_ad"} if unrated else set())


def for_an_instance(policy):
    return replace(policy, q=policy.q.given(os="ios")) if policy.q is BY_PLATFORM else policy


def instance_of(rows, n_slots):
    slots, more = rows.get_column("slot", default=None), {"advertiser", "q_ad"} & {*rows.columns}
    more = {name: rows[name].to_numpy() for name in more}
    return Instance.from_edges(rows["ad"], slots, rows["reward"], n_slots, **more)


def placed(frame, depth=0):
    prices = frame.get_column("payment_per_view", default=[0.0] * frame.height)
    return [*zip(frame["slot"] + depth, frame["ad"], prices, strict=True)]


def pages_of(rows, policy):
    size = policy.page_size or SLOTS
    for depth in range(0, SLOTS, size):
        own = rows
        if "slot" in rows:
            own = rows.with_columns(pl.col("slot") - depth).filter(
                pl.col("slot").is_between(1, size)
            )
        yield depth, min(size, SLOTS - depth), own


def one_feed(rows, policy):
    feed = instance_of(rows, SLOTS)
    return placed(feedads.allocate(feed, policy=for_an_instance(policy)).to_frame())


def as_sessions(rows, policy):
    """The feed is the second of three sessions, whose rows come in another order."""
    frame = pl.concat(
        rows.with_columns(session=name, reward=pl.col("reward") * factor, os=pl.lit(level))
        for name, factor, level in ((3, 0.5, "web"), (2, 1, "ios"), (1, 3, "web"))
    )
    return frame if policy.q is BY_PLATFORM else frame.drop("os")


def sessions(rows, policy):
    frame = feedads.allocate_sessions(as_sessions(rows, policy), policy=policy, n_slots=SLOTS)
    return placed(frame.filter(session=2))


def chain(rows, policy):
    cursor, found, policy = None, [], for_an_instance(policy)
    for depth, size, own in pages_of(rows, policy):
        last = depth + size == SLOTS
        page = feedads.allocate_page(
            instance_of(own, size), cursor=cursor, last=last, policy=policy, session=2
        )
        cursor, found = page.cursor, found + placed(page.to_frame(), depth)
    return found


def service(rows, policy):
    pages, found = Pages(policy), []
    request, warnings = {"reader": {"os": "ios"}} if policy.q is BY_PLATFORM else {}, pages.doubts
    for depth, size, own in pages_of(rows, policy):
        request |= {"items": size, "candidates": own.to_dicts(), "last": depth + size == SLOTS}
        request["session"] = "2"
        answer = pages.answer(json.dumps(request).encode()).response
        request["cursor"], warnings = answer["cursor"], warnings + answer["warnings"]
        found += [
            (each["slot"] + depth, each["ad"], each.get("payment_per_view", 0.0))
            for each in answer["placements"]
        ]
    for warning in warnings:
        logging.getLogger("feedads").warning("%s", warning)
    return found


def asked(way, rows, policy):
    with heard() as warnings:
        try:
            layout = way(rows, policy)
        except InputError as error:
            return "refused", "q_ad" in str(error), None
    return [each[:2] for each in layout], [each[2] for each in layout], warnings


@settings(max_examples=3 * settings().max_examples)
@given(st.integers(0, 2**32), SETTINGS, COLUMNS, st.none() | st.integers(1, SLOTS))
def test_every_way_in_gives_the_same_answer(seed, given, columns, page_size):
    if given["q"] is BY_SLOT and ("q_ad" not in columns or "some q_ad" in columns):
        given |= {"q_ad": 0.15}
    policy = allowed_policy(given | {"page_size": page_size})
    rows = candidates(seed, columns, policy)
    # `allocate` takes no session's id to draw from.
    first = sessions if policy.algorithm == "random-interval" else one_feed
    layout, prices, warnings = asked(first, rows, policy)
    if layout == "refused":  # q is by slot, and this algorithm takes no rate for each edge
        assert asked(sessions, rows, policy) == ("refused", True, None)
        return
    is_served = policy.algorithm not in ("optimal", first_that_fits)
    for way in (sessions, chain, *([service] if is_served else [])):
        other = asked(way, rows, policy)
        assert other[0] == layout, way
        assert other[1] == pytest.approx(prices, rel=1e-9, abs=1e-9), way
        if way is service:  # which is silent where a page gives no ad a rate
            other[2].update(warnings & {"an edge has no q_ad"})
        # One last page is the whole feed, but a caller of pages is warned of what comes of more.
        assert other[2] == warnings or (way is not sessions and not page_size), way


def test_a_replay_sees_the_rates_past_the_stored_feed_as_a_server_does():
    given = {"q": [0.5] * 4 + [0.01], "q_ad": 0.5, "item_value": 0.5}
    whole, page = (Instance.from_edges(["a"], [1], [1.0], size) for size in (4, 2))
    assert feedads.allocate(whole, **given).slots.tolist() == [1]
    assert feedads.allocate(whole, page_size=2, **given).slots.tolist() == []
    assert feedads.allocate_page(page, **given).slots.tolist() == []


def test_an_empty_page_needs_no_rate_for_its_ads():
    empty = Instance.from_edges([], [], [], 2, q_ad=[])
    assert feedads.allocate_page(empty, q=[0.1, 0.2]).items_read == pytest.approx(1.9)


@pytest.mark.parametrize("way", [one_feed, sessions, chain, service])
def test_every_way_in_repeats_what_the_fit_doubts(way):
    policy = Policy(FITTED, min_gap=2)
    assert asked(way, candidates(0, {"slot"}, policy), policy)[2] == {"The fit has a doubt."}
