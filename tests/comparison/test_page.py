import pytest

from feedads import Choice, compare
from tests.browser import WIDTHS, shown_text
from tests.examples import bid_sessions


@pytest.mark.parametrize("width", WIDTHS)
def test_the_page_says_what_it_is_and_shows_a_name_as_text(tmp_path, width):
    def nothing(problem):
        return Choice([], [])

    nothing.__name__ = "<script>$x^$</script>"
    result = compare(bid_sessions(5, 4, 9), algorithms=["refined", nothing], caps=[1, 2])
    result.write_html(tmp_path / "page.html")
    text = shown_text(tmp_path / "page.html", width)
    assert f"refined is predicted to earn {result.policies['lift'][0]:.1%} more" in text
    assert "not the result of an experiment" in text
    assert nothing.__name__ in text
