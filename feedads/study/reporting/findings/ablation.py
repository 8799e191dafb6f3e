"""The paper's claims about q, the cap and running time (Section 6.2)."""

from itertools import pairwise

import polars as pl

from feedads.files.wording import listed
from feedads.runtime.numbers import shown
from feedads.study import paper
from feedads.study.reporting.evidence import Evidence, NotRun, means
from feedads.study.reporting.findings.claims import (
    Finding,
    NotComparable,
    Outcome,
    Part,
    require_like_the_papers,
)
from feedads.study.store import REPLICATION

_LEVEL = 0.95
_PLATEAU_CAP = 20
_FLOW_STOPS = 0.5


def _along(evidence: Evidence, sweep: str) -> dict[float, dict[str, float]]:
    evidence = evidence.on_whole_seeds(sweep)
    grid = evidence.grid(sweep)
    require_like_the_papers(evidence, [paper.SWEPT_FAMILY])
    return {value: means(evidence.rewards(paper.SWEPT_FAMILY, sweep, value)) for value in grid}


def _reward_falls(evidence: Evidence) -> Outcome:
    by_q = _along(evidence, "q")
    if len(by_q) < 2 or max(by_q) <= _FLOW_STOPS:
        raise NotRun(f"The q sweep needs two values, and one above {_FLOW_STOPS}.")
    risers = [
        name
        for name in paper.ALGORITHMS
        if any(later[name] > earlier[name] for earlier, later in pairwise(by_q.values()))
    ]
    flow = max(rewards["flow"] for q, rewards in by_q.items() if q > _FLOW_STOPS)
    fallers = f"all but {listed(risers)}" if risers else "every algorithm"
    parts = [
        Part(not risers, f"Reward falls with q for {fallers}."),
        Part(flow == 0, f"Above q = {_FLOW_STOPS}, flow's highest reward is {shown(flow)}."),
    ]
    rows = [
        [f"q = {q:g}", shown(max(each.values())), shown(each["flow"])] for q, each in by_q.items()
    ]
    return Outcome(
        parts, ["Rate", "the best", "flow"], rows, "Mean reward.", conditions="the q of each row"
    )


def _reward_levels_off(evidence: Evidence) -> Outcome:
    by_cap = _along(evidence, "cap")
    if _PLATEAU_CAP not in by_cap or (largest := max(by_cap)) == _PLATEAU_CAP:
        raise NotRun(f"The cap sweep needs {_PLATEAU_CAP} and a larger value.")
    at_cap = by_cap[_PLATEAU_CAP]
    kept = {name: at_cap[name] / most if most else 1.0 for name, most in by_cap[largest].items()}
    worst = min(kept, key=kept.__getitem__)
    seen = (
        f"With {_PLATEAU_CAP} ads, every algorithm has at least {kept[worst]:.1%} of its reward "
        f"with {largest:g}."
    )
    names = dict.fromkeys(["global-greedy", worst])
    rows = [
        [f"k = {cap:g}", *(shown(each[name]) for name in names)] for cap, each in by_cap.items()
    ]
    headers = ["Cap", *names]
    return Outcome([Part(kept[worst] >= _LEVEL, seen)], headers, rows, "Mean reward under a cap.")


def _speeds(evidence: Evidence) -> Outcome:
    timings = evidence.timings.filter(pl.col("experiment") == REPLICATION)
    ours = dict(timings.select("algorithm", "seconds").iter_rows())
    rows = [
        [name, shown(logged.seconds), shown(ours.get(name), ".4f")]
        for name, logged in paper.LOG.items()
    ]
    caption = "Time on the paper's YouTube instance, on different machines."
    headers = ["Algorithm", "Their seconds", "Our seconds"]
    raise NotComparable(
        "The claim is about the authors' code, and their log bears it out. Ours is compiled, has "
        "a closed form for a move's exact gain, and skips slots that cannot change a matching.",
        Outcome([], headers, rows, caption, conditions=f"q = {paper.Q}") if ours else None,
    )


FALLS_WITH_Q = Finding(
    "5",
    f"Reward falls as q rises, and flow earns nothing for q above {_FLOW_STOPS}.",
    "Figure 4c",
    f"No mean reward rises from one q to the next, and flow's is 0 above {_FLOW_STOPS}.",
    (paper.SWEPT_FAMILY,),
    _reward_falls,
)
LEVELS_OFF = Finding(
    "6",
    f"Reward levels off past {_PLATEAU_CAP} ads.",
    "Figure 4d",
    f"With a cap of {_PLATEAU_CAP}, each algorithm has at least {_LEVEL:.0%} of its reward under "
    "the largest cap.",
    (paper.SWEPT_FAMILY,),
    _reward_levels_off,
)
SPEEDS = Finding(
    "9",
    "backward-proxy is much faster than backward-greedy, and flow and matching are the slowest.",
    "Figures 4a and 4b",
    "A time belongs to an implementation, so ours cannot test this.",
    (paper.INSTANCE,),
    _speeds,
)
