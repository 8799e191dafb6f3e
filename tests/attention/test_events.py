"""Event logs with a trait put in. Each fault gives the clean log's counts, beside its twin."""

import re
import shlex
from datetime import timedelta

import numpy as np
import polars as pl
import pytest

from feedads import InputError, ReadOptions, fit_attention
from tests.logs import simulated_log

SESSION, POSITION, IS_AD, TIME = map(pl.col, ("session", "position", "is_ad", "time"))
START, HOUR = 1_780_000_000_123, 3_600_000
CLEAN = simulated_log(600, q=lambda depth: 0 * depth + 0.1).drop("platform", "format")
BOTH = CLEAN.with_columns(time=START + SESSION * 3 * HOUR + POSITION * 4_001)
TIMED = BOTH.drop("position")


def counted(log):
    """The items' and ads' views and quits in a log that is in order."""
    rows = log.with_columns(quit=SESSION.is_last_distinct()).filter(feed_ended=False)
    return [(len(each), each["quit"].sum()) for each in (rows.filter(~IS_AD), rows.filter(IS_AD))]


TRUE = counted(CLEAN)


def fit(log, columns=(), where=None, **arguments):
    options = ReadOptions(columns=dict(columns), where=where)
    order = {"order_by": "time"} if "time" in log else {}
    return fit_attention(log, by_depth=False, read_options=options, **order | arguments)


def counts(log, columns=(), **arguments):
    return fit(log, columns, **arguments).rates["views", "quits"].rows()


def shuffled(*logs):
    return pl.concat(logs, how="vertical_relaxed").sample(fraction=1, shuffle=True, seed=0)


