"""The held-out check, and how each output shows it."""

import json

import numpy as np
import polars as pl
import pytest

from feedads import InputError, fit_attention, read_attention
from tests.browser import WIDTHS, shown_text
from tests.logs import falling, real_lengths, simulated_log, with_placebos

ALIKE = {"platforms": {"ios": 1, "web": 1}, "formats": {"image": 1}}


def flat(depth):
    return np.full(np.shape(depth), 0.05)


@pytest.mark.parametrize("ad_share", [0, 0.25])
def test_the_observed_curve_is_the_true_one_though_most_feeds_end_first(ad_share):
    log = simulated_log(20_000, q=flat, ad=19 / 4, ad_share=ad_share, **ALIKE)  # q_ad is 0.2
    check = fit_attention(log).check.head(12)
    # An ad follows an item if it is drawn, and was not drawn for the item's own row.
    is_ad = log.filter(pl.col("is_ad").not_().shift() & (pl.col("position") > 1))["is_ad"].mean()
    truth = (0.95 * (1 - 0.2 * is_ad)) ** np.arange(12)
    naive = (log.filter(is_ad=False).group_by("session").len()["len"] >= 12).mean()
    assert truth[-1] - naive > 0.05
    assert check["depth"].to_list() == list(range(1, 13))
    assert check["observed"].to_numpy() == pytest.approx(truth, abs=0.015)
    assert check["predicted"].to_numpy() == pytest.approx(truth, abs=0.015)


@pytest.mark.parametrize(
    ("truth", "model"),
    [
        ({"q": flat, **ALIKE}, "one rate"),
        ({"q": falling, **ALIKE}, "by depth"),
        ({"q": flat}, "one rate with columns"),
        ({"q": falling}, "by depth with columns"),
    ],
)
def test_the_model_that_made_the_log_is_preferred(truth, model):
    log = simulated_log(6_000, **truth)
    fitted, forced = (fit_attention(log, by="platform", by_depth=each) for each in (None, False))
    assert fitted.preferred == forced.preferred == model
    assert (np.size(fitted.q) > 1, fitted.warnings) == ("depth" in model, ())
    assert ("fail their held-out check" in " ".join(forced.warnings)) == ("depth" in model)


def test_a_short_log_gets_the_narrower_bands_that_its_check_needs():
    lengths = pl.DataFrame({"length": range(1, 9), "sessions": [400, 9, 8, 7, 6, 5, 4, 3]})
    fitted = fit_attention(lengths)
    assert fitted.q[0] == 400 / 442
    assert "held-out check" not in " ".join(fitted.warnings)


def test_a_model_that_fails_is_not_recommended():
    fitted = fit_attention(simulated_log(3_000), min_views=10**6)
    assert "fail their held-out check" in fitted.warnings[0]
    assert fitted.verdict.endswith("No model passes the check.")


def test_the_prediction_has_not_seen_the_held_out_sessions():
    lengths = pl.DataFrame({"length": [1, 2, 3, 4], "sessions": 50, "feed_ended": False})
    fitted = fit_attention(lengths, by_depth=True, min_views=1)
    _, observed, predicted = fitted.check.row(1)
    held_out = int(fitted.verdict.split()[1])
    assert observed != predicted
    assert observed * held_out + predicted * (200 - held_out) == pytest.approx(150)
    assert fitted.largest_gap == (fitted.check["observed"] - fitted.check["predicted"]).abs().max()


def test_one_session_is_too_few_to_check(tmp_path):
    fitted = fit_attention(pl.DataFrame({"session": 1, "position": [1, 2]}))
    assert (fitted.check.height, fitted.largest_gap, fitted.preferred) == (0, None, None)
    fitted.write_html(tmp_path / "page.html")
    assert "too few sessions" in (tmp_path / "page.html").read_text("utf-8")


@pytest.mark.parametrize("width", WIDTHS)
def test_the_page_has_the_warnings_and_the_check_and_shows_a_level_as_text(tmp_path, width):
    level = "<script>$x^$</script>" + "long" * 20
    log = simulated_log(2_000, platforms={"web": 1, level: 2}).drop("feed_ended")
    fitted = fit_attention(log, by_depth=True, by="platform")
    fitted.write_html(tmp_path / "page.html")
    text = shown_text(tmp_path / "page.html", width)
    assert fitted.warnings
    assert [each for each in (*fitted.notes, fitted.verdict, level) if each not in text] == []


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        ({"by": {"platform": {"ios": -1}}}, "the odds ratio of 'platform=ios' is -1"),
        ({"ad_rates": [{"from_slot": 1, "rate": 1.5}]}, "q_ad for slot 1 is 1.5"),
        ({"ad_rates": [{"from_slot": 2, "rate": 0.5}]}, "ad rates must start at slot 1"),
        ({"warnings": "none"}, "not a file of fitted rates"),
    ],
)
def test_a_file_that_was_edited_wrongly_is_refused(tmp_path, damage, message):
    stored = fit_attention(simulated_log(50)).to_dict() | damage
    (tmp_path / "rates.json").write_text(json.dumps(stored))
    with pytest.raises(InputError, match=rf"rates\.json: .*{message}"):
        read_attention(tmp_path / "rates.json")


@pytest.fixture(params=["bms", "fifa"])
def real(request):
    return real_lengths(request.param) or pytest.skip("FEEDADS_REAL_DATA has no session-lengths")


def test_real_sessions_are_predicted_within_two_points_by_depth_and_not_by_one_rate(real):
    one, curve = fit_attention(real, by_depth=False), fit_attention(real)
    assert curve.largest_gap < 0.02 < one.largest_gap
    assert one.preferred == curve.preferred == "by depth"
    assert ("filtered out" in " ".join(curve.warnings)) == (real.stem == "fifa")


@pytest.mark.parametrize("where", ["random", "spaced", "single"])
def test_placebo_ads_in_real_sessions_have_no_effect(real, where):
    fitted = fit_attention(with_placebos(pl.read_csv(real), where), by_depth=True)
    assert fitted.effects.row(0)[:2] == ("ad", pytest.approx(1, abs=0.1))
    assert "cannot separate ads from depth" not in " ".join(fitted.warnings)
