"""From the outcome of each finding's check to its verdict and the reason for it."""

from typing import NamedTuple

import polars as pl

from feedads.files.wording import listed
from feedads.study import paper
from feedads.study.reporting.evidence import Evidence, NotRun
from feedads.study.reporting.findings import ablation, native, synthetic, theorems
from feedads.study.reporting.findings.claims import Finding, NotComparable, Outcome
from feedads.study.reporting.table import Table
from feedads.study.store import BY_EDGE, MAIN

HOLDS, PARTLY, DIFFERS = "holds", "partly", "differs"
NOT_COMPARABLE, NOT_RUN = "not-comparable", "not-run"

FINDINGS = (
    *synthetic.FINDINGS,
    ablation.FALLS_WITH_Q,
    ablation.LEVELS_OFF,
    *native.FINDINGS,
    ablation.SPEEDS,
    theorems.THEOREMS,
)


class Verdict(NamedTuple):
    finding: Finding
    source: str
    verdict: str
    reason: str
    table: Table | None


def judge(evidence: Evidence) -> list[Verdict]:
    return [_judged(finding, evidence) for finding in FINDINGS]


def findings_table(verdicts: list[Verdict]) -> pl.DataFrame:
    """Return the rows of findings.csv. Only a judged finding has evidence: times would vary."""
    rows = [
        (
            f"{finding.number}. {finding.claim}",
            source,
            verdict,
            table.to_text() if table and verdict != NOT_COMPARABLE else reason,
            reason,
        )
        for finding, source, verdict, reason, table in verdicts
    ]
    return pl.DataFrame(rows, ["finding", "source", "verdict", "evidence", "reason"], orient="row")


def verdicts_table(verdicts: list[Verdict], evidence: Evidence) -> Table:
    rows = [[each.finding.number, each.finding.where, each.verdict] for each in verdicts]
    caption = "The verdict on each of the paper's claims. findings.csv words them."
    headers = ["Claim", "In the paper", "Verdict"]
    return Table("findings", caption, headers, rows, 3, f"With {evidence.conditions}.")


def tally(verdicts: list[Verdict]) -> str:
    """Count the verdicts in a sentence, out of the findings that could be judged."""
    given = [each.verdict for each in verdicts]
    judged = len(given) - given.count(NOT_COMPARABLE) - given.count(NOT_RUN)
    words = {HOLDS: ("holds", "hold"), PARTLY: ("holds in part", "hold in part")}
    words[DIFFERS] = ("does not hold", "do not hold")
    counts = [f"{n} {verbs[n > 1]}" for name, verbs in words.items() if (n := given.count(name))]
    found = f": {listed(counts)}" if counts else ""
    return f"This study can judge {judged or 'none'} of the paper's {len(given)} claims{found}."


def _judged(finding: Finding, evidence: Evidence) -> Verdict:
    outcome: Outcome | None
    try:
        if settings := _settings(evidence.runs):
            raise NotComparable(
                f"This study has {settings}, and the paper one rate, and no fatigue, rules, "
                "reserve, item value or pages."
            )
        outcome = finding.check(evidence)
        verdict, reason = _verdict(outcome), _reason(outcome, evidence)
    except NotComparable as why:
        outcome, verdict, reason = why.shown, NOT_COMPARABLE, str(why)
    except NotRun as missing:
        outcome, verdict, reason = None, NOT_RUN, str(missing)
    table = outcome and Table(
        f"finding-{finding.number}",
        outcome.caption,
        outcome.headers,
        outcome.rows,
        text_columns=2 if outcome.headers[1] == "Algorithm" else 1,
        note=f"With {outcome.conditions or evidence.conditions}.",
        keeps_rows=True,  # since its verdict rests on them all
    )
    return Verdict(finding, evidence.source(finding.datasets), verdict, reason, table)


def _settings(runs: pl.DataFrame) -> str | None:
    """No claim rests on a user's dataset, so its rates count only if no run is without them."""
    unruled = runs.filter(pl.col("experiment").is_in([MAIN, "ads", "slots", "q"]))
    settings: str | None = unruled.sort(BY_EDGE, maintain_order=True)["settings"][0]
    return settings


def _verdict(outcome: Outcome) -> str:
    met = [part.met for part in outcome.parts]
    return HOLDS if all(met) else PARTLY if any(met) else DIFFERS


def _reason(outcome: Outcome, evidence: Evidence) -> str:
    pro, contra = (
        " ".join(part.seen for part in outcome.parts if part.met == met) for met in (True, False)
    )
    sentences = [f"For: {pro} Against: {contra}" if pro and contra else pro or contra]
    sentences.append(outcome.caveat)
    for q in set(evidence.runs.filter(experiment=MAIN)["q"]) - {paper.Q}:
        sentences.append(f"This study has q = {q:g}, and the paper {paper.Q}.")
    return " ".join(filter(None, sentences))