@pytest.mark.parametrize("log", [CLEAN, TIMED, BOTH], ids=["position", "time", "both"])
def test_a_session_id_that_users_share_is_split(log):
    shared = log.with_columns(user_id=SESSION, session=SESSION // 3)
    assert counts(shuffled(shared)) == TRUE
    assert "200 session ids, which the fit splits into 600" in " ".join(fit(shared).notes)


@pytest.mark.parametrize(
    ("log", "before"), [(CLEAN, None), (BOTH, None), (CLEAN, "guest"), (BOTH, "guest")]
)
def test_a_reader_who_logs_in_halfway_has_one_session(log, before):
    user = pl.when(POSITION > 3).then(pl.format("u{}", SESSION)).otherwise(pl.lit(before))
    assert counts(log.with_columns(user_id=user)) == TRUE


@pytest.mark.parametrize("time", [TIME, TIME - START], ids=["clock", "counter"])
def test_times_tell_a_login_from_users_who_share_an_id(time):
    user = pl.format("{}{}", either(POSITION > 3, "u", "anon"), SESSION)
    login = BOTH.with_columns(user_id=user, time=time // 1000).drop("position")
    assert counts(shuffled(login)) == TRUE
    in_turn = TIMED.with_columns(user_id=SESSION, session=SESSION // 2, time=time // 10_000_000)
    assert fit(in_turn.with_row_index("n"), order_by=["time", "n"]).sessions == 600


def test_users_who_read_at_once_are_split_even_where_one_only_follows_the_other():
    together = START + POSITION * 4_001 + SESSION % 2 * 500
    log = BOTH.with_columns(user_id=SESSION, session=SESSION // 2, time=together)
    assert counts(log.drop("position")) == TRUE


def test_a_blank_user_splits_no_session_by_time_and_adds_nothing_to_the_fit():
    log = BOTH.with_columns(user_id=pl.when(POSITION % 4 == 0).then(SESSION)).drop("position")
    assert fit(log).to_dict() == fit(TIMED).to_dict()


def test_the_intervals_allow_for_users_who_return():
    def intervals(seed):
        random = np.random.default_rng(seed)
        lengths = random.geometric(np.repeat(random.beta(4, 12, 30), 20))
        log = pl.DataFrame({"session": np.repeat(np.arange(600), lengths)})
        log = log.with_columns(position=SESSION.cum_count().over(SESSION), user_id=SESSION // 20)
        fits = fit(log), fit(log, {"user": None})
        return [each.rates["low"][0] < 3 / 15 < each.rates["high"][0] for each in fits]

    # The mean length is E[1/q] = 15/3, so that is the pooled rate.
    by_user, by_view = np.mean([intervals(seed) for seed in range(30)], axis=0)
    assert by_user > 0.8 > 0.65 > by_view


def test_a_readers_effect_is_less_sure_when_its_levels_are_a_few_users():
    random = np.random.default_rng(0)
    lengths = random.geometric(np.repeat(random.beta(4, 12, 30), 40))
    log = pl.DataFrame({"session": np.repeat(np.arange(1_200), lengths)}).with_columns(
        position=SESSION.cum_count().over(SESSION), user_id=SESSION // 40, os=SESSION // 600
    )
    wide, narrow = (fit(log, each, by="os").effects.row(1) for each in ({}, {"user": None}))
    assert wide[1] == pytest.approx(narrow[1])
    assert np.log(wide[3] / wide[2]) > 2 * np.log(narrow[3] / narrow[2])


def test_a_resent_event_counts_once_however_late():
    log = TIMED.with_row_index("event_id")
    resent = shuffled(log, log[::7].with_columns(TIME + HOUR))
    assert counts(resent) == TRUE
    assert f"leaves out {len(log[::7])} rows with an event id" in " ".join(fit(resent).notes)
    assert fit(resent.drop("feed_ended"), {"event": None}).sessions > 600


@pytest.mark.parametrize(
    "event", [{"event_id": POSITION}, {"event_id": None}, {"event_id": 7}, {"event": pl.lit("a")}]
)
def test_event_ids_that_show_no_repeat_change_nothing(event):
    assert counts(BOTH.with_columns(**event).drop("position")) == TRUE


def test_an_event_id_that_is_a_code_is_refused():
    log = TIMED.with_columns(event_id=TIME % 2)
    with pytest.raises(InputError, match=r"2 values of event.*pass --column event=\."):
        fit(log)
    assert counts(log, {"event": None}) == TRUE


def test_a_position_that_is_scrolled_back_to_is_one_view():
    again = BOTH.filter(POSITION.is_in([1, 2])).with_columns(TIME + 300_000, feed_ended=False)
    assert counts(shuffled(BOTH, again)) == counts(shuffled(BOTH, again).drop("time")) == TRUE


@pytest.mark.parametrize("position", [POSITION - 1, POSITION * 2, pl.when(~IS_AD).then(POSITION)])
def test_beside_times_positions_may_start_at_0_skip_or_be_blank(position):
    assert counts(BOTH.with_columns(position=position)) == TRUE


@pytest.mark.parametrize(
    "position",
    [
        (POSITION - 1) % 10 + 1,
        (POSITION - 1) % 10,
        (POSITION - 1) % (5 + SESSION % 4) + 1,
    ],
    ids=["tens", "from 0", "uneven"],
)
def test_positions_that_start_again_on_each_page_are_no_repeats(position):
    log = BOTH.with_columns(position=position).with_row_index("event_id")
    assert counts(shuffled(log)) == TRUE
    assert "new pages" in " ".join(fit(log).notes)


def test_a_second_pass_from_the_top_is_no_new_page_whatever_its_event_ids():
    again = BOTH.with_columns(TIME + 600_000)
    log = shuffled(BOTH, again).drop("feed_ended").with_row_index("event_id")
    assert counts(log) == counts(BOTH.drop("feed_ended"))


def test_an_unused_page_number_stops_the_fit_only_if_positions_start_again():
    log = CLEAN.with_columns(page=(POSITION - 1) // 10)
    assert counts(shuffled(log, log.filter(position=2))) == TRUE
    paged = log.with_columns((POSITION - 1) % 10 + 1)
    with pytest.raises(InputError, match="--order-by page,position"):
        fit(paged)
    assert counts(paged, order_by=["page", "position"]) == TRUE


def test_a_blank_position_hides_no_repeat():
    log = pl.DataFrame({"session": 1, "time": range(5), "position": [1, 2, None, 2, 3]})
    assert counts(log) == [(4, 1)]
    assert counts(log.with_columns(position=None, user_id=7)) == [(5, 1)]


def test_positions_of_several_visits_under_one_id_are_refused():
    with pytest.raises(InputError, match="its id seems to cover several visits"):
        fit(CLEAN.with_columns(SESSION // 2))


@pytest.mark.parametrize(
    "time", [TIME, TIME // 1000, TIME * 1000, TIME / 1000, TIME.cast(pl.Datetime("ms"))]
)
@pytest.mark.parametrize("log", [TIMED, BOTH], ids=["time", "both"])
def test_a_long_pause_starts_a_session(log, time):
    assert counts(log.with_columns(SESSION // 3, time=time)) == TRUE


def test_the_pause_can_be_set_or_switched_off():
    log = TIMED.with_columns(SESSION // 3).drop("feed_ended")
    gaps = {"2h": 600, timedelta(hours=4): 200, "off": 200}
    assert {gap: fit(log, idle_gap=gap, min_length=1).sessions for gap in gaps} == gaps
    with pytest.raises(InputError, match="must be a time above 0 with its unit"):
        fit(log, idle_gap="30")
    with pytest.raises(InputError, match="needs order_by"):
        fit(CLEAN, idle_gap="1h")


def test_no_session_starts_where_positions_carry_on_or_times_are_no_clocks():
    assert counts(BOTH.with_columns(TIME + (POSITION > 4) * HOUR)) == TRUE
    assert counts(BOTH.with_columns(time=POSITION * 10_000).drop("position")) == TRUE
    days = BOTH.with_columns(time=(20_000 + (POSITION > 4)).cast(pl.Date), n=POSITION)
    assert counts(days.drop("position"), order_by=["time", "n"]) == TRUE


def test_units_may_differ_between_sessions_but_not_within_one():
    unset = pl.when(SESSION == 5).then(TIME - START + 10**8).otherwise(TIME)
    log = TIMED.with_columns(time=unset)
    by_session = pl.when(SESSION % 3 == 0).then(TIME // 1000).otherwise(TIME)
    assert counts(log) == counts(log.with_columns(time=by_session)) == TRUE
    with pytest.raises(InputError, match="seems to mix units"):
        fit(log.with_columns(time=pl.when(IS_AD).then(TIME // 1000).otherwise(TIME)))


def test_an_ad_with_its_items_time_follows_that_item():
    log = TIMED.with_columns(TIME - IS_AD * 4_001).sort("time", ~IS_AD)
    assert counts(log) == counts(shuffled(log)) == TRUE


def test_a_coarse_clock_keeps_the_logs_order_and_is_refused_if_there_is_none():
    log = TIMED.with_columns(TIME // 10_000)
    assert counts(log) == TRUE
    with pytest.raises(InputError, match="does not show which came last"):
        fit(shuffled(log))
    assert counts(shuffled(BOTH.with_columns(TIME // 10_000))) == TRUE


def test_copies_of_rows_count_once():
    assert counts(shuffled(TIMED, TIMED[::4])) == TRUE


@pytest.mark.parametrize("place", [POSITION, (~IS_AD).cum_sum().over(SESSION)], ids=["row", "item"])
def test_a_pile_up_at_the_deepest_place_is_the_feeds_end(place):
    log = CLEAN.filter(place <= 4).with_columns(feed_ended=place == 4)
    assert counts(log.drop("feed_ended")) == counted(log)
    assert sum(quits for _, quits in counts(log, {"feed_ended": None})) == 600


def test_a_spike_is_a_shorter_feeds_end_only_where_feeds_are_seen_to_end():
    item = (~IS_AD).cum_sum().over(SESSION)
    log = CLEAN.drop("feed_ended").filter(item <= either(SESSION % 2 == 0, 4, 8))
    views = log.with_columns(feed_ended=item.is_in([4, 8]))
    assert counts(log) == counted(views)
    spike = CLEAN.drop("feed_ended").filter((item <= 4) | (SESSION % 2 == 1))
    assert sum(quits for _, quits in counts(spike)) == 600


def test_leaving_that_rises_from_nothing_is_no_filter():
    def lengths(rates):
        sessions = np.round(-250 * np.diff(np.cumprod([1, *(1 - rates)]))).astype(int)
        return pl.DataFrame({"length": range(1, 61), "sessions": sessions, "feed_ended": False})[2:]

    rising, flat = lengths(0.01 * np.arange(1, 61)), lengths(np.full(60, 0.1))
    assert fit(rising).to_dict() == fit(rising, min_length=1).to_dict()
    assert "filtered out" in fit(flat).warnings[0]


def test_with_no_pile_up_every_session_ends_with_a_quit():
    assert counts(CLEAN.drop("feed_ended")) == counted(CLEAN.with_columns(feed_ended=False))


@pytest.mark.parametrize("size", [pl.len(), (~IS_AD).sum()], ids=["rows", "items"])
def test_a_log_without_its_short_sessions_gives_the_rates_of_all(size):
    log = simulated_log(4_000, q=lambda depth: 0 * depth + 0.1, platforms={"web": 1})
    filtered = log.filter(size.over(SESSION) >= 5)
    assert fit(filtered).q == pytest.approx(0.1, abs=0.007)
    assert "filtered out" in fit(filtered).warnings[0]
    assert counts(filtered, min_length=1) == counted(filtered)


def test_a_few_sessions_that_hold_much_of_the_log_are_named_and_can_be_left_out():
    crawler = pl.DataFrame({"session": 777, "position": range(1, 901)})
    log = pl.concat(
        [CLEAN, crawler.with_columns(is_ad=False, feed_ended=False)], how="vertical_relaxed"
    )
    with pytest.raises(InputError, match=r"1 session \(777\) of up to 900 views") as refusal:
        fit(log)
    others, whole = map(int, re.findall(r"--max-length (\d+)", str(refusal.value)))
    assert counts(log, max_length=others) == TRUE
    assert counts(log, max_length=whole) == counted(log)


@pytest.mark.parametrize("seed", range(5))
def test_a_heavy_tail_of_lengths_is_no_crawler(seed):
    lengths = np.ceil(np.random.default_rng(seed).lognormal(1, 1.5, 300))
    assert fit(pl.DataFrame({"length": lengths})).q == pytest.approx(300 / lengths.sum())


def test_an_endless_visit_is_refused_by_its_row_and_costs_little_if_kept():
    table = pl.DataFrame({"length": [1, 3, 5, 10**7], "sessions": [1000, 1000, 1000, 1]})
    with pytest.raises(InputError, match=r"row 3 .* in 1 session"):
        fit(table)
    kept = fit_attention(table.with_columns(feed_ended=False), by_depth=True, max_length=10**7)
    assert kept.rates["views", "quits"].sum().row(0) == (10**7 + 9_000, 3_001)
    assert len(kept.q) < 20_000


def following_the_advice(log, columns=()):
    """Return the fit under the first option that the refusal names."""
    with pytest.raises(InputError) as refusal:
        fit(log, columns)
    flag, value = shlex.split(re.search(r'--\w+ ("[^"]+"|\S+)', str(refusal.value))[0])
    if flag == "--where":
        return fit(log, columns, where=value)
    return fit(log, dict([*dict(columns).items(), value.split("=")]))


def either(test, yes, no):
    return pl.when(test).then(pl.lit(yes)).otherwise(pl.lit(no))


EVENT_KINDS = [
    ("kind", "card_render", "upvote"),
    ("evt", "card_render", "upvote"),
    ("event_name", "card", "upvote"),
    ("event_type", "impression", "page_view"),
    ("type", "impression", "pageview"),
    ("what", "impression", "page_view"),
]


@pytest.mark.parametrize(
    "log",
    [
        CLEAN.with_columns(type=either(IS_AD, "ad", "post")).drop("is_ad"),
        CLEAN.with_columns(cardKind=either(IS_AD, "Sponsored", "non-sponsored")).drop("is_ad"),
        CLEAN.with_columns(ad_id=pl.when(IS_AD).then(SESSION + 100)).drop("is_ad"),
        shuffled(
            CLEAN.with_columns(viewed=1),
            CLEAN.filter(SESSION.is_last_distinct()).with_columns(POSITION + 1, viewed=0),
        ),
        shuffled(
            TIMED.with_columns(event_type=pl.lit("impression")),
            TIMED[::5].with_columns(TIME + 9, event_type=pl.lit("like")),
        ),
        CLEAN.with_columns(campaign_id=pl.when(IS_AD).then(SESSION + 100)).drop("is_ad"),
        TIMED.with_columns(event_type=either(IS_AD, "ad", "impression")).drop("is_ad"),
        pl.concat(
            [
                TIMED.with_columns(name=pl.lit("Post Viewed")),
                TIMED[::5].with_columns(TIME + 9, name=pl.lit("Post Liked")),
            ]
        ),
        *(
            pl.concat(
                [
                    CLEAN.with_columns(is_bot=pl.lit(no, pl.Boolean)),
                    CLEAN.with_columns(SESSION + 1_000, is_bot=True),
                ]
            )
            for no in (False, None)
        ),
        CLEAN.with_columns(card=either(IS_AD, "ad", "post")).drop("is_ad"),
        *(
            shuffled(
                TIMED.with_columns(pl.lit(view).alias(name)),
                TIMED[::5].with_columns(TIME + 9, pl.lit(other).alias(name)),
            )
            for name, view, other in EVENT_KINDS
        ),
    ],
    ids=[
        *("type", "kind", "ad id", "viewed", "events", "campaign", "ad event"),
        *("appended likes", "bots", "bots or blank", "card"),
        *map(" ".join, EVENT_KINDS),
    ],
)
def test_a_column_that_would_change_the_fit_stops_it_with_a_fix_that_works(log):
    assert following_the_advice(log).rates["views", "quits"].rows() == TRUE


def test_likes_in_the_column_that_gives_is_ad_stop_the_fit():
    views = TIMED.with_columns(event_name=either(IS_AD, "ad_impression", "post_view"))
    acts = views[::5].with_columns(TIME + 9, event_name=either(IS_AD, "ad_click", "post_like"))
    log, columns = shuffled(views, acts).drop("is_ad"), {"is_ad": "event_name"}
    with pytest.raises(InputError, match=r"'post_view'\)\" --column is_ad=event_name"):
        fit(log)
    assert following_the_advice(log, columns).rates["views", "quits"].rows() == TRUE
    assert counts(views.drop("is_ad"), columns) == TRUE


def test_likes_stop_a_fit_only_if_they_do_not_repeat_a_position():
    views = BOTH.with_columns(event_type=pl.lit("view"))
    likes = views[::5].with_columns(TIME + 9, event_type=pl.lit("like"))
    assert counts(shuffled(views, likes)) == TRUE
    unplaced = shuffled(views, likes.with_columns(position=None))
    assert following_the_advice(unplaced).rates["views", "quits"].rows() == TRUE
    with pytest.raises(InputError, match=r"position is missing.*with --where"):
        fit(unplaced.drop("time"))
    assert counts(unplaced.drop("time"), where="position IS NOT NULL") == TRUE


def test_an_unused_time_that_shows_later_visits_stops_the_fit():
    log = BOTH.rename({"time": "seen_at"})
    again = log.filter(position=1).with_columns(pl.col("seen_at") + 60_000)
    assert counts(shuffled(log, again)) == TRUE
    with pytest.raises(InputError, match="Pass --order-by seen_at"):
        fit(log.with_columns(SESSION // 3))


@pytest.mark.parametrize("log", [CLEAN, BOTH], ids=["position", "time"])
def test_a_log_with_no_row_left_is_refused(log):
    log = log.with_columns(user_id=1, event_id=2).drop("feed_ended")
    for nothing in ({"where": "session < 0"}, {"min_length": 999}, {"max_length": 1}):
        with pytest.raises(InputError, match="no reader went on"):
            fit(log, **nothing)


def test_columns_that_only_sound_like_ours_stop_nothing():
    log = CLEAN["session", "position"].with_columns(
        type=either(POSITION % 2 == 0, "photo", "video"),
        traffic_type=either(SESSION % 2 == 0, "ad", "search"),
        action=either(POSITION % 2 == 0, "view", "like"),
        kind=either(POSITION % 2 == 0, "show", "film"),
        paid=POSITION * 0.37,
        ads=SESSION % 5,
        end=pl.lit("2026-05-31"),
        viewed=True,
        is_bot=False,
        campaign_id=pl.when(SESSION % 2 == 0).then(SESSION + 100),
        name=either(POSITION % 2 == 0, "Post Viewed", "Video Viewed"),
        promoted=SESSION % 2,
        finished=POSITION % 3 == 0,
        event=pl.lit("impression"),
    )
    assert fit(log).to_dict() == fit(CLEAN["session", "position"]).to_dict()


def test_kinds_that_only_sound_like_events_or_ads_stop_no_fit_by_time():
    log, odd = BOTH["session", "time"], POSITION % 2 == 0
    others = BOTH.select(
        post_type=either(odd, "photo", "share"),
        event=pl.lit("page_view"),
        event_name=either(odd, "post_view", "video_impression"),
        kind=pl.lit("card_render"),
        cta=either(POSITION % 3 == 0, "show_more", "share"),
        referrer=either(SESSION % 5 == 0, "share", "profile_view"),
        screen=either(SESSION % 2 == 0, "feed_view", "profile_view"),
        layout=either(odd, "grid_view", "carousel"),
        tier=either(odd, "free", "paid"),
        topic=either(odd, "advertising", "sport"),
        variant=either(odd, "fewer_ads", "control"),
        source=either(SESSION % 2 == 0, "ad", "search"),
        card=either(odd, "photo", "post"),
    )
    assert fit(log.hstack(others)).to_dict() == fit(log).to_dict()


def test_page_views_beside_ads_impressions_are_the_items():
    log = TIMED.with_columns(event_type=either(IS_AD, "ad_impression", "page_view"))
    assert counts(log) == TRUE


def test_lengths_with_an_unnamed_count_or_on_every_row_are_not_taken_for_sessions():
    tally = pl.DataFrame({"length": range(1, 31), "folk": 1_000 * 0.8 ** np.arange(30) // 1})
    assert following_the_advice(tally).sessions == tally["folk"].sum()
    rows = CLEAN.select(session_id=SESSION, session_length=pl.len().over(SESSION))
    assert following_the_advice(rows, {"length": "session_length"}).q == 600 / CLEAN.height
    each = rows.unique(maintain_order=True).with_columns(age=pl.col("session_id") % 50)
    assert fit(each, {"length": "session_length"}).q == 600 / CLEAN.height


def test_a_field_of_a_nested_object_gets_the_advice_to_flatten_it():
    log = CLEAN.select(properties=pl.struct("session"), position=POSITION)
    with pytest.raises(InputError, match="flatten"):
        fit(log, {"session": "properties.session"})
