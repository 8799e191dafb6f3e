"""`feedads allocate`."""

from pathlib import Path
from typing import Annotated

import typer

from feedads.cli import options as shared
from feedads.model.defaults import DEFAULT_TIME_LIMIT, DEFAULT_TOLERANCE


def allocate(
    file: shared.Candidates,
    algorithm: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="refined, optimal, fixed-interval, or one of the paper's: backward-greedy, "
            "backward-proxy, global-greedy, forward-greedy, online, matching, flow, flow-greedy.",
        ),
    ] = "refined",
    option: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=VALUE", help="An algorithm's own option, such as interval=4."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the placements: .csv, .tsv, .parquet or .json."),
    ] = None,
    json: shared.Json = False,
    q: shared.Q = None,
    q_ad: shared.QAd = None,
    attention: shared.Rates = None,
    max_ads: shared.MaxAds = None,
    repeat: shared.Repeat = False,
    first_slot: shared.FirstSlot = 1,
    min_gap: shared.MinGap = 1,
    floor: shared.Floor = 0.0,
    tolerance: shared.Tolerance = DEFAULT_TOLERANCE,
    time_limit: shared.TimeLimit = DEFAULT_TIME_LIMIT,
    slots: shared.Slots = None,
    column: shared.Columns = None,
    reward: shared.Reward = None,
    decimal: shared.Decimal = None,
    delimiter: shared.Delimiter = None,
    encoding: shared.Encoding = None,
    sheet: shared.Sheet = None,
    scheduler: shared.Scheduler = None,
    scratch: shared.Scratch = None,
) -> None:
    """Choose which ads go where, in one feed or in each session of a file."""
    from feedads.cli.placements import deliver
    from feedads.files import check_output
    from feedads.model.rules import Rules
    from feedads.solve.request import make_request
    from feedads.solve.sessions.allocate import allocate_parts
    from feedads.solve.sessions.parts import Inputs

    if out:
        check_output(out, [path for path in (file, attention) if path])
    request = make_request(
        algorithm,
        shared.attention_of(q, q_ad, attention),
        Rules(max_ads=max_ads, repeat=repeat, first_slot=first_slot, min_gap=min_gap, floor=floor),
        shared.algorithm_options_of(option),
        tolerance,
        time_limit,
    )
    reading = shared.read_options_of(
        column, reward=reward, decimal=decimal, delimiter=delimiter, encoding=encoding, sheet=sheet
    )
    parts = allocate_parts(Inputs(file, None, reading, scheduler, scratch), request, slots)
    deliver(parts, request, out, json)
