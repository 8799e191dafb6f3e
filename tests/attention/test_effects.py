"""The hazard model, against readers whose effects are known."""

import numpy as np
import polars as pl
import pytest
from scipy.special import expit, logit

from feedads import InputError, fit_attention, read_attention
from feedads.attention.logistic import Factor, fit_logistic
from tests.logs import AD, PLATFORMS, TRUTH, falling, simulated_log, with_placebos

COLUMNS = {"by_depth": True, "by": "platform", "ad_by": ["format"]}


@pytest.fixture(scope="module")
def log():
    return simulated_log(40_000)


@pytest.fixture(scope="module")
def fitted(log):
    return fit_attention(log, **COLUMNS)


def ratios(fitted):
    return {term: rest for term, *rest in fitted.effects.rows()}


def test_known_effects_are_recovered_against_each_columns_commonest_level(fitted):
    found = {term: ratio for term, (ratio, _, _) in ratios(fitted).items()}
    assert found == pytest.approx(TRUTH | {"platform=android": 1, "format=image": 1}, rel=0.06)
    assert "'platform=android' and 'format=image'" in fitted.notes[0]
    assert fitted.warnings == ()


def test_a_reader_and_an_ad_get_their_true_rates_from_the_file(fitted, tmp_path):
    fitted.write_json(tmp_path / "rates.json")
    rates, slots = read_attention(tmp_path / "rates.json"), np.arange(1, 6)
    assert rates.to_dict() == fitted.to_dict()
    video = rates.given(platform="web", format="video")
    q, q_ad = video.per_slot(5), video.q_ad_per_slot(5)
    assert q == pytest.approx(expit(logit(falling(slots)) + np.log(1.5)), abs=0.015)
    assert q_ad == pytest.approx(expit(logit(falling(slots + 1)) + np.log(1.5 * AD * 2)), abs=0.02)


def test_an_unseen_level_would_get_the_average_over_the_views(log, fitted):
    views = log.filter(~pl.col("feed_ended"))["platform"].to_list()
    mean = np.log([fitted._effects.by["platform"][each] for each in views]).mean()
    assert mean == pytest.approx(0, abs=1e-9)


def test_the_intervals_cover_about_95_times_in_100():
    hits = []
    for seed in range(100):
        found = ratios(fit_attention(simulated_log(1_500, seed), **COLUMNS))
        if found["platform=android"] == found["format=image"] == [1, 1, 1]:
            hits += [found[term][1] <= truth <= found[term][2] for term, truth in TRUTH.items()]
    assert len(hits) > 200
    assert 0.92 <= np.mean(hits) <= 0.98


def test_the_regression_solves_its_equations_and_inverts_its_hessian():
    random = np.random.default_rng(0)
    factors = [
        Factor(random.integers(0, n + 1, 200), n, scale) for n, scale in ((3, 9), (7, 1), (2, 2))
    ]
    views = random.integers(1, 30, 200)
    quits = random.binomial(views, 0.3)
    posterior = fit_logistic(factors, views, quits, -1.0)
    design = np.hstack([np.eye(each.size + 1)[each.codes, :-1] for each in factors])
    precision = np.concatenate([np.full(each.size, each.scale**-2.0) for each in factors])
    chance = expit(design @ posterior.mode - 1)
    assert design.T @ (quits - views * chance) == pytest.approx(
        precision * posterior.mode, abs=5e-3
    )
    covariance = np.linalg.inv(
        design.T * views * chance * (1 - chance) @ design + np.diag(precision)
    )
    assert posterior.variances() == pytest.approx(np.diag(covariance))
    assert posterior.times(np.arange(12.0)) == pytest.approx(covariance @ np.arange(12))


