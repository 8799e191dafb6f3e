"""Our rewards on the paper's own instance, beside those in its authors' log."""

import polars as pl

from feedads.study import paper
from feedads.study.store import REPLICATION

MATCHES = (pl.col("ours") - pl.col("paper")).abs() <= paper.LOG_PRECISION

_SCHEMA = {"algorithm": pl.String, "paper": pl.Float64, "ours": pl.Float64, "note": pl.String}


def replication_table(runs: pl.DataFrame) -> pl.DataFrame:
    """Return algorithm, paper, ours and note. Without the runs, `ours` is empty."""
    ours = {run["algorithm"]: run for run in runs.filter(experiment=REPLICATION).to_dicts()}
    rows = []
    for name in [*paper.LOG, "optimal"]:
        logged, run = paper.LOG.get(name), ours.get(name)
        if run is None:
            notes = [f"not run: {paper.INSTANCE} is not among the datasets"]
        else:
            notes = [run["message"], how_it_is_run(name), f"instance {run['source']}"]
        note = "; ".join(filter(None, notes))
        rows.append((name, logged and logged.reward, run and run["reward"], note))
    return pl.DataFrame(rows, _SCHEMA, orient="row")


def how_it_is_run(algorithm: str) -> str:
    logged = paper.LOG.get(algorithm)
    if logged is None:
        return "the proven optimum, which the paper does not give"
    if logged.plan_q is None:
        return ""
    cap = f" with at most {logged.max_ads} ads" if logged.max_ads else ""
    return f"chosen at q = {logged.plan_q}{cap}, as in the authors' script"


def replication_headline(table: pl.DataFrame) -> str | None:
    """Say in a sentence how the table came out, or return None if it was not run."""
    if table["ours"].null_count() == table.height:
        return None
    return (
        f"On one YouTube instance, the paper's own, regenerated, {table.filter(MATCHES).height} "
        f"of {len(paper.LOG)} algorithms earn the reward that its authors logged, to within "
        f"{paper.LOG_PRECISION}."
    )
