"""Turns the tallies into a Comparison, with every doubt that its figures rest on."""

from collections.abc import Hashable, Mapping
from dataclasses import replace

import numpy as np
import polars as pl

from feedads.comparison import closeness, reconciliation, sentences
from feedads.comparison.doubts import doubts
from feedads.comparison.evidence import ANY_GAP, Evidence, with_fit_error
from feedads.comparison.headline import Lead, change
from feedads.comparison.impressions import measured_items
from feedads.comparison.measuring import LENGTH, STOPPED, Measurer
from feedads.comparison.policies import HEADLINE, KEEP_ITEMS, SERVED, UNPAGED, Lineup
from feedads.comparison.result import Comparison
from feedads.comparison.rules import NO_RULES, Taken
from feedads.comparison.summary import CAP, Summary
from feedads.comparison.tally import FIGURES, IN_REVENUE, UNSHOWN, Point
from feedads.runtime.numbers import counted
from feedads.solve.builder import Solver
from feedads.solve.sessions.allocate import doubts_of
from feedads.solve.sessions.inputs import Inputs
from feedads.solve.sessions.items import HAS_VALUES

_SCHEMA = dict.fromkeys(FIGURES, pl.Float64)
_MOST_VIEWS = 0.98  # the slots that are shown hold this share


