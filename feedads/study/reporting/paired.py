"""A row of `differences_table` in words, for the report, LaTeX and the terminal alike."""

from typing import Any

from feedads.study.reporting.table import points_cell
from feedads.study.tabulating.intervals import Estimate

HOW_TO_READ = (
    "A lead is paired by seed, and has its 95% interval. Wins, ties and losses count instances, "
    "and a tie is within a ten-thousandth of a point. The worst seeds are those of the three "
    "largest losses."
)


def paired_cells(pair: dict[str, Any]) -> tuple[str, str]:
    """Return the lead above its interval, and the wins, ties and losses."""
    lead = points_cell(Estimate(pair["difference"], pair["low"], pair["high"]))
    return lead, "{wins}/{ties}/{losses}".format(**pair)


def losses_in_words(pair: dict[str, Any], names_datasets: bool) -> list[str]:
    """Return "bids 3, 0" for each dataset among the worst losses, or else "seeds 3, 0"."""
    seeds: dict[str, list[str]] = {}
    for loss in pair["loses_most"]:
        seeds.setdefault(loss["dataset"], []).append(str(loss["seed"]))
    if names_datasets:
        return [f"{dataset} {', '.join(own)}" for dataset, own in seeds.items()]
    return [f"{'seeds' if own[1:] else 'seed'} {', '.join(own)}" for own in seeds.values()]
