"""What a comparison takes from its input or refuses, each beside its innocent twin."""

from functools import partial

import numpy as np
import polars as pl
import pytest
from scipy import stats

import feedads
from feedads import InputError, ReadOptions, allocate_sessions
from feedads.solve.sessions import prepared
from tests.examples import bid_sessions, save_scattered

RATES = {"q": 0.1, "q_ad": 0.2}
compare = partial(feedads.compare, **RATES, n_slots=18, algorithms=["refined"], intervals=[])
BY_SLOT = bid_sessions(200, 6, 18)
FLAT = BY_SLOT.filter(slot=1).drop("slot")
SESSION = pl.col("session")


def best_first(candidates, slots):
    rank = pl.col("reward").rank("ordinal", descending=True).over("session")
    slot = rank.replace_strict(dict(enumerate(slots, 1)), default=None)
    return candidates.select("session", "ad", slot=slot).drop_nulls()


@pytest.mark.parametrize(
    ("slots", "rules"),
    [
        ([3, 6, 9, 12, 15, 18], {"first_slot": 3, "min_gap": 3}),
        ([1, 7, 13], {"min_gap": 6}),  # the feed ends before a fourth
        ([2, 4, 6], {"first_slot": 2, "min_gap": 2, "max_ads": 3}),
        ([4], {"first_slot": 4, "max_ads": 1}),
        ([1, 2, 3, 4, 5, 6], {}),  # no candidate is left
    ],
)
def test_a_log_that_is_the_best_under_its_own_rules_leaves_no_lift(slots, rules):
    result = compare(FLAT, served=best_first(FLAT, slots))
    assert (result.rules, result.warnings) == (rules, ())
    assert result.headline["lift"] == pytest.approx(0, abs=1e-9)
    assert ("rules taken from" in result.answer[-1]) == bool(rules)


def test_a_depth_is_taken_where_layouts_of_any_size_stop_at_it():
    rules = {"min_gap": 2, "last_slot": 8}
    served = allocate_sessions(BY_SLOT, **RATES, **rules)
    result = compare(BY_SLOT, served=served, served_as="layout", quick=True)
    assert (result.rules, result.policies["lift"][0]) == (rules, 0)
    assert "no ad after slot 8" in result.notes[-1]


def test_slots_with_no_candidates_show_no_cap_and_no_depth():
    served = best_first(FLAT, [1, 4, 7])
    assert compare(BY_SLOT.filter(pl.col("slot") < 10), served=served, quick=True).rules == {
        "min_gap": 3
    }


@pytest.mark.parametrize(("early", "rules"), [(10, {"first_slot": 3, "min_gap": 3}), (20, {})])
def test_one_ad_in_a_hundred_may_break_a_rule(early, rules):
    odd = best_first(FLAT.filter(early > SESSION), [1, 2, 9, 12, 15, 18])
    usual = best_first(FLAT.filter(early <= SESSION), [3, 6, 9, 12, 15, 18])
    assert compare(FLAT, served=pl.concat([odd, usual]), quick=True).rules == rules


def test_a_rule_that_is_given_comes_first_and_a_clash_names_the_log():
    served = best_first(FLAT, [3, 6, 9])
    given = compare(FLAT, served=served, first_slot=1, max_ads=5, quick=True)
    assert given.rules == {"min_gap": 3}
    assert compare(FLAT, served=served, served_rules=False, quick=True).policies["lift"][0] > 0.1
    with pytest.raises(InputError, match=r"breaks min_gap=3.*--no-served-rules"):
        compare(FLAT, served=served, intervals=[2])


def test_layouts_that_end_early_now_and_then_are_no_impressions():
    served = best_first(FLAT, [3, 6, 9, 12, 15, 18]).remove(SESSION % 4 == 0, slot=18)
    assert compare(FLAT, served=served, quick=True).rules == {"first_slot": 3, "min_gap": 3}


def test_a_few_sessions_with_no_row_had_no_ad_and_many_are_refused():
    served = best_first(FLAT, [3, 6, 9, 12, 15, 18])
    few = compare(FLAT, served=served.filter(SESSION >= 3), quick=True)
    assert (few.sessions, few.warnings) == (200, ())
    assert "had no ad, with no served row: 3 sessions" in " ".join(few.notes)
    with pytest.raises(InputError, match=r"20 of 200 sessions.*--covered-only.*--all-sessions"):
        compare(FLAT, served=served.filter(SESSION >= 20))
    worthless = FLAT.with_columns(pl.col("reward") * (SESSION >= 20))
    assert compare(worthless, served=served.filter(SESSION >= 20), quick=True).sessions == 200


def test_a_quit_rate_is_needed_unless_the_items_give_them_all():
    items = pl.DataFrame({"session": range(200), "q": 0.1})
    for lacking in (None, items[1:]):
        with pytest.raises(InputError, match="Give their quit rate"):
            compare(FLAT, q=None, items=lacking)
    from_items = compare(FLAT, q=None, items=items, quick=True)
    assert from_items.policies.equals(compare(FLAT, quick=True).policies)


