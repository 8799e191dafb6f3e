"""The findings that open the report, each with what it rests on."""

from typing import NamedTuple

import polars as pl

from feedads.files.wording import listed
from feedads.runtime.numbers import counted, shown, shown_share
from feedads.study import paper
from feedads.study.reporting.evidence import Evidence
from feedads.study.reporting.findings.claims import TIE
from feedads.study.store import BUT_FOR_OPTIMAL
from feedads.study.tabulating.datasets import MOST_OF_THE_REWARD
from feedads.study.tabulating.shares import SHARE, beside_the_reward, worst_place

# The algorithm to use is the quickest of those this close to the best on their worst dataset.
AS_GOOD = 0.002


class Statement(NamedTuple):
    lead: str
    detail: str = ""


def whole_of_a_share(evidence: Evidence) -> str:
    if evidence.share_of == "optimum":
        return "proven optimum"
    return "best objective" if beside_the_reward(evidence.runs) else "best reward"


def advice(evidence: Evidence) -> Statement:
    able = evidence.ranking.filter("whole").drop_nulls(["share", "seconds"])
    if BUT_FOR_OPTIMAL in evidence.conditions:  # it is only the yardstick: no server could run it
        able = able.filter(pl.col("algorithm") != "optimal")
    good = able.filter(pl.col("lowest") >= pl.col("lowest").max() - AS_GOOD).sort("seconds")
    if good.is_empty():
        return Statement("No algorithm can be advised:", "none has a share on every run.")
    best = good.row(0, named=True)
    milliseconds = float(f"{1000 * best['seconds']:.2g}")
    place = worst_place(best, evidence.label)
    return Statement(
        f"Use {best['algorithm']}.",
        f"It earns {shown_share(best['share'])} of the {whole_of_a_share(evidence)} on average, "
        f"{shown_share(best['lowest'])} on its worst dataset and "
        f"{shown_share(best['worst_share'])} in its worst run{f' ({place})' if place else ''}, "
        f"in about {shown(milliseconds)} ms a run.",
    )


def hardness(evidence: Evidence) -> Statement | None:
    """A cost below what counts as a lead between two algorithms is next to nothing."""
    costs = _of_the_counted(evidence, "once_cost")
    if not costs:
        return None
    easy = {label: cost for label, cost in costs.items() if cost < TIE}
    hard = [cost for cost in costs.values() if cost >= TIE]
    sentences, lead = [], "Showing each ad once has a cost on every dataset."
    if easy:
        verb = "is" if len(easy) == 1 else "are"
        lead = f"{len(easy)} of {counted(len(costs), 'dataset')} {verb} easy."
        sentences.append(
            f"What makes the problem hard is showing each ad once, and that costs under {TIE:.1%} "
            f"of the optimum on {listed(list(easy))}. So the mean share flatters every algorithm."
        )
    if hard:
        where = listed([label for label in costs if label not in easy])
        sentences.append(f"The rule costs {_span(hard, '.1%')} on {where}.")
    if depths := _of_the_counted(evidence, "depth_99"):
        span = _span(list(depths.values()), ",.0f")
        sentences.append(f"{MOST_OF_THE_REWARD:.0%} of the reward lies in the top {span} slots.")
    return Statement(lead, " ".join(sentences))


def upsets(evidence: Evidence) -> Statement | None:
    """Say where one of the paper's baselines beats both of its algorithms, beyond doubt."""
    leads = evidence.differences.filter(
        pl.col("dataset").is_in(evidence.counted),
        pl.col("algorithm").is_in(paper.BASELINES),
        pl.col("other").is_in(paper.BACKWARD),
    )
    both = (
        leads.drop_nulls("difference")
        .group_by("dataset", "algorithm", maintain_order=True)
        .agg(pl.len(), lead=pl.min("difference"), sure=pl.coalesce("low", "difference").min())
        .filter(len=len(paper.BACKWARD))
    )
    if both.is_empty():
        return None
    two, datasets = listed(paper.BACKWARD), counted(both["dataset"].n_unique(), "dataset")
    lost = both.filter(pl.col("sure") > TIE).sort("lead", descending=True, maintain_order=True)
    if (lost := lost.unique("dataset", keep="first", maintain_order=True)).is_empty():
        if (ahead := both.filter(pl.col("lead") > TIE)).height:
            dataset, name = ahead.sort("lead")["dataset", "algorithm"].row(-1)
            where = f"on {evidence.label(dataset)}, though it is ahead on average."
            return Statement(f"These seeds cannot tell whether {name} beats {two}", where)
        return Statement(f"No baseline beats the paper's two algorithms, {two},", f"on {datasets}.")
    margins = [
        f"to {name} on {evidence.label(dataset)} by {100 * lead:.1f} points"
        for dataset, name, lead in lost["dataset", "algorithm", "lead"].rows()
    ]
    dataset, name = lost["dataset", "algorithm"].row(0)
    shares = dict(evidence.by_dataset.filter(dataset=dataset)["algorithm", SHARE].rows())
    if shares[name] is not None:
        theirs = listed([shown_share(shares[each]) for each in paper.BACKWARD])
        margins[0] += f" ({theirs} against {shown_share(shares[name])})"
    return Statement(
        f"The paper's two algorithms lose to one of its baselines on {lost.height} of {datasets}.",
        f"{two} lose {listed(margins)}.",
    )


def _of_the_counted(evidence: Evidence, column: str) -> dict[str, float]:
    facts = {evidence.label(name): evidence.fact(name, column) for name in evidence.counted}
    return {label: value for label, value in facts.items() if value is not None}


def _span(values: list[float], style: str) -> str:
    return " to ".join(dict.fromkeys(shown(end, style) for end in (min(values), max(values))))
