"""`feedads allocate`."""

from pathlib import Path
from typing import Annotated, Any

from feedads.cli import options as shared
from feedads.model.errors import InputError


@shared.with_settings
@shared.with_reading()
def allocate(
    file: shared.Candidates,
    policy: shared.PolicyFile = None,
    algorithm: shared.AlgorithmName = None,
    option: shared.AlgorithmOptions = None,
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
    from feedads.cli.allocate_output import Outputs, deliver
    from feedads.files import check_output
    from feedads.model.settings import PAPER_Q, Assumed
    from feedads.solve.budgets.allocate import paced
    from feedads.solve.budgets.ledger import NO_BUDGETS_TO_SKIP, read_budgets
    from feedads.solve.builder import Solver
    from feedads.solve.policy import policy_of
    from feedads.solve.sessions.allocate import Placed
    from feedads.solve.sessions.inputs import Inputs
    from feedads.solve.sessions.prepared import prepared

    if spend and not budgets:
        raise InputError("--spend writes what each budget was spent on. Add --budgets, or drop it.")
    if allow_absent and not budgets:
        raise InputError(NO_BUDGETS_TO_SKIP)
    if out and spend and out.resolve() == spend.resolve():
        raise InputError("--out and --spend name one file. Give each its own.")
    for table in filter(None, (out, spend)):
        check_output(table, [path for path in (file, policy, attention, items, budgets) if path])
    shared.check_one_stream(file, items, budgets)
    inputs = Inputs(file, slots, reading, scheduler, scratch, items).keeping(shared.names_in(keep))
    options, rates = shared.algorithm_options_of(option) or None, shared.rates_of(q, attention)
    chosen, warnings = policy_of(shared.policy_in(policy), rates, algorithm, options, settings), []
    if isinstance(chosen.q, Assumed):
        where = " wherever --items gives none" if items else ""
        fix = "Give your own with --q or --attention."
        warnings.append(f"Using the paper's q of {PAPER_Q}{where}.{'' if policy else f' {fix}'}")
    if reading.zero_based:
        warnings.append(
            "The file's slots count from 0, but those of the results and the rules from 1."
        )
    limits = read_budgets(budgets, reading) if budgets else None
    with prepared(inputs, chosen._attention) as parts:
        placed, plan = Placed(parts, Solver(chosen)), None
        if limits:
            placed, plan = paced(parts, placed.solver, limits, allow_absent)
        placed.warnings[:0] = warnings
        deliver(placed, plan, Outputs(out, spend, json), items is not None)
