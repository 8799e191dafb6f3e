"""The examples in the docs."""

import re
import shlex
from pathlib import Path

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def console_examples(page):
    """Yield each console block's command as words, without the prompt, and the lines shown."""
    for block in blocks(page, "console"):
        command, *shown = block.replace("\\\n", "").splitlines()
        yield shlex.split(command)[1:], shown