def test_a_feed_that_many_readers_would_outlast_needs_its_length():
    top, ask = BY_SLOT.filter(pl.col("slot") <= 9), partial(compare, n_slots=None, quick=True)
    with pytest.raises(InputError, match=rf"{0.9**9:.0%} of readers.*--slots.*--ends-with"):
        ask(top)
    assert ask(top, ends_with_candidates=True).policies.equals(ask(top, n_slots=9).policies)
    assert ask(top, q=0.3).sessions == 200


USERS = FLAT.with_columns(user=pl.when(SESSION < 180).then(SESSION**2 // 3000)).with_columns(
    pl.col("reward") * (1 + pl.col("user").fill_null(0))
)
SERVED = best_first(FLAT.with_columns(-pl.col("reward")), [3, 6, 9, 12, 15, 18])


def test_intervals_are_by_user_and_a_session_with_none_stands_alone(tmp_path):
    result = compare(USERS, served=SERVED, quick=True, per_session=tmp_path / "each.parquet")
    each = pl.read_parquet(tmp_path / "each.parquet").pivot(
        "policy", index="session", values="reward"
    )
    unit = pl.when(SESSION < 180).then(SESSION**2 // 3000).otherwise(SESSION)
    ours, theirs, visits = (
        each.group_by(unit=unit)
        .agg(pl.sum("refined", "served"), pl.len())
        .drop("unit")
        .to_numpy()
        .T
    )
    row, units = result.policies.row(0, named=True), len(visits)
    t = stats.t.ppf(0.975, units - 1) * np.sqrt(units / (units - 1))
    lift_error = np.linalg.norm(ours - ours.sum() / theirs.sum() * theirs) / theirs.sum()
    gain_error = np.linalg.norm(ours - theirs - visits * row["gain"]) / 200
    assert row["lift_high"] - row["lift"] == pytest.approx(t * lift_error)
    assert row["gain_high"] - row["gain"] == pytest.approx(t * gain_error)
    assert f"200 sessions come from {units} users" in " ".join(result.notes)


def test_a_user_may_log_in_late_or_be_in_the_served_log_or_in_several_parts(tmp_path, monkeypatch):
    def figures(candidates, served=SERVED, **more):
        return compare(candidates, served=served, quick=True, **more).policies.rows()

    by_user, plain = figures(USERS), figures(USERS.drop("user"))
    late = USERS.with_columns(user=pl.when(pl.int_range(pl.len()) % 6 > 3).then("user"))
    logged = SERVED.join(USERS.select("session", "user").unique(), "session")
    assert figures(late) == figures(USERS.drop("user"), logged) == by_user != plain
    assert figures(USERS, read_options=ReadOptions(columns={"user": None})) == plain
    once = figures(USERS.with_columns(user="session"))
    assert once[0] == pytest.approx(plain[0])
    monkeypatch.setattr(prepared, "ROWS_IN_MEMORY", 100)
    monkeypatch.setattr(prepared, "ROWS_PER_PART", 300)
    assert figures(save_scattered(USERS, tmp_path / "day")) == by_user


def test_a_session_that_carries_the_lift_is_named_with_the_lift_without_it():
    served, asked = best_first(FLAT, [3, 7, 11, 15]), {"min_gap": 3, "quick": True}
    unserved = FLAT.filter(session=41).join(served, ["session", "ad"], how="anti")["ad"][0]
    is_huge = (SESSION == 41) & (pl.col("ad") == unserved)
    huge = FLAT.with_columns(reward=pl.when(is_huge).then(1000).otherwise("reward"))
    (warning,) = compare(huge, served=served, **asked).warnings
    rest = compare(FLAT.remove(session=41), served=served.remove(session=41), **asked)
    assert "rests on 1 of 200 sessions: 41," in warning
    assert f"becomes {rest.policies['lift'][0]:+.1%}" in warning
    dear = FLAT.with_columns(pl.col("reward") * (1 + 29 * (SESSION == 41)))
    assert rest.warnings == compare(dear, served=served, **asked).warnings == ()


def test_a_lift_that_survives_averaging_is_one_figure():
    slight = FLAT.join(pl.DataFrame({"slot": range(1, 19)}), how="cross")
    slight = slight.with_columns(pl.col("reward") * (1 - pl.col("slot") / 500))
    headline = compare(slight, served=SERVED).headline
    assert headline["lift_range"] is None
    assert headline["lift"] > headline["averaged_lift"] > 0.5


def test_selecting_candidates_selects_their_served_rows():
    candidates, half = FLAT.with_columns(odd=SESSION % 2), SESSION % 2 == 1
    picked = compare(candidates, served=SERVED, read_options=ReadOptions(where="odd = 1"))
    assert picked.headline == compare(FLAT.filter(half), served=SERVED.filter(half)).headline
    with pytest.raises(InputError, match="session has no candidates"):
        compare(FLAT.filter(half), served=SERVED)