@pytest.mark.parametrize("spread", [0, 0.5])
def test_many_rare_creatives_are_shrunk_to_their_real_spread(spread):
    truth = np.random.default_rng(1).normal(0, spread, 1_000)
    log = simulated_log(20_000, formats={f"c{k}": np.exp(each) for k, each in enumerate(truth)})
    fitted = fit_attention(log, **COLUMNS)
    found = np.log([fitted._effects.ad_by["format"][f"c{k}"] for k in range(1_000)])
    # With under 20 views each, a creative's own estimate is off by over 0.5, as is the mean.
    assert np.std(found - truth) < (0.43 if spread else 0.03)
    terms = {t: each for t, each in ratios(fitted).items() if t.startswith("format=")}
    true = np.exp([truth[int(term.removeprefix("format=c"))] for term in terms])
    _, low, high = np.array(list(terms.values())).T
    assert np.mean((low <= true / true[0]) & (true / true[0] <= high)) > 0.9


def test_a_level_at_which_nobody_leaves_gets_a_finite_effect_and_a_note():
    fitted = fit_attention(simulated_log(2_000, platforms=PLATFORMS | {"tv": 1e-12}), by="platform")
    ratio, low, high = ratios(fitted)["platform=tv"]
    assert 0 < low < ratio < high < 0.01
    assert "With 'platform=tv', nobody left" in " ".join(fitted.notes)


def test_columns_that_repeat_each_other_share_their_effect_and_say_so(log, fitted):
    twice = fit_attention(log.with_columns(os="platform"), **COLUMNS | {"by": ["platform", "os"]})
    both = ratios(twice)["platform=web"][0] * ratios(twice)["os=web"][0]
    assert both == pytest.approx(ratios(fitted)["platform=web"][0], rel=1e-3)
    assert "cannot separate 'os=ios' and 'os=web' from the other" in " ".join(twice.notes)


def test_a_level_that_is_spelt_in_two_ways_gets_a_note():
    fitted = fit_attention(simulated_log(200, platforms={"ios": 1, "iOS.": 1}), by="platform")
    assert "'iOS.' and 'ios' count as two levels" in " ".join(fitted.notes)


def test_an_ads_column_is_not_read_on_items(log, fitted):
    filled = fit_attention(log.with_columns(pl.col("format").fill_null("post")), **COLUMNS)
    assert filled.effects.equals(fitted.effects)
    assert "its values on items are not used" in " ".join(filled.notes)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"by": "session"}, "'session' has 200 levels, so it looks like an id"),
        ({"by": "format"}, r"rows \d+ and \d+ .*'format' is '' and then '\w+'.*use --ad-by"),
        ({"by": "format", "ad_by": "Format"}, "both use 'Format'"),
        ({"ad_by": "size"}, "--ad-by uses 'size', which is not a column"),
        ({"by": 3}, "must name columns"),
    ],
)
def test_a_column_that_cannot_serve_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        fit_attention(simulated_log(200), **arguments)


def test_one_rate_is_quits_over_views_and_warns_that_harmless_ads_look_safe():
    log = simulated_log(20_000, ad=1, formats={"image": 1}, platforms={"web": 1})
    fitted = fit_attention(log, by_depth=False)
    views = log.with_columns(quit=pl.col("session").is_last_distinct()).filter(feed_ended=False)
    for is_ad, rate in ((False, fitted.q), (True, fitted.q_ad)):
        assert rate == views.filter(is_ad=is_ad)["quit"].sum() / views.filter(is_ad=is_ad).height
    assert fitted.q_ad < 0.8 * fitted.q
    assert ratios(fitted)["ad"][0] == pytest.approx(1, abs=0.06)
    assert "One rate makes q_ad misleading" in fitted.warnings[-1]
    assert fit_attention(log).warnings == ()


@pytest.mark.parametrize("where", ["random", "spaced", "single", "fixed"])
def test_where_readers_tire_by_the_row_a_placebo_is_harmless_or_said_to_be_inseparable(where):
    length = np.arange(1, 60)
    shares = -np.diff(np.cumprod(1 - np.append(0, 0.05 + 0.6 / length)))
    lengths = pl.DataFrame({"length": length, "sessions": (100_000 * shares).astype(int)})
    fitted = fit_attention(with_placebos(lengths, where), by_depth=True)
    is_warned = "cannot separate ads from depth" in " ".join(fitted.warnings)
    assert is_warned == (where == "fixed")
    assert (abs(ratios(fitted)["ad"][0] - 1) > 0.05) == is_warned
