"""Does the ranking on YouTube survive resampled rewards? Each instance has a normal twin."""

import polars as pl

from feedads.datasets.sources.kinds import RESAMPLED
from feedads.files.wording import listed
from feedads.runtime.numbers import counted
from feedads.study.reporting.evidence import Evidence, dataset_label
from feedads.study.reporting.findings.claims import TIE
from feedads.study.reporting.opening import Statement
from feedads.study.reporting.table import Table, share_cell
from feedads.study.store import ANSWERED, MAIN, NORMAL
from feedads.study.tabulating.intervals import Estimate
from feedads.study.tabulating.shares import (
    INCOMPLETE,
    OVERALL,
    comparable,
    differences_table,
    summary_table,
)

_UNCLEAR = "These seeds cannot tell whether the whole ranking survives resampled rewards."


def survival(evidence: Evidence) -> tuple[Statement | None, list[Table]]:
    """Return the verdict and its table, if the study has resampled rewards."""
    twins = evidence.runs.filter(experiment=NORMAL)
    if twins.is_empty():
        return None, []
    dataset, source = twins["dataset", "source"].row(0)
    rows = evidence.fact(dataset, "source_rows")
    label = dataset_label(dataset, source.removeprefix(RESAMPLED), rows)
    kinds = [
        runs.with_columns(experiment=pl.lit(MAIN), apart=False)
        for runs in (twins, evidence.runs.filter(experiment=MAIN, dataset=dataset))
    ]
    before, after = (_clear_leads(runs) for runs in kinds)
    seeds = counted(twins["seed"].n_unique(), "seed")
    basis = f"On {seeds} of {label}, with the same sessions,"
    if not before:
        verdict = Statement("No ranking to test:", f"{basis} no lead is clear with normal rewards.")
        return verdict, [_table(kinds, label, evidence.conditions)]
    upsets = [f"{other} now beats {one}" for one, other in before if (other, one) in after]
    kept = len(before.keys() & after.keys())
    lead = "The ranking survives resampled rewards."
    if kept < len(before):
        lead = "Resampled rewards change the ranking." if upsets else _UNCLEAR
    detail = (
        f"{basis} {kept} of {counted(len(before), 'clear lead')} under the paper's normal "
        f"rewards {'is' if kept == 1 else 'are'} still clear"
    )
    if lost := len(before) - kept - len(upsets):
        detail += f", and {lost} no longer"
    detail += f". Reversed: {listed(upsets)}." if upsets else "."
    return Statement(lead, detail), [_table(kinds, label, evidence.conditions)]


def _clear_leads(runs: pl.DataFrame) -> dict[tuple[str, str], None]:
    """An algorithm that lacks some runs is not ranked, and one seed makes no lead clear."""
    whole = runs.filter(ANSWERED.all().over("algorithm"))
    leads = differences_table(whole).filter(pl.col("low") > TIE, dataset=OVERALL)
    return dict.fromkeys(leads["algorithm", "other"].rows())


def _table(kinds: list[pl.DataFrame], label: str, conditions: str) -> Table:
    columns = [
        {
            row["algorithm"]: share_cell(
                Estimate(row["share"], row["share_low"], row["share_high"])
            )
            + ("" if row["whole"] or row["share"] is None else INCOMPLETE)
            for row in summary_table(comparable(runs)[0]).to_dicts()
        }
        for runs in kinds
    ]
    caption = (
        f"The share of the {comparable(kinds[1])[1]} under each kind of reward, with the 95% "
        f"interval over the seeds. A lead is clear if its paired interval is above {TIE:.1%}."
    )
    rows = [[name, *(column[name] for column in columns)] for name in columns[0]]
    note = f"On {label}, with {conditions}."
    return Table("resampled", caption, ["Algorithm", "Normal", "Resampled"], rows, note=note)
