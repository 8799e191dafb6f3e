"""The paper's nine findings, each with the rule that gives its verdict.

"The best" is the best of the paper's eight algorithms, by mean reward over the seeds.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import polars as pl

from feedads.study.reporting import paper
from feedads.study.reporting.evidence import Evidence, NotRun

_TIE = 0.001  # rewards within this share of the best count as equal
_CLOSE = 0.9  # of the best: at least this is "close" or "well", and less is "far" or "poorly"
_LEVEL = 0.95
_MUCH_FASTER = 2.0
_PLATEAU_CAP = 20

# Each part of a claim: whether it is met, and the figures that show it.
Checks = list[tuple[bool, str]]


@dataclass(frozen=True)
class Finding:
    claim: str
    rule: str
    datasets: tuple[str, ...]
    check: Callable[[Evidence], Checks]


def _leaders_lead(evidence: Evidence, dataset: str) -> tuple[bool, str]:
    shares = evidence.of_best(dataset)
    last, rival = (
        min(paper.LEADERS, key=shares.__getitem__),
        max(paper.BASELINES, key=shares.__getitem__),
    )
    figures = (
        f"{dataset}: {last} has {shares[last]:.2%} of the best and {rival} {shares[rival]:.2%}"
    )
    return shares[last] >= shares[rival] - _TIE, figures


def _is_close(evidence: Evidence, algorithm: str, dataset: str, expected: bool) -> tuple[bool, str]:
    share = evidence.of_best(dataset)[algorithm]
    return (share >= _CLOSE) == expected, f"{dataset}: {algorithm} has {share:.1%} of the best"


def _best_on_synthetic(evidence: Evidence) -> Checks:
    checks = [_leaders_lead(evidence, family) for family in paper.FAMILIES]
    for family in paper.FAMILIES:
        share = evidence.of_best(family)["global-greedy"]
        checks.append((share >= 1 - _TIE, f"{family}: global-greedy has {share:.2%}"))
    return checks


def _matching_and_flow(evidence: Evidence) -> Checks:
    return [
        _is_close(evidence, algorithm, family, expected=algorithm == "matching")
        for algorithm in ("matching", "flow")
        for family in paper.FAMILIES
    ]


def _online_is_worst(evidence: Evidence) -> Checks:
    checks = []
    for family in paper.FAMILIES:
        shares = evidence.of_best(family)
        online = shares.pop("online")
        other = min(shares, key=shares.__getitem__)
        figures = f"{family}: online has {online:.1%} of the best and {other} {shares[other]:.1%}"
        checks.append((online <= shares[other], figures))
    return checks


def _forward_is_poor(evidence: Evidence) -> Checks:
    return [_is_close(evidence, "forward-greedy", "heavy-bottom", expected=False)]


def _reward_falls(evidence: Evidence) -> Checks:
    by_q = {q: evidence.rewards("symmetric", "q", q) for q in evidence.grid("q")}
    if len(by_q) < 2 or max(by_q) <= 0.5:
        raise NotRun("The q sweep needs two values, and one above 0.5.")
    rises = [
        name
        for name in paper.ALGORITHMS
        if any(later[name] > earlier[name] for earlier, later in pairwise(by_q.values()))
    ]
    ends = [f"{max(by_q[q].values()):.4g} at q={q:g}" for q in (min(by_q), max(by_q))]
    flow = max(rewards["flow"] for q, rewards in by_q.items() if q > 0.5)
    risers = ", ".join(rises) or "no algorithm"
    return [
        (not rises, f"the best goes from {' to '.join(ends)}, and reward rises for {risers}"),
        (flow == 0, f"flow earns at most {flow:.4g} for q above 0.5"),
    ]


def _reward_levels_off(evidence: Evidence) -> Checks:
    caps = evidence.grid("cap")
    if _PLATEAU_CAP not in caps[:-1]:
        raise NotRun(f"The cap sweep needs {_PLATEAU_CAP} and a larger value.")
    at_cap = evidence.rewards("symmetric", "cap", _PLATEAU_CAP)
    at_most = evidence.rewards("symmetric", "cap", caps[-1])
    kept = {name: at_cap[name] / reward if reward else 1.0 for name, reward in at_most.items()}
    worst = min(kept, key=kept.__getitem__)
    figures = f"{worst} keeps the least at k={_PLATEAU_CAP}: {kept[worst]:.1%} of its reward"
    return [(kept[worst] >= _LEVEL, f"{figures} at k={caps[-1]:g}")]


def _native_advertising(evidence: Evidence) -> Checks:
    return [
        *(_leaders_lead(evidence, dataset) for dataset in paper.NATIVE),
        _is_close(evidence, "online", "youtube", expected=True),
        _is_close(evidence, "online", "criteo", expected=False),
    ]


def _only_backward_goes_deep(evidence: Evidence) -> Checks:
    checks = []
    for dataset in paper.NATIVE:
        last = evidence.last_slots(dataset)
        backward = min(last.pop("backward-greedy"), last.pop("backward-proxy"))
        other = max(last, key=last.__getitem__)
        figures = (
            f"both backward algorithms reach slot {backward:,.0f}, and {other} {last[other]:,.0f}"
        )
        checks.append((last[other] < backward / 2, f"{dataset}: {figures}"))
    return checks


def _speeds(evidence: Evidence) -> Checks:
    """The figures vary between runs, so they stay in the timings and out of this text."""
    met = True
    for sweep in ("ads", "slots"):
        seconds = evidence.seconds(sweep)
        del seconds["flow-greedy"]
        met &= seconds["backward-greedy"] >= _MUCH_FASTER * seconds["backward-proxy"]
        met &= set(sorted(seconds, key=seconds.__getitem__)[-2:]) == {"flow", "matching"}
    return [(met, "the timings in figures/time-by-ads.csv and figures/time-by-slots.csv")]


FINDINGS = (
    Finding(
        "The two backward algorithms, global-greedy and flow-greedy are the best on the synthetic "
        "families, with global-greedy slightly ahead.",
        "On each family, no other algorithm beats one of the four, and none beats global-greedy, "
        f"by more than {_TIE:.1%} of the best.",
        paper.FAMILIES,
        _best_on_synthetic,
    ),
    Finding(
        "matching is close behind them on the synthetic families, and flow is far lower.",
        f"On each family, matching has at least {_CLOSE:.0%} of the best, and flow has less.",
        paper.FAMILIES,
        _matching_and_flow,
    ),
    Finding(
        "online is the worst on the synthetic families.",
        "On each family, no algorithm earns less than online.",
        paper.FAMILIES,
        _online_is_worst,
    ),
    Finding(
        "forward-greedy does poorly on heavy-bottom.",
        f"It has less than {_CLOSE:.0%} of the best there.",
        ("heavy-bottom",),
        _forward_is_poor,
    ),
    Finding(
        "Reward falls as q rises, and flow earns nothing for q above 0.5.",
        "No algorithm's reward rises from one q to the next, and flow's is 0 above 0.5.",
        ("symmetric",),
        _reward_falls,
    ),
    Finding(
        f"Reward levels off past {_PLATEAU_CAP} ads.",
        f"With a cap of {_PLATEAU_CAP}, each algorithm has at least {_LEVEL:.0%} of its reward "
        "under the largest cap.",
        ("symmetric",),
        _reward_levels_off,
    ),
    Finding(
        "The same four algorithms lead on YouTube and Criteo. online does well on YouTube and "
        "poorly on Criteo.",
        f"On both, no other algorithm beats one of the four by more than {_TIE:.1%} of the best. "
        f"online has at least {_CLOSE:.0%} of the best on YouTube, and less on Criteo.",
        paper.NATIVE,
        _native_advertising,
    ),
    Finding(
        "Only the backward algorithms use late slots.",
        "On YouTube and Criteo, every other algorithm's last slot is less than half as deep.",
        paper.NATIVE,
        _only_backward_goes_deep,
    ),
    Finding(
        "backward-proxy is much faster than backward-greedy, and flow and matching are the "
        "slowest.",
        f"At the most ads and at the most slots, backward-proxy is {_MUCH_FASTER:g} times as fast, "
        "and flow and matching are the two slowest apart from flow-greedy.",
        ("symmetric",),
        _speeds,
    ),
)


def judge(evidence: Evidence) -> pl.DataFrame:
    """Return finding, source, verdict and evidence. A finding without its runs is "not-run"."""
    rows = []
    for number, finding in enumerate(FINDINGS, 1):
        try:
            checks = finding.check(evidence)
            verdict, figures = (
                "holds" if all(met for met, _ in checks) else "differs",
                _text(checks),
            )
        except NotRun as missing:
            verdict, figures = "not-run", str(missing)
        rows.append(
            (f"{number}. {finding.claim}", evidence.source(finding.datasets), verdict, figures)
        )
    return pl.DataFrame(rows, ["finding", "source", "verdict", "evidence"], orient="row")


def _text(checks: Checks) -> str:
    parts = {
        heading: "; ".join(figures for met, figures in checks if met == wanted)
        for heading, wanted in (("Against", False), ("For", True))
    }
    return " ".join(f"{heading}: {figures}." for heading, figures in parts.items() if figures)
