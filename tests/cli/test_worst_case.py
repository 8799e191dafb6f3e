import json
import sys
from pathlib import Path

import pytest

from feedads import allocate, read_instance


def test_the_file_has_the_instance_on_which_an_own_function_does_worst(feedads, monkeypatch):
    monkeypatch.setattr(sys, "path", sys.path.copy())
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    Path("hard_idea.py").write_text("def choose(problem, *, name): return problem.solve(name)")
    line = "worst-case hard_idea:choose --option name=matching --q 0.2 --slots 9 --evaluations 300"
    done = feedads(f"{line} --out hard.parquet --json")
    feed = read_instance("hard.parquet")
    ours, best = (allocate(feed, 0.2, name).reward for name in ("matching", "optimal"))
    assert (feed.n_ads, feed.n_slots) == (4, 9)
    assert json.loads(done.out)["share"] == pytest.approx(ours / best, rel=1e-5)
    assert "of the optimum, with q=0.2" in feedads(line).out


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("", "Name an algorithm"),
        ("absent:f", "no module absent"),
        ("flow --out a.csv", ".parquet"),
        ("a.py:f", "use ideas:pick"),
    ],
)
def test_a_slip_is_refused_before_the_search(feedads, monkeypatch, line, words):
    monkeypatch.setattr(sys, "path", sys.path.copy())
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    done = feedads(f"worst-case {line}")
    assert (done.status, words in done.err) == (2, True)
