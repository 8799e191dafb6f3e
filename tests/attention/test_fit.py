import numpy as np
import polars as pl
import pytest
from scipy import stats

from feedads import (
    InputError,
    Instance,
    expected_reward,
    fit_attention,
    read_attention,
    simulate_readers,
)

FEED = Instance.from_matrix(np.ones((2, 6)))


def simulated(q, q_ad, readers=20_000, seed=0, slots=(2, 4)):
    ads = range(len(slots))
    return simulate_readers(FEED, ads, slots, q, q_ad=q_ad, readers=readers, seed=seed).to_log()


def log_of(*sessions):
    """Each session is a word: i for an item, a for an ad, and a capital where the feed ended."""
    rows = [
        (session, position, seen in "aA", seen.isupper())
        for session, word in enumerate(sessions)
        for position, seen in enumerate(word, 1)
    ]
    return pl.DataFrame(rows, ["session", "position", "is_ad", "feed_ended"], orient="row")


def test_a_session_that_reached_the_end_is_not_a_quit():
    fitted = fit_attention(log_of("i", "ia", "iaii", "iaiI", "iaiiA"))
    assert (fitted.q, fitted.q_ad) == (2 / 10, 1 / 4)
    exact = stats.binomtest(2, 10).proportion_ci()
    assert fitted.rates.select("low", "high").row(0) == pytest.approx(tuple(exact))


def test_known_rates_are_recovered_though_most_readers_reach_the_end():
    fitted = fit_attention(simulated(0.03, 0.15).sample(fraction=1, shuffle=True, seed=0))
    assert (fitted.q, fitted.q_ad) == pytest.approx((0.03, 0.15), rel=0.06)
    (note,) = fitted.notes
    assert note.startswith("The gap between two ads is always 2")


def test_known_rates_by_depth_are_recovered():
    q = [0.3, 0.2, 0.1, 0.05, 0.05, 0.05]
    log = simulated(q, 0.15)
    assert fit_attention(log, by_depth=True).per_slot(6) == pytest.approx(q, abs=0.01)
    assert fit_attention(log).to_dict() == fit_attention(log, by_depth=True).to_dict()
    assert isinstance(fit_attention(log, by_depth=False).q, float)


def test_the_intervals_cover_the_true_rates_at_least_nine_times_in_ten():
    fits = pl.concat([fit_attention(simulated(0.1, 0.3, 150, seed)).rates for seed in range(60)])
    truth = pl.when(after="ad").then(0.3).otherwise(0.1)
    assert fits.select(truth.is_between("low", "high").mean()).item() >= 0.9


def test_an_ad_may_share_the_position_of_its_item():
    log = simulated(0.1, 0.3, 200)
    by_item = log.with_columns(position=(~pl.col("is_ad")).cum_sum().over("session"))
    assert fit_attention(by_item).to_dict() == fit_attention(log).to_dict()


@pytest.mark.parametrize(
    ("log", "by_depth", "note"),
    [
        (lambda: simulated(0.1, 0.3, slots=()), False, "cannot separate q_ad from q: no reader"),
        (lambda: simulated(0.1, 0.3, slots=(6,)), False, "cannot separate q_ad from q: no reader"),
        (lambda: simulated(0.1, 0.11, 100), False, "cannot separate q_ad from q: one rate"),
        (lambda: simulated(0.1, 0.5, 100), True, "too few views"),
        (lambda: simulated(0.1, 0.5), True, "cannot separate the depths"),
        (lambda: log_of("iiI", "ia", "iaI"), False, "No reader left"),
    ],
)
def test_what_a_log_cannot_tell_is_said(log, by_depth, note):
    assert note in " ".join(fit_attention(log(), by_depth=by_depth).notes)


@pytest.mark.parametrize(
    ("log", "message"),
    [
        (log_of("iii").filter(pl.col("position") != 2), "has position 3 but not 2"),
        (log_of("iI", "iaiI", "iiI"), "every session ends where its feed does"),
        (log_of("iIi"), "the feed ended here"),
        (log_of("i", "i"), "no reader went on after an item"),
        (log_of("iia", "ia"), "no reader went on after an ad"),
    ],
)
def test_a_log_that_would_bias_the_rates_is_refused(log, message):
    with pytest.raises(InputError, match=message):
        fit_attention(log)


def test_saved_rates_serve_a_feed_that_is_longer_than_the_log(tmp_path):
    fitted = fit_attention(
        log_of("i", "ii", "iii", "iii", "iiaii", "iiaiI"), by_depth=True, min_views=5
    )
    fitted.write_json(tmp_path / "rates.json")
    rates = read_attention(tmp_path / "rates.json")
    reward = expected_reward(Instance.from_edges([0], [9], [1]), [0], [9], rates)
    assert reward == pytest.approx(5 / 6 * 4 / 5 * (2 / 5) ** 7)


@pytest.mark.parametrize("text", ["", "[]", "{}", '{"format": "feedads.attention", "version": 1}'])
def test_another_file_is_not_taken_for_rates(tmp_path, text):
    (tmp_path / "rates.json").write_text(text)
    with pytest.raises(InputError, match="not a file of fitted rates"):
        read_attention(tmp_path / "rates.json")


def test_an_id_that_covers_several_visits_is_refused():
    lengths = np.random.default_rng(0).geometric(0.1, (2000, 8)).sum(axis=1)
    table = pl.DataFrame({"length": lengths, "feed_ended": False})
    with pytest.raises(InputError, match=r"--min-length 1\. If one id covers several visits"):
        fit_attention(table)
    assert fit_attention(table, by_depth=False, min_length=1).q == 2000 / lengths.sum()


def test_many_items_at_one_time_are_refused_where_no_ad_ties():
    log = simulated(0.1, 0.3, 500).rename({"position": "time"})
    repeated = pl.concat([log, log.filter(~pl.col("is_ad"), ~pl.col("feed_ended"))[::3]])
    assert fit_attention(log, order_by="time").warnings == ()
    with pytest.raises(InputError, match="If they are repeats, remove them"):
        fit_attention(repeated, order_by="time")
