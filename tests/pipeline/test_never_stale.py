"""Whatever a user does between and during runs, the tables are those of a fresh run."""

import os
import random
import shutil
from contextlib import ExitStack, contextmanager
from unittest.mock import patch

import pytest

from feedads.study.project import running
from tests.pipeline.project import FEW_RUNS, VIDEOS, Project

TABLES = ("rewards.csv", "summary.csv", "datasets.csv", "differences.csv", "tables/shares.tex")
ROUNDS = max(int(os.environ.get("FEEDADS_EXAMPLES", "100")) // 14, 7)  # two edits in each

IDEA = """
import json
import feedads, polars
from helpers.tuning import SHIFT

def choose(problem, *, more=0):
    with open("weights.json") as file:
        ad = {} + SHIFT + more + json.load(file) + polars.read_csv("prices.csv")["price"].item()
    return feedads.Choice([ad % problem.instance.n_ads], [1])
"""
# Each thing that a user may edit, and its two versions.
FILES = {
    "my_idea.py": [IDEA.format(0), IDEA.format(1)],
    "helpers/tuning.py": ["SHIFT = 0", "SHIFT = 1"],
    "weights.json": ["0", "1"],
    "prices.csv": ["price\n0\n", "price\n1\n"],
    "my_data.py": [f"def draw(seed): return [[seed + {n}, 2], [3, 1]]" for n in (1, 4)],
    "my_feed.csv": [f"ad,slot,reward\na,1,{n}\nb,1,2\nb,2,3\n" for n in (1, 5)],
    "videos.csv": [VIDEOS, VIDEOS + "A,900\n"],
}
PARAMS = {
    "q": [0.1, 0.3],
    "seeds": [[0, 1], [1]],
    "youtube.browsing.stay": [0.5, 0.1],
    "synthetic.bid_sigma": [1, 2],
    "options.my-idea": [{}, {"more": 1}],
    "options.online": [{}, {"discount": False}],
    "datasets": [["youtube", "bids"], ["youtube"]],
}
FIXED = FEW_RUNS | {
    "algorithms": ["online", "optimal"],
    "youtube.source": "videos.csv",
    "own_algorithms": {"my-idea": "my_idea:choose"},
    "own_datasets": {"my-data": "my_data:draw"},
    "own_instances": {"my-feed": "my_feed.csv"},
}
STAGES = [
    *("stamp", "download youtube", "simulate youtube", "build youtube", "build bids"),
    *("own-dataset my-data", "own-instance my-feed", "allocate youtube", "allocate bids"),
    *("allocate my-data", "allocate my-feed", "own-algorithm my-idea", "tables"),
]


class User:
    def __init__(self, folder, edited=frozenset()):
        self.project, self.edited = Project(folder).create(**FIXED), frozenset(edited)
        for name in (*FILES, *PARAMS):
            self._put(name)

    def toggle(self, name):
        self.edited ^= {name}
        self._put(name)

    def tables(self):
        return [(self.project.results / name).read_text() for name in TABLES]

    def _put(self, name):
        if name in FILES:
            self.project.write({name: FILES[name][name in self.edited]})
        else:
            self.project.set({name: PARAMS[name][name in self.edited]})


@pytest.fixture(scope="module")
def fresh(tmp_path_factory):
    """Return the tables of a new project with these edits, whose stages run once, without DVC."""
    known = {}

    def tables(edited):
        if edited not in known:
            user = User(tmp_path_factory.mktemp("fresh"), edited)
            for stage in STAGES:
                if "bids" not in stage or "datasets" not in edited:
                    user.project.pipeline(*stage.split())
            known[edited] = user.tables()
        return known[edited]

    return tables


def disturbing(user, stage, moment, name):
    """Act once, in the first stage from `stage` on that runs."""
    waiting = [True]

    def once(act):
        if waiting:
            waiting.clear()
            act()

    def interrupt():
        raise KeyboardInterrupt

    def after(function, act):
        return lambda *given: (function(*given), once(act))[0]

    @contextmanager
    def around(command):
        words, out = command.removeprefix("python -m pipeline "), running.Run.out
        is_due = words in STAGES[STAGES.index(stage) :]
        with ExitStack() as stack:
            if is_due and moment == "before":
                once(lambda: user.toggle(name))
            elif is_due and moment in ("during", "undone", "interrupted"):
                act = interrupt if moment == "interrupted" else lambda: user.toggle(name)
                stack.enter_context(patch.object(running.Run, "out", after(out, act)))
            elif is_due and moment == "half-published":
                stack.enter_context(patch("shutil.move", after(shutil.move, interrupt)))
            if is_due and moment == "undone" and waiting:
                idle = running._changed_parameters

                def undo_first(this, before, _):
                    user.toggle(name)
                    return idle(this, before, running.Inputs())

                stack.enter_context(patch.object(running, "_changed_parameters", undo_first))
            yield
            if is_due and moment == "after":  # DVC has yet to read what the stage depended on
                once(lambda: user.toggle(name))

    return around


@pytest.mark.slow
def test_edits_undos_and_interrupts_at_random_leave_the_tables_of_a_fresh_run(tmp_path, fresh):
    chance, user = random.Random(0), User(tmp_path)
    project, names = user.project, [*FILES, *PARAMS]
    project.repro("tables")
    mine = ["data/instances/bids/mine.csv", "data/results/tables/mine.tex", "data/raw/notes.txt"]
    project.write(dict.fromkeys(mine, "mine"))
    moments = ["before", "during", "undone", "after", "interrupted", "half-published"]
    order = chance.sample(names, len(names))
    for turn in range(ROUNDS):
        first, second = order[2 * turn % len(names)], order[(2 * turn + 1) % len(names)]
        order = chance.sample(names, len(names)) if turn and turn % 7 == 0 else order
        user.toggle(first)
        before, moment = user.edited, moments[turn % len(moments)]
        name, stage = chance.choice([first, second]), chance.choice(STAGES[1:])
        story = f"turn {turn}: {first}; {name} {moment} {stage}"
        project.repro("tables", succeeds=None, around=disturbing(user, stage, moment, name))
        if not project.failure:  # which may be one edit behind, but is never a mix
            assert user.tables() in map(fresh, [user.edited, before]), story
        if name != second or chance.random() < 0.5:
            user.toggle(second)  # which edits it, or undoes the edit in mid-run
        project.repro("tables", succeeds=None)
        if project.failure:  # an edit as a stage ended, which only the tables can notice
            assert "would mix two versions. Run: dvc repro" in project.output, story
            project.repro("tables")
        assert user.tables() == fresh(user.edited), story
    assert project.repro("tables") == set()
    assert [(tmp_path / name).read_text() for name in mine] == ["mine"] * 3
