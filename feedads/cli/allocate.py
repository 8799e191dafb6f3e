"""`feedads allocate`."""

import logging
from pathlib import Path
from typing import Annotated, Any

from feedads.cli import options as shared
from feedads.model.errors import InputError


@shared.with_settings
@shared.with_reading()
def allocate(
    file: shared.Candidates,
    algorithm: Annotated[
        str,
        shared.option(
            "Algorithm",
            "refined, optimal, fixed-interval, or one of the paper's: backward-greedy, "
            "backward-proxy, global-greedy, forward-greedy, online, matching, flow, flow-greedy.",
            "NAME",
        ),
    ] = "refined",
    option: Annotated[
        list[str] | None,
        shared.option("Algorithm", "An algorithm's own option, such as interval=4.", "KEY=VALUE"),
    ] = None,
    out: Annotated[
        Path | None,
        shared.option("Output", "Write the placements: .csv, .tsv, .parquet or .json.", "FILE"),
    ] = None,
    keep: Annotated[
        list[str] | None,
        shared.option("Output", "Carry these columns of the candidates over.", "bid,pctr"),
    ] = None,
    spend: Annotated[
        Path | None,
        shared.option(
            "Output", "With --budgets: write each advertiser's spend and multiplier.", "FILE"
        ),
    ] = None,
    json: shared.Json = False,
    q: shared.Q = None,
    attention: shared.Rates = None,
    items: shared.Items = None,
    budgets: shared.Budgets = None,
    allow_absent: shared.AllowAbsent = False,
    slots: shared.Slots = None,
    *,
    reading: Any,
    scheduler: shared.Scheduler = None,
    scratch: shared.Scratch = None,
    **settings: Any,
) -> None:
    """Choose which ads go where, in one feed or in each session of a file."""
    from feedads.cli.placements import Outputs, deliver
    from feedads.files import check_output
    from feedads.model.settings import Settings
    from feedads.solve.budgets.allocate import budgeted_parts
    from feedads.solve.budgets.ledger import NO_BUDGETS_TO_SKIP
    from feedads.solve.budgets.search import Plan
    from feedads.solve.policy import make_policy
    from feedads.solve.sessions.allocate import allocate_parts
    from feedads.solve.sessions.inputs import Inputs

    if spend and not budgets:
        raise InputError("--spend writes what each budget was spent on. Add --budgets, or drop it.")
    if allow_absent and not budgets:
        raise InputError(NO_BUDGETS_TO_SKIP)
    if out and spend and out.resolve() == spend.resolve():
        raise InputError("--out and --spend name one file. Give each its own.")
    for table in filter(None, (out, spend)):
        check_output(table, [path for path in (file, attention, items, budgets) if path])
    shared.check_one_stream(file, items, budgets)
    inputs = Inputs(file, slots, reading, scheduler, scratch, items).keeping(shared.names_in(keep))
    per_edge, options = inputs.has_q_ad, shared.algorithm_options_of(option)
    rates, warnings = shared.rates_of(q, settings["q_ad"], attention, items is not None, per_edge)
    policy = make_policy(algorithm, rates, Settings(**settings), options, per_edge)
    if reading.zero_based:
        warnings.append(
            "The file's slots count from 0, but those of the results and the rules from 1."
        )
        logging.getLogger("feedads").warning("%s", warnings[-1])
    plans = list[Plan]()
    if budgets:
        parts = budgeted_parts(inputs, budgets, allow_absent, policy, warnings, plans)
    else:
        parts = allocate_parts(inputs, policy, warnings)
    deliver(parts, policy, Outputs(out, spend, json), warnings, plans, items is not None)
