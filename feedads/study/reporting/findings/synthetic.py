"""The paper's claims about its four synthetic families (Section 6.1)."""

import polars as pl

from feedads.files.wording import listed
from feedads.study import paper
from feedads.study.reporting.evidence import Evidence, means
from feedads.study.reporting.findings.claims import (
    BEATS,
    CLOSE,
    Finding,
    NotComparable,
    Outcome,
    Part,
    beats,
    is_close,
    leaders_lead,
    require_like_the_papers,
    shares_outcome,
)

_HALF = 0.5


def _families(evidence: Evidence) -> dict[str, pl.DataFrame]:
    evidence.require(paper.FAMILIES)
    if apart := [family for family in paper.FAMILIES if family in evidence.apart]:
        raise NotComparable(f"The claim is over four families, and apart has {listed(apart)}.")
    require_like_the_papers(evidence, paper.FAMILIES)
    return {family: evidence.of_best(family) for family in paper.FAMILIES}


def _four_lead(evidence: Evidence) -> Outcome:
    shares = _families(evidence)
    parts = leaders_lead(shares)
    behind = [
        family
        for family, each in shares.items()
        if any(beats(each, other, "global-greedy") for other in paper.ALGORITHMS)
    ]
    ahead = f"is beaten on {listed(behind)}" if behind else "is the best, or ties, on all four"
    parts.append(Part(not behind, f"global-greedy {ahead}."))
    return shares_outcome(parts, shares, [*paper.LEADERS, "matching", "forward-greedy"])


def _matching_and_flow(evidence: Evidence) -> Outcome:
    shares = _families(evidence)
    pooled = pl.concat(shares.values())
    close = int((pooled["matching"] >= CLOSE).sum())
    often = f"matching is close to the best on {close} of {pooled.height} instances."
    parts = [
        Part(close >= _HALF * pooled.height, often),
        is_close(pooled, "flow", "average", expected=False),
    ]
    return shares_outcome(parts, shares, ["matching", "flow"])


def _online_is_worst(evidence: Evidence) -> Outcome:
    shares = _families(evidence)
    pooled = pl.concat(shares.values())
    mean = means(pooled)
    online = mean.pop("online")
    other = min(mean, key=mean.__getitem__)
    nothing = int((pooled["online"] == 0).sum())
    worst = f"On average online has {online:.1%} of the best, and {other} {mean[other]:.1%}."
    most = f"It earns nothing on {nothing} of {pooled.height} instances."
    parts = [Part(online <= mean[other], worst), Part(nothing > _HALF * pooled.height, most)]
    return shares_outcome(parts, shares, ["online", other])


def _forward_is_poor(evidence: Evidence) -> Outcome:
    require_like_the_papers(evidence, ["heavy-bottom"])
    shares = {"heavy-bottom": evidence.of_best("heavy-bottom")}
    part = is_close(shares["heavy-bottom"], "forward-greedy", "heavy-bottom", expected=False)
    return shares_outcome([part], shares, ["forward-greedy", "global-greedy"])


FINDINGS = (
    Finding(
        "1",
        "The two backward algorithms, global-greedy and flow-greedy are the best on every "
        "synthetic family, with global-greedy slightly ahead.",
        "Figure 3",
        "On each family, no other algorithm beats one of the four, and none beats global-greedy. "
        f"One beats another if it {BEATS}.",
        paper.FAMILIES,
        _four_lead,
    ),
    Finding(
        "2",
        "matching is often close to the best there, and flow is much lower.",
        "Figure 3",
        f"matching has at least {CLOSE:.0%} of the best on half of the instances or more, and "
        "flow has less than that on average.",
        paper.FAMILIES,
        _matching_and_flow,
    ),
    Finding(
        "3",
        "online does worst there, and earns nothing on most instances.",
        "Figure 3",
        "Over the four families it has the lowest mean share, and a reward of 0 on more than half "
        "of the instances.",
        paper.FAMILIES,
        _online_is_worst,
    ),
    Finding(
        "4",
        "forward-greedy does poorly where the bottom slots pay most.",
        "Figure 3d",
        f"It has less than {CLOSE:.0%} of the best on heavy-bottom.",
        ("heavy-bottom",),
        _forward_is_poor,
    ),
)