def assemble(
    summary: Summary,
    lineup: Lineup,
    lead: Lead | None,
    measurer: Measurer,
    inputs: Inputs,
    exact_rewards: bool,
    evidence: Evidence = ANY_GAP,
    taken: Taken = NO_RULES,
) -> Comparison:
    rows, counts, policy = summary.rows, summary.counts, lineup.refined.policy
    log = measurer.log
    lengths = counts.histogram(LENGTH)
    if margins := policy._attention._effects.fatigue_margin:
        today = rows[lineup.baseline]
        rows = lead.with_gaps_derived(rows) if lead else rows
        rows = {key: with_fit_error(row, today, margins) for key, row in rows.items()}
    measured = None
    if log and log.is_impressions and lineup.baseline == SERVED:
        measured = measured_items(counts, log, policy._attention)
        if lead and lead.keep_items:
            widened = {KEEP_ITEMS, *filter(lead.is_own, rows)} & rows.keys()
            slope = lead.keep_items * np.max(lead.solver.policy.item_value)
            rows |= {key: measured.widened(rows[key], slope) for key in widened}
    has_values = counts.of[HAS_VALUES] or np.any(policy.item_value)
    unshown = [*UNSHOWN] if has_values else [*UNSHOWN, "objective"]
    unshown += [] if lineup.is_priced else ["payments"]
    has_revenue = lineup.is_priced and rows[lineup.baseline]["payments"] is not None
    unshown += [] if has_revenue else IN_REVENUE

    def table(labels: pl.Series, points: list[Point]) -> pl.DataFrame:
        covered = pl.Series(list(map(evidence.covers, points)), dtype=pl.Boolean)
        figures = pl.DataFrame(points, _SCHEMA).drop(unshown).insert_column(0, labels)
        return figures.with_columns(within_evidence=covered)

    policies = table(pl.Series("policy", list(lineup.named)), [rows[name] for name in lineup.named])
    if lead and KEEP_ITEMS in lineup.named:
        found = pl.lit(lead.solver.policy.item_value)
        policies = policies.with_columns(item_value=pl.when(policy=KEEP_ITEMS).then(found))
    caps = pl.Series("max_ads", [cap for cap, _ in lineup.capped], pl.Int64)
    ad_load = table(caps, [rows[CAP, k] for k in range(len(caps))])
    few = _few(rows, lineup, lead, evidence, "payments" if has_revenue else "reward")
    layouts = table(pl.Series("layout", list(few)), list(few.values()))

    notes = [sentences.CAVEAT, *lineup.notes]
    if beyond := policies.remove("within_evidence")["policy"].to_list():
        notes.append(closeness.of_the_table(beyond, evidence))
    if measurer.budgets:
        makers = [*lineup.named.values(), lead and lead.solver]
        notes += measurer.budgets.notes(each for each in makers if isinstance(each, Solver))
    if size := policy.page_size:
        measure = "objective" if has_values else "reward"
        expects_same_ads = lineup.refined.looks_ahead and not policy.fresh_ads
        paged, whole = rows.get("refined"), rows[UNPAGED]
        notes.append(sentences.paging_cost(size, paged, whole, measure, expects_same_ads))
    if stopped := counts.of[STOPPED]:
        notes.append(
            f"A limit ended the search in {counted(stopped, 'run')}, with the best so far."
        )
    if not measurer.budgets:
        notes += sentences.by_user(summary.sessions, summary.users)
    headline = lead.headline(rows, exact_rewards, bool(measurer.budgets)) if lead else {}
    paid = sentences.paid(policy.payments, headline, lineup.baseline, has_revenue)
    notes += [] if lead else paid
    segments = summary.segments.drop(unshown, strict=False)
    if lead and segments.height:
        own, base = (
            segments.filter(policy=name).drop("policy").to_dicts()
            for name in (HEADLINE, lineup.baseline)
        )
        headline["segments"] = [
            ours
            | {f"{name}_change": change(ours, theirs, name) for name in ("ads_seen", "items_read")}
            for ours, theirs in zip(own, base, strict=True)
        ]
        segments = segments.remove(policy=HEADLINE)
    at_the_end = (headline or rows[lineup.baseline])["reach_of_end"]
    notes.append(sentences.feed_length(lengths, inputs.n_slots is not None, at_the_end))
    formulas = {
        "reward": inputs.read_options and inputs.read_options.reward,
        "score": inputs.kind.score,
        "click rates": inputs.kind.click_rate,
    }
    names = {role: counts.example.get(role) for role in ("candidates", "served", "items")}
    if inputs.kind.score:
        notes.append(f"Layouts are planned on the reward, and scored on {inputs.kind.score}.")
    result = Comparison(
        policies=policies,
        ad_load=ad_load,
        layouts=layouts.with_columns(ads_seen_by_slot=_by_slot(list(few.values()))),
        rules=taken.settings(),
        baseline=lineup.baseline,
        sessions=summary.sessions,
        breaches=reconciliation.breaches(counts),
        settings=(lineup.given or lineup.refined).policy._described(
            measurer.parts.has_q_ad, bool(names["items"])
        ),
        notes=tuple(notes),
        warnings=(
            *summary.outliers,
            *(each for each in doubts_of(policy, counts) if each not in policy._gap_doubts()),
            *(measurer.budgets.doubts(lineup.is_priced) if measurer.budgets else ()),
        ),
        segments=segments,
        inputs={role: text for role, text in (names | formulas).items() if isinstance(text, str)},
    )
    if lead:
        frontier, fixed = lead.frontier.tables()
        warnings, notes = doubts(headline, lead.frontier, measured)
        beside = sentences.beside_the_policy(bool(names["items"]), bool(measurer.budgets))
        answer = (
            *sentences.answer(headline, lineup.baseline, bool(lineup.given)),
            *paid,
            *closeness.beside(headline, evidence, taken),
            *sentences.experiment(headline, bool(inputs.kind.click_rate)),
            *([taken.sentence()] if result.rules else []),
        )
        result = replace(
            result,
            answer=answer,
            policy=lead.solver.policy,
            headline=headline,
            frontier=frontier,
            fixed_intervals=fixed,
            sensitivity=lead.sensitivity(rows, measured is not None),
            warnings=(*closeness.warnings(headline, evidence), *result.warnings, *warnings),
            notes=(*result.notes, *notes, *beside),
        )
    if log:
        first = next(name for name in lineup.named if name != KEEP_ITEMS)
        shared = summary.covered.row(by_predicate=pl.col("policy") == first, named=True)
        on_both = sentences.on_both(first, shared["lift"], rows[first]["lift"], shared["sessions"])
        result = replace(
            result,
            covered=summary.covered.drop(unshown, strict=False),
            reconciliation=reconciliation.reconciliation_table(counts),
            warnings=(*reconciliation.served_warnings(counts, log), *result.warnings),
            notes=(*result.notes, *reconciliation.served_notes(counts, log, on_both)),
        )
    if result.rules and not lead:
        result = replace(result, notes=(*result.notes, taken.sentence()))
    return result


def _few(
    rows: Mapping[Hashable, Point], lineup: Lineup, lead: Lead | None, evidence: Evidence, by: str
) -> dict[str, Point]:
    """Return the layouts to lead with. With no headline, the best with evidence comes first."""
    today = {name: rows[name] for name in (lineup.baseline, SERVED) if name in lineup.named}
    if lead:
        own = lead.layouts(rows)
        return {HEADLINE: own[HEADLINE], **today, **own}
    ranked = sorted(lineup.named, key=lambda name: -(rows[name][by] or 0))
    safe = [name for name in ranked if evidence.covers(rows[name])]
    return {name: rows[name] for name in (*safe[:1], *today, ranked[0])}


def _by_slot(points: list[Point]) -> pl.Series:
    seen = np.array([each["by_slot"] for each in points])
    so_far = seen.cumsum(axis=1)
    depth = (so_far < _MOST_VIEWS * so_far[:, -1:]).sum(axis=1).max() + 1
    return pl.Series(seen[:, :depth].tolist())
