"""Puts what was found in a served log into a table, an error, warnings and notes."""

from collections.abc import Hashable

import polars as pl

from feedads.comparison.served import RULE_BREACHES, UNMATCHED, Found, ServedLog
from feedads.model.errors import InputError
from feedads.runtime.numbers import counted
from feedads.solve.sessions.counts import Counts

_TOTALS = {
    Found.CANDIDATE_SESSIONS: "sessions with candidates",
    Found.SERVED_SESSIONS: "sessions in the served file",
    Found.SHARED_SESSIONS: "sessions in both",
    Found.COMPARED_SESSIONS: "sessions compared",
    Found.ROWS: "served rows",
    Found.ROWS_USED: "served rows used",
}
_PROBLEMS: dict[Hashable, str] = {
    Found.NOT_SERVED: "sessions with no served ad",
    Found.DUPLICATE: "repeated rows, counted once",
    Found.NO_SESSION: "rows whose session has no candidates",
    Found.NOT_SELECTED: "rows of sessions that --where leaves out",
    Found.NO_CANDIDATE: "rows whose ad is no candidate for its slot",
    Found.BEFORE_THE_FEED: "rows above the first item",
    Found.PAST_THE_END: "rows past the end of the feed",
    Found.SHARED_SLOT: "rows in a slot that is taken",
    **{each: f"rows that break the rule {str(each.name).lower()}" for each in RULE_BREACHES},
}
_SCHEMA = pl.Schema({"what": pl.String, "count": pl.Int64, "example": pl.String})
_NO_OVERLAP = "No session is in both files: check that their ids are written alike."
_MANY_BREACHES = 0.1  # of the served rows


def reconciliation_table(counts: Counts) -> pl.DataFrame:
    rows = [(words, counts.of[kind], None) for kind, words in _TOTALS.items()]
    problems = [
        (words, counts.of[k], counts.example[k]) for k, words in _PROBLEMS.items() if counts.of[k]
    ]
    return pl.DataFrame([*rows, *problems], _SCHEMA, orient="row")


def breaches(counts: Counts) -> dict[str, int]:
    return {str(each.name).lower(): counts.of[each] for each in RULE_BREACHES if counts.of[each]}


def refuse_unmatched(counts: Counts, log: ServedLog) -> None:
    kinds = [kind for kind in UNMATCHED if counts.of[kind]]
    is_apart = counts.of[Found.CANDIDATE_SESSIONS] and not counts.of[Found.SHARED_SESSIONS]
    if is_apart and (log.covered_only or counts.of[Found.ROWS]):
        first = counts.example.get(Found.NO_SESSION)
        example = f" The first is {first}." if first else ""
        raise InputError(f"There is nothing to compare. {_NO_OVERLAP}{example}")
    if not kinds or (log.unmatched != "error" and counts.of[Found.COMPARED_SESSIONS]):
        return
    lines = [
        f"- {_PROBLEMS[k]}: {counts.of[k]:,}. The first is {counts.example[k]}." for k in kinds
    ]
    fix = (
        "Add their candidates, or set unmatched (--unmatched): drop-session leaves their sessions "
        "out of every policy, and zero gives them no reward."
        if log.unmatched == "error"
        else "That leaves no session to compare. Add their candidates, or use --unmatched zero."
    )
    if counts.of[Found.PAST_THE_END] and not log.counts_ads:
        fix += " If the positions count ads as well as items, add --served-counts-ads."
    total = f"{_unmatched(counts):,} of {counted(counts.of[Found.ROWS], 'served row')}"
    raise InputError("\n".join([f"{total} cannot be matched to the candidates:", *lines, fix]))


def _unmatched(counts: Counts) -> int:
    return sum(counts.of[kind] for kind in UNMATCHED)


def served_warnings(counts: Counts, log: ServedLog) -> list[str]:
    warnings, broken = [], breaches(counts)
    if max(broken.values(), default=0) > _MANY_BREACHES * counts.of[Found.ROWS_USED]:
        by_place = broken.keys() - {"floor", "reserve"}
        warnings.append(
            f"Many served ads break {' and '.join(broken)}, which the other layouts obey, so the "
            "lift includes what that costs. Check the rules"
            + (", and whether positions start at 0." if by_place else ", and their units.")
        )
    if not _unmatched(counts):
        return warnings
    effects = []
    if unknown := counts.of[Found.SERVED_SESSIONS] - counts.of[Found.SHARED_SESSIONS]:
        effects.append(f"Left out for want of candidates: {counted(unknown, 'served session')}.")
    if _unmatched(counts) > counts.of[Found.NO_SESSION]:
        compared = counted(counts.of[Found.COMPARED_SESSIONS], "session")
        effects.append(
            "An ad that is no candidate earns nothing, which can flatter the lift."
            if log.unmatched == "zero"
            else f"Without their sessions, {compared} can be compared."
        )
    rows = counted(_unmatched(counts), "served row")
    return [*warnings, " ".join([f"{rows} could not be matched.", *effects])]


def served_notes(counts: Counts, log: ServedLog, on_both: str) -> list[str]:
    """`on_both` is a sentence with the lift on the sessions that both files cover."""
    notes = []
    if broken := breaches(counts):
        listed = ", ".join(f"{count:,} against {rule}" for rule, count in broken.items())
        notes.append(f"Served placements that break a rule, and are scored all the same: {listed}.")
    if repeated := counts.of[Found.DUPLICATE]:
        notes.append(f"The served file has {counted(repeated, 'repeated row')}, counted once.")
    notes.append(
        "Each served row is an ad that was seen, so the served reward is their plain sum."
        if log.is_impressions
        else "Each served row is an ad that was placed, whether or not it was seen."
    )
    notes.append(
        "A served position counts the ads above it as well as the items."
        if log.counts_ads
        else "A served slot counts only the items above it. If yours count ads too, the lift may "
        "be too high: add --served-counts-ads."
    )
    if (missing := counts.of[Found.NOT_SERVED]) and not log.is_impressions:
        sessions = counted(missing, "session")
        notes.append(
            f"Left out, with no served ad: {sessions}."
            if log.covered_only
            else f"Taken to have had no ad, with no served row: {sessions}.{on_both}"
        )
    return notes
