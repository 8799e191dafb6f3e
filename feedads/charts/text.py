"""Measures and wraps a figure's text, so that a long name takes height and not width."""

import re
from collections.abc import Callable
from functools import lru_cache

# STIX matches a paper's text, and goes into a PDF in a third of the time that DejaVu takes, which
# supplies the letters that it lacks. Both come with Matplotlib.
PAPER_FONTS = ["STIXGeneral", "DejaVu Sans"]


@lru_cache(maxsize=4096)
def ems(text: str) -> float:
    """Return the width of the longest line in the PAPER_FONTS, in multiples of their size."""
    # These are slow to import, and the tables wrap their text without them.
    from matplotlib.font_manager import FontProperties
    from matplotlib.textpath import TextToPath

    font = FontProperties(family=PAPER_FONTS, size=1)
    measure = TextToPath().get_text_width_height_descent
    return float(max(measure(line, font, ismath=False)[0] for line in text.split("\n")))


def wrapped(text: str, width: float, measure: Callable[[str], float] = ems) -> str:
    """Break lines at `width` ems: after a space, hyphen or underscore, or else within a word.

    A short remark in brackets, such as "(stand-in)", stays whole.

    >>> wrapped("my-long_idea", 5).splitlines()
    ['my-long_', 'idea']
    """
    lines = []
    for given in text.split("\n"):
        line = ""
        for word in re.split(r"(?<=[ _-])(?![^ (]*\))", given):
            for piece in word if measure(word) > width else [word]:
                if measure((line + piece).rstrip()) > width:
                    lines.append(line.rstrip())
                    line = ""
                line += piece
        lines.append(line)
    return "\n".join(lines)
