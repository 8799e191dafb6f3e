import doctest
import re
import shutil
import subprocess
from importlib import import_module

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from tests.pages import DOCS, ROOT, blocks, console_examples

PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]


def test_the_tutorials_commands_print_what_it_shows_and_agree_with_its_python(
    tmp_path, monkeypatch
):
    monkeypatch.chdir(shutil.copytree(DOCS / "example", tmp_path / "example"))
    examples = list(console_examples(DOCS / "tutorial.md"))
    for command, shown in examples:
        printed = subprocess.check_output(command, encoding="utf-8")
        assert set(shown) <= set(printed.splitlines())
    names = {}
    exec(*blocks(DOCS / "tutorial.md", "python"), names)
    assert_frame_equal(names["placements"], pl.read_csv("placements.csv"))
    compare, _ = examples[1]
    steps = re.findall(r"`(--[^`]+)` \| ([\d.]+) \|", (DOCS / "tutorial.md").read_text("utf-8"))
    assert len(steps) == 3
    for flags, value in steps:
        printed = subprocess.check_output([*compare, *flags.split()], encoding="utf-8")
        assert f"--item-value {value}\n" in printed


def test_the_readmes_commands_print_what_it_shows(tmp_path):
    shutil.copytree(DOCS / "example", tmp_path / "docs/example")
    fit, compare = console_examples(ROOT / "README.md")
    for command, shown in (fit, compare):
        printed = subprocess.check_output(command, encoding="utf-8", cwd=tmp_path)
        assert shown
        assert set(shown) <= set(printed.splitlines())


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "pycon")], ids=lambda p: p.name
)
def test_the_sessions_at_the_prompt_are_true(page, monkeypatch):
    monkeypatch.chdir(ROOT)
    text = "\n".join(blocks(page, "pycon"))
    examples = doctest.DocTestParser().get_doctest(text, {}, page.name, None, 0)
    results = doctest.DocTestRunner().run(examples)
    assert results.attempted > results.failed == 0


def test_the_server_of_the_pricing_page_paces_and_stops_an_advertiser():
    names, page = {}, DOCS / "pricing.md"
    for example in doctest.DocTestParser().get_examples("\n".join(blocks(page, "pycon"))):
        exec(example.source, names)
    exec(*blocks(page, "python"), names)
    serve = names["serve"]
    assert serve([("a", "x", 40.0), ("b", "y", 3.0)], 1, None).ads.tolist() == ["a"]
    assert serve([("a", "x", 3.1), ("b", "y", 3.0)], 1, None).ads.tolist() == ["b"]
    names["seen"]("x", 4)
    assert serve([("a", "x", 40.0), ("b", "y", 3.0)], 1, None).ads.tolist() == ["b"]


@pytest.mark.parametrize(
    ("module", "page"),
    [
        ("feedads", "interface.md"),
        ("feedads.study", "interface.md"),
        ("feedads.datasets", "data.md"),
    ],
)
def test_every_public_name_is_documented(module, page):
    text = (DOCS / page).read_text("utf-8")
    assert [name for name in import_module(module).__all__ if f"`{name}" not in text] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
