"""`feedads compare`."""

import logging
from dataclasses import replace
from json import dumps
from pathlib import Path
from typing import Annotated, Any

from feedads.cli import options as shared
from feedads.cli.options import option as flag
from feedads.runtime.terminal import printable

_PAGE_CAPS = (1, 2, 3, 4, 5, 6, 8, 10, 15, 20)
_POLICIES, _SERVED, _OUTPUT = "Policies", "The served log", "Output"


@shared.with_settings
@shared.with_reading()
def compare(
    file: shared.Candidates,
    write_policy: Annotated[
        Path | None, flag("Policy", "Save the headline's policy, for --policy.", "policy.yaml")
    ] = None,
    policy: shared.PolicyFile = None,
    keep_items: Annotated[
        float | None,
        flag(
            _POLICIES, "Find the layout that keeps this share of the baseline's items read.", "0.98"
        ),
    ] = None,
    algorithm: Annotated[
        list[str] | None,
        flag(
            _POLICIES,
            "Repeat for more. Default: refined, backward-proxy, matching, and the global, "
            "backward and forward greedy.",
            "NAME",
        ),
    ] = None,
    option: Annotated[
        list[str] | None,
        flag(_POLICIES, "An option of an --algorithm: online.threshold=5.", "NAME.KEY=VALUE"),
    ] = None,
    interval: Annotated[
        list[int] | None,
        flag(_POLICIES, "An ad in every G-th slot. Repeat for more. Default: 3, 5, 8.", "G"),
    ] = None,
    cap: Annotated[
        list[int] | None, flag(_POLICIES, "Also run refined under this cap. Repeat for more.", "K")
    ] = None,
    baseline: Annotated[
        str | None,
        flag(_POLICIES, "Lift over this. Default: served or fixed-interval-5.", "POLICY"),
    ] = None,
    score_reward: Annotated[
        str | None, flag(_POLICIES, "Score the layouts on this second reward: `bid * ctr`.", "SQL")
    ] = None,
    exact_rewards: Annotated[
        bool,
        flag(
            _POLICIES, "Rewards really differ by slot, so give no range.", None, "--exact-rewards"
        ),
    ] = False,
    pctr: Annotated[
        str | None, flag(_POLICIES, "The click rates, for the size of an experiment.", "COLUMN")
    ] = None,
    quick: Annotated[
        bool,
        flag(
            _POLICIES,
            "Only the table: no frontier, headline, checks or --keep-items.",
            None,
            "--quick",
        ),
    ] = False,
    served: Annotated[
        str | None, flag(_SERVED, "What you really served: session, ad, slot.", "FILE")
    ] = None,
    served_as: Annotated[
        str | None,
        flag(_SERVED, "layout lists every ad placed, and impressions those seen.", "KIND"),
    ] = None,
    no_served_rules: Annotated[
        bool,
        flag(_SERVED, "Take no first slot, gap, cap or depth from it.", None, "--no-served-rules"),
    ] = False,
    served_column: Annotated[
        list[str] | None, flag(_SERVED, "Its own name for a column: slot=position.", "OURS=YOURS")
    ] = None,
    served_zero_based: Annotated[
        bool | None,
        flag(
            _SERVED,
            "Where its positions start. Default: as the candidates'.",
            None,
            "--served-zero-based/--served-one-based",
        ),
    ] = None,
    served_counts_ads: Annotated[
        bool,
        flag(_SERVED, "Its positions count ads as well as items.", None, "--served-counts-ads"),
    ] = False,
    served_items_read: Annotated[
        float | None, flag(_SERVED, "With impressions: the mean items read in a session.", "N")
    ] = None,
    served_sheet: Annotated[str | None, flag(_SERVED, "Its sheet in a workbook.", "NAME")] = None,
    unmatched: Annotated[
        str, flag(_SERVED, "For rows that are no candidate: error, drop-session or zero.", "WHAT")
    ] = "error",
    covered_only: Annotated[
        bool | None,
        flag(
            _SERVED,
            "Sessions with no row in it are left out, or had no ad.",
            None,
            "--covered-only/--all-sessions",
        ),
    ] = None,
    by: Annotated[
        list[str] | None,
        flag(_OUTPUT, "Break it down by the candidates' columns.", "country,platform"),
    ] = None,
    html: Annotated[
        Path | None, flag(_OUTPUT, "Write a page for a decision maker.", "FILE")
    ] = None,
    out: Annotated[
        Path | None, flag(_OUTPUT, "Write the table: .csv, .tsv, .parquet or .json.", "FILE")
    ] = None,
    per_session: Annotated[
        Path | None, flag(_OUTPUT, "Write each session's figures, in those formats.", "FILE")
    ] = None,
    json: shared.Json = False,
    q: shared.Q = None,
    attention: shared.Rates = None,
    items: shared.Items = None,
    budgets: shared.Budgets = None,
    allow_absent: shared.AllowAbsent = False,
    slots: shared.Slots = None,
    ends_with_candidates: Annotated[
        bool,
        flag(
            shared.INPUT_FILES,
            "Each feed ends at its last candidate's slot.",
            None,
            "--ends-with-candidates",
        ),
    ] = False,
    *,
    reading: Any,
    scheduler: shared.Scheduler = None,
    scratch: shared.Scratch = None,
    **settings: Any,
) -> None:
    """Predict the lift over what you serve, or over fixed intervals, and its cost in reading."""
    import feedads
    from feedads.cli.compare_output import print_comparison
    from feedads.comparison.sentences import beside_the_policy
    from feedads.files import check_output, outputs_together, write_table

    shared.check_one_stream(file, served, items, budgets)
    inputs = [path for path in (file, served, policy, attention, items, budgets) if path]
    if write_policy:
        if quick:
            raise feedads.InputError("--quick leaves out the headline, which --write-policy saves.")
        check_output(write_policy, inputs, (".yaml", ".yml"))
    if html:
        check_output(html, inputs, (".html", ".htm"))
    for table in filter(None, (out, per_session)):
        check_output(table, inputs)
    if out and per_session and out.resolve() == per_session.resolve():
        raise feedads.InputError("--out and --per-session name one file. Give each its own.")
    rates, given = shared.rates_of(q, attention), shared.policy_in(policy)
    most = given.max_ads if given else settings.get("max_ads")
    page_caps = [each for each in _PAGE_CAPS if html and (most is None or each <= most)]
    with outputs_together():
        result = feedads.compare(
            file,
            rates,
            policy=given,
            algorithms=algorithm or None,
            intervals=interval or None,
            served=served,
            served_as=served_as,  # type: ignore[arg-type]
            served_rules=not no_served_rules,
            served_columns=shared.served_columns_of(served_column),
            served_zero_based=served_zero_based,
            served_counts_ads=served_counts_ads,
            served_items_read=served_items_read,
            served_sheet=served_sheet,
            unmatched=unmatched,  # type: ignore[arg-type]
            covered_only=covered_only,
            baseline=baseline,
            keep_items=keep_items,
            score_reward=score_reward,
            exact_rewards=exact_rewards,
            pctr=pctr,
            by=shared.names_in(by),
            per_session=per_session,
            quick=quick,
            caps=sorted(set(cap or page_caps)),
            options=shared.options_by_algorithm(option),
            items=items,
            budgets=budgets,
            allow_absent=allow_absent,
            n_slots=slots,
            ends_with_candidates=ends_with_candidates,
            read_options=reading,
            scheduler=scheduler,
            scratch=scratch,
            **settings,
        )
        files = {"policy": policy, "quit rates": attention, "budgets": budgets}
        named = {role: str(path) for role, path in files.items() if path}
        result = replace(result, inputs=result.inputs | named)
        if write_policy and result.policy:
            result.policy.write(write_policy)
        if html:
            result.write_html(html)
        if out:
            write_table([result.policies], out)
    for doubt in beside_the_policy(bool(items), bool(budgets)) if write_policy else ():
        logging.getLogger("feedads").warning("%s", doubt)
    if write_policy and result.policy and result.policy.item_value and not result.policy.page_size:
        logging.getLogger("feedads").warning("%s", shared.FOR_WHOLE_FEEDS)
    if json:
        print(dumps(result.to_dict()))
        return
    print_comparison(result, show_caps=bool(cap), is_saved=bool(write_policy))
    for path in filter(None, (out, per_session, html, write_policy)):
        print(f"Wrote {printable(str(path))}")
