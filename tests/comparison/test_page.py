import polars as pl
import pytest
from markupsafe import escape

from feedads import Choice, allocate_sessions, compare
from tests.browser import WIDTHS, shown_text
from tests.examples import bid_sessions


@pytest.mark.parametrize("width", WIDTHS)
def test_the_page_says_what_it_is_and_shows_a_name_as_text(tmp_path, width):
    def nothing(problem):
        return Choice([], [])

    nothing.__name__ = "<script>$x^$</script>"
    label = "<b>a & b</b>"
    bids = bid_sessions(5, 4, 9).with_columns(country=pl.lit(label))
    served = allocate_sessions(bids, 0.1, "fixed-interval").filter(pl.col("session") > 0)
    asked = {"algorithms": ["refined", nothing], "caps": [1, 2], "by": "country", "min_gap": 6}
    result = compare(
        bids, 0.1, n_slots=9, served=served, covered_only=False, exact_rewards=True, **asked
    )
    result.write_html(tmp_path / "page.html")
    text = shown_text(tmp_path / "page.html", width)
    assert f"is predicted to earn {result.headline['lift']:.1%} more" in text
    assert text.index(result.warnings[0]) < text.index(result.answer[0])
    assert "Feeds have 9 slots" in text
    assert label in text
    assert "not the result of an experiment" in text
    assert nothing.__name__ in text


@pytest.mark.parametrize("quick", [False, True])
def test_the_page_can_be_made_from_impressions_which_give_no_items_read(tmp_path, quick):
    bids = bid_sessions(5, 4, 9)
    served = allocate_sessions(bids, max_ads=1)
    asked = {"served": served, "served_as": "impressions", "fatigue": [1]}
    result = compare(bids, 0.1, n_slots=9, quick=quick, **asked)
    result.write_html(tmp_path / "page.html")
    assert "may cost reading" in (tmp_path / "page.html").read_text("utf-8")


def test_the_page_leads_with_a_range_where_the_lift_may_be_noise(tmp_path):
    result = compare(bid_sessions(20, 4, 9), 0.1, n_slots=9, baseline="fixed-interval-3", min_gap=3)
    low, high = result.headline["lift_range"]
    result.write_html(tmp_path / "page.html")
    assert f"<strong>{low:+.1%} to {high:+.1%}</strong>" in (tmp_path / "page.html").read_text(
        "utf-8"
    )


def test_the_page_leads_with_a_few_layouts_and_folds_the_rest_away(tmp_path):
    result = compare(bid_sessions(20, 4, 9), 0.1, n_slots=9, caps=[1, 2], exact_rewards=True)
    result.write_html(tmp_path / "page.html")
    text = shown_text(tmp_path / "page.html", WIDTHS[1])
    assert "Optimised, with closer ads\nno evidence for its gaps" in text
    assert "All 11 layouts" in text
    assert "backward-proxy\n" not in text


def test_a_notebook_gets_the_answer_with_a_name_as_text_and_a_prompt_gets_two_lines():
    def nothing(problem):
        return Choice([], [])

    nothing.__name__ = "<script>$x^$</script>"
    asked = {"algorithms": [nothing], "baseline": nothing.__name__, "keep_items": 0.9}
    result = compare(bid_sessions(5, 4, 9), 0.1, n_slots=9, **asked)
    shown = result._repr_html_()
    assert escape(result.answer[0]) in shown
    assert (shown.count("<tr"), shown.count("<img")) == (1 + result.layouts.height, 1)
    assert "<script" not in shown
    assert "<style" not in shown  # which would restyle the whole notebook
    assert repr(result).splitlines()[1:] == [result.answer[0]]
