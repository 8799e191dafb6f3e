"""Runs several policies on the same sessions, and says how far to trust the difference."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, Unpack

from numpy.typing import ArrayLike

from feedads.comparison.assembly import assemble
from feedads.comparison.billing import Budgets
from feedads.comparison.evidence import find_evidence
from feedads.comparison.headline import find_lead
from feedads.comparison.measuring import Measurer
from feedads.comparison.policies import KEEP_ITEMS, Asked, listed, make_lineup
from feedads.comparison.result import Comparison
from feedads.comparison.rules import NO_RULES
from feedads.comparison.served import ServedAs, ServedLog, Unmatched
from feedads.comparison.summary import summarise
from feedads.comparison.survey import NO_QUIT_RATE, Unknown, survey
from feedads.comparison.tally import FIGURES
from feedads.files import Reading, ReadOptions, Source, check_output
from feedads.files.table import CANDIDATES
from feedads.files.table import SERVED as SERVED_KIND
from feedads.model.attention import Attention
from feedads.model.errors import InputError
from feedads.model.problem import Algorithm
from feedads.model.scalars import flag, number
from feedads.model.settings import PAPER_Q, Assumed, Keywords, Settings, takes
from feedads.solve.budgets.ledger import NO_BUDGETS_TO_SKIP, open_ledger, read_budgets
from feedads.solve.policy import Policy, policy_of
from feedads.solve.sessions.inputs import Inputs
from feedads.solve.sessions.prepared import prepared


@takes(Settings)
def compare(
    frame: Source,
    q: ArrayLike | Attention | None = None,
    *,
    policy: Policy | None = None,
    algorithms: Sequence[str | Algorithm] | None = None,
    intervals: Sequence[int] | None = None,
    served: Source | None = None,
    served_as: ServedAs | None = None,
    served_rules: bool = True,
    served_columns: Mapping[str, str | None] | None = None,
    served_zero_based: bool | None = None,
    served_counts_ads: bool = False,
    served_items_read: float | None = None,
    served_sheet: str | None = None,
    unmatched: Unmatched = "error",
    covered_only: bool | None = None,
    baseline: str | None = None,
    keep_items: float | None = None,
    score_reward: str | None = None,
    exact_rewards: bool = False,
    pctr: str | None = None,
    by: Sequence[str] = (),
    per_session: str | PathLike[str] | None = None,
    quick: bool = False,
    caps: Sequence[int] = (),
    options: Mapping[str, Mapping[str, Any]] | None = None,
    items: Source | None = None,
    budgets: Source | None = None,
    allow_absent: bool = False,
    n_slots: int | None = None,
    ends_with_candidates: bool = False,
    read_options: ReadOptions | None = None,
    scheduler: str | None = None,
    scratch: str | PathLike[str] | None = None,
    **settings: Unpack[Keywords],
) -> Comparison:
    """Predict what algorithms, fixed intervals and the `served` log earn on the same sessions.

    The lift is over `baseline`: by default "served", or else "fixed-interval-5". The result leads
    with the lift at the baseline's items read, or at the share `keep_items` of them, which also
    adds the policy "refined-keep-items". That takes up to 15 runs of `refined` on one reading of
    the input, and `quick` leaves it out. The result's `policy` gives that layout. A `policy` that
    is given has the rates and all the settings, and is the headline as it is.

    Unless `fatigue` is given, the headline uses only the gaps that fitted rates, the served log or
    else the baseline have evidence for. What closer ads could add is shown beside it, which takes
    as many runs again. `pctr` names the candidates' click rates, for the size of an experiment.

    `served` has session, ad and slot: for every ad placed (`served_as="layout"`), or for those seen
    ("impressions"). It is scored even where it breaks the rules. A rule that is not given is taken
    from it, unless `served_rules` is False. `unmatched` settles its rows that have no reward, and
    `covered_only` says whether sessions with no row are left out or had no ad.

    It needs `q`, unless the `items` give every rate. Where many readers would outlast the
    candidates, it also needs `n_slots` or `ends_with_candidates`. A lift that may be mostly noise
    in the rewards is given as a range, unless they are `exact_rewards`. `score_reward` is SQL for a
    second reward, on which all layouts are scored.

    `by` names columns of the candidates to break the figures down by, and `per_session` a file for
    each session's. `caps` adds `refined` under each cap, and `options` has each algorithm's own, by
    its name. With `budgets`, every policy is paced as in `allocate_budgeted`, at that cost, and
    only what can be billed counts. `payments` adds the lift in revenue, if its rule can price the
    baseline, as "next-price" always can. The rest is as in `allocate_sessions`.

    >>> import polars as pl
    >>> bids = pl.DataFrame({"ad": ["a", "b"], "slot": [1, 2], "reward": [1.0, 40.0]})
    >>> result = compare(bids, q=0.5, n_slots=2, algorithms=["refined"], intervals=[5])
    >>> result.policies.select("policy", "reward", "lift").rows()
    [('refined', 10.0, 19.0), ('fixed-interval-5', 0.5, 0.0)]
    """
    has_served, by = served is not None, _checked_by(by)
    leads, policy = (
        policy is not None,
        policy_of(policy, PAPER_Q if q is None else q, None, None, settings),
    )
    if (has_no_q := isinstance(policy.q, Assumed)) and items is None:
        raise InputError(NO_QUIT_RATE)
    selects = isinstance(read_options, ReadOptions) and read_options.where is not None
    log = ServedLog(
        served_as, unmatched, served_counts_ads, served_items_read, covered_only, selects
    )
    asked = Asked(
        None if algorithms is None else listed(algorithms),
        {} if options is None else options,
        None if intervals is None else listed(intervals),
        [] if caps is None else listed(caps),
        log if has_served else None,
        baseline,
        leads,
    )
    lineup = make_lineup(policy, asked, per_edge=False)  # to refuse bad arguments before any work
    reading = _served_reading(served, read_options, served_columns, served_zero_based, served_sheet)
    describes_log = log.is_impressions or unmatched != "error" or served_counts_ads or covered_only
    if not has_served and (describes_log or served_columns or served_zero_based):
        raise InputError(
            "An option describes the served file, but there is none. Add served (--served)."
        )
    if keep_items is not None:
        keep_items = number("keep_items", keep_items, 0)
        if not keep_items:
            raise InputError("keep_items is 0, but must be a share above 0, such as 0.98.")
        if leads:
            raise InputError(
                "keep_items (--keep-items) finds an item value, which contradicts the policy's. "
                "Leave it out, or give the settings in place of the policy."
            )
    if flag("quick", quick) and keep_items:
        raise InputError("quick (--quick) leaves out the search that keep_items needs. Keep one.")
    if quick:
        lineup.check_priced()
    if flag("ends_with_candidates", ends_with_candidates) and n_slots is not None:
        raise InputError(
            "n_slots (--slots) and ends_with_candidates both give the feed's length. Keep one."
        )
    exact_rewards = flag("exact_rewards", exact_rewards)
    served_rules = flag("served_rules", served_rules) and not leads
    if not isinstance(score_reward, str | None):
        raise InputError(f'score_reward is {score_reward!r}, but must be SQL, such as "bid * ctr".')
    if not isinstance(pctr, str | None):
        raise InputError(f"pctr is {pctr!r}, but must name the candidates' column of click rates.")
    out = None if per_session is None else Path(per_session)
    if out:
        check_output(
            out,
            [each for each in (frame, served, items, budgets) if isinstance(each, str | PathLike)],
        )
    labels = tuple((name, "--by") for name in by)
    kind = CANDIDATES._replace(score=score_reward, click_rate=pctr, labels=labels)
    inputs = Inputs(frame, n_slots, read_options, scheduler, scratch, items, reading, kind)
    if budgets is None and flag("allow_absent", allow_absent):
        raise InputError(NO_BUDGETS_TO_SKIP)
    if budgets is not None:
        lineup.under_budgets(not quick)
    limits = None if budgets is None else read_budgets(budgets, read_options)
    if limits and log.leaves_sessions_out:
        raise InputError(
            "Budgets are for all the sessions, so none can be left out. Use --unmatched zero and "
            "no --covered-only, or filter the candidates and scale the budgets."
        )

    with prepared(inputs, policy._attention) as parts:
        measurer = Measurer(parts, lineup.refined, asked.log, by, None)
        habits = survey(measurer, Unknown(has_no_q, n_slots is None and not ends_with_candidates))
        named = [name for name, value in settings.items() if value is not None]
        taken = habits.rules(named) if habits and served_rules else NO_RULES
        try:
            lineup = make_lineup(replace(policy, **taken.settings()), asked, parts.has_q_ad)
        except InputError as error:  # a policy may not fit a rule that the user never typed
            raise InputError(f"{error} {taken.sentence()}") from None
        if limits:
            lineup = lineup.under_budgets(not quick)
            paced = Budgets(parts, open_ledger(parts, limits, allow_absent), score_reward is None)
            measurer = replace(measurer, budgets=paced)
        evidence = find_evidence(measurer, lineup, habits)
        measurer = replace(measurer, usual=lineup.refined, least_gap=evidence.gap)
        averages = score_reward is None
        lead = None if quick else find_lead(measurer, lineup, keep_items, averages, evidence)
        if lead and keep_items is not None:
            lineup = lineup._replace(named={KEEP_ITEMS: lead.solver, **lineup.named})
        summary = summarise(measurer, lineup, lead, by, out)
    result = assemble(summary, lineup, lead, measurer, inputs, exact_rewards, evidence, taken)
    for warning in result.warnings:
        logging.getLogger("feedads").warning("Warning: %s", warning)
    return result


def _checked_by(by: Sequence[str] | None) -> list[str]:
    names = [by] if isinstance(by, str) else list(dict.fromkeys(() if by is None else by))
    for name in names:
        if not isinstance(name, str) or name in (*FIGURES, "session", "sessions", "policy"):
            raise InputError(
                f"by has {name!r}, but must name a column of the candidates that is not also one "
                "of the results. Rename it. For each session's figures, use --per-session."
            )
    return names


def _served_reading(
    served: Source | None,
    options: ReadOptions | None,
    columns: Mapping[str, str | None] | None,
    zero_based: bool | None,
    sheet: str | None,
) -> Reading | None:
    """The candidates' options apply to the served file, but for what is named for it alone."""
    options, columns = options or ReadOptions(), columns or {}
    if not isinstance(columns, Mapping) or columns.keys() - {"session", "ad", "slot", "user"}:
        raise InputError(
            f"served_columns is {columns!r}, but must go from session, ad, slot or user to your "
            "name for it: {'slot': 'position'} (--served-column slot=position)."
        )
    if served is None or not isinstance(options, ReadOptions):
        return None
    zero_based = options.zero_based if zero_based is None else flag("served_zero_based", zero_based)
    own = replace(
        options, sheet=sheet, columns={**options.columns, **columns}, zero_based=zero_based
    )
    return Reading(served, SERVED_KIND._replace(named=tuple(columns)), own)
