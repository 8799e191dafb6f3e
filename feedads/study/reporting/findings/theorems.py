"""The paper's theorems and its bad cases (Sections 3 and 4)."""

import polars as pl

from feedads.runtime.numbers import counted, shown_share
from feedads.study import paper
from feedads.study.reporting.evidence import Evidence, NotRun
from feedads.study.reporting.findings.claims import Finding, Outcome, Part
from feedads.study.store import BAD_CASE, MAIN, REPEATS
from feedads.study.tabulating.shares import SHARE

_GUARANTEE = 0.5
_TIGHT = 0.501  # the tight case gives (1 + epsilon) / 2
_EXACT = 1 - 2e-6  # the witness's tolerance, and room for rounding
_UNCAPPED = (MAIN, "ads", "slots", "q")  # the theorems say nothing of a cap
_MYOPIC = ("forward-greedy", "matching")


def _theorems(evidence: Evidence) -> Outcome:
    runs, algorithm = evidence.runs.drop_nulls(SHARE), pl.col("algorithm")
    backward = runs.filter(algorithm.is_in(paper.BACKWARD))
    groups = {
        "the study": backward.filter(pl.col("experiment").is_in(_UNCAPPED)),
        "the tight case": backward.filter(experiment=BAD_CASE, dataset=paper.TIGHT_CASE),
        "the myopic case": runs.filter(
            algorithm.is_in([*paper.BACKWARD, *_MYOPIC]), dataset=paper.MYOPIC_CASE
        ),
        "with repeats": backward.filter(experiment=REPEATS),
    }
    study, tight, myopic, repeats = groups.values()
    if study.is_empty():
        raise NotRun("It needs runs of optimal and of a backward algorithm.")
    worst = study.sort(SHARE, maintain_order=True).row(0, named=True)
    seen = (
        f"The worst of {counted(study.height, 'run')} has {shown_share(worst[SHARE])} of the "
        f"optimum: {worst['algorithm']} on {evidence.label(worst['dataset'])}."
    )
    parts, caveat = [Part(worst[SHARE] >= _GUARANTEE, seen)], ""
    if tight.height and myopic.height and repeats.height:
        parts += _own_cases(tight, myopic, repeats)
    else:
        caveat = "The paper's own cases were not run."
    rows = [
        [case, name, f"{each.height:,}", shown_share(_least(each))]
        for case, group in groups.items()
        for (name,), each in group.group_by("algorithm", maintain_order=True)
    ]
    headers = ["Instances", "Algorithm", "Runs", "Worst share"]
    rates = f"{evidence.conditions}, any swept q, and each case's own"
    return Outcome(parts, headers, rows, "The lowest share of the proven optimum.", caveat, rates)


def _own_cases(tight: pl.DataFrame, myopic: pl.DataFrame, repeats: pl.DataFrame) -> list[Part]:
    is_myopic = pl.col("algorithm").is_in(_MYOPIC)
    safe, lost = _least(myopic.filter(~is_myopic)), max(myopic.filter(is_myopic)[SHARE])
    return [
        Part(
            bool(tight[SHARE].is_between(_GUARANTEE, _TIGHT).all()),
            f"The paper's tight case gives {shown_share(_least(tight))}.",
        ),
        Part(
            lost < _GUARANTEE <= safe,
            f"On its myopic case they keep {shown_share(safe)}, and {' and '.join(_MYOPIC)} "
            f"{shown_share(lost)}.",
        ),
        Part(
            _least(repeats) >= _EXACT,
            f"With repeats, Algorithm 1 has {shown_share(_least(repeats))} on the worst of "
            f"{counted(repeats.height, 'instance')}.",
        ),
    ]


def _least(runs: pl.DataFrame) -> float:
    return float(min(runs[SHARE]))


THEOREMS = Finding(
    "10",
    "Both backward algorithms earn at least half the optimum, that is tight, and Algorithm 1 is "
    "exact when ads may repeat.",
    "Sections 3 and 4",
    "No run without a cap has less than half of the proven bound, and the tight case has no more "
    "than its epsilon above half. The myopic case takes forward-greedy and matching below half. "
    "With repeats, the bound is that of an instance with a separate ad on every edge.",
    (paper.TIGHT_CASE, *paper.FAMILIES, *paper.NATIVE),
    _theorems,
)
