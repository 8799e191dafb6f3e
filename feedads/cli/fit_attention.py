"""`feedads fit-attention`."""

from json import dumps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from feedads.cli import options as shared
from feedads.cli.options import option as flag
from feedads.model.settings import DEFAULT_MIN_VIEWS
from feedads.runtime.numbers import counted
from feedads.runtime.terminal import print_table, printable

if TYPE_CHECKING:
    from feedads import FittedAttention

_MODEL, _SESSIONS, _OUTPUT = "The model", "Sessions", "Output"


@shared.with_reading("reward")
def fit_attention(
    log: Annotated[
        str,
        typer.Argument(
            metavar="LOG",
            help="A row for each thing seen: session, position (or a time, with --order-by), and "
            "any of is_ad, feed_ended, user and event. Or each session's length, with or without a "
            "count of sessions.",
        ),
    ],
    by_depth: Annotated[
        bool | None,
        flag(
            _MODEL,
            "Force rates for each slot, or one for all. With neither, a held-out check chooses.",
            None,
            "--by-depth/--no-by-depth",
        ),
    ] = None,
    min_views: Annotated[
        int | None,
        flag(
            _MODEL,
            f"For rates by depth: pool slots until they have this many views. {DEFAULT_MIN_VIEWS}, "
            "or fewer if the check needs it.",
            "N",
        ),
    ] = None,
    by: Annotated[
        list[str] | None, flag(_MODEL, "Columns that describe a session.", "platform,country")
    ] = None,
    ad_by: Annotated[
        list[str] | None, flag(_MODEL, "Columns that describe an ad.", "format")
    ] = None,
    clicks: Annotated[
        str | None,
        flag(_MODEL, "The column of each ad's clicks, to fit what a close ad earns.", "COLUMN"),
    ] = None,
    pctr: Annotated[
        str | None, flag(_MODEL, "The column of each ad's predicted chance of a click.", "COLUMN")
    ] = None,
    order_by: Annotated[
        list[str] | None,
        flag(
            shared.INPUT_FILES,
            "A time column, in place of position. A second one breaks ties.",
            "time",
        ),
    ] = None,
    idle_gap: Annotated[
        str | None,
        flag(_SESSIONS, "A pause that starts a new session: 30m unless given, or off.", "TIME"),
    ] = None,
    min_length: Annotated[
        int | None,
        flag(_SESSIONS, "The log lacks sessions with fewer items. 1 says that it lacks none.", "N"),
    ] = None,
    max_length: Annotated[
        int | None, flag(_SESSIONS, "Leave out sessions with more rows, and keep all others.", "N")
    ] = None,
    out: Annotated[
        Path | None, flag(_OUTPUT, "Write a .json file for --attention.", "FILE")
    ] = None,
    html: Annotated[Path | None, flag(_OUTPUT, "Write a page with the curves.", "FILE")] = None,
    json: shared.Json = False,
    *,
    reading: Any,
) -> None:
    """Estimate how often readers leave after an item and after an ad, from a browsing log."""
    import feedads
    from feedads.files import check_output, outputs_together

    if out:
        check_output(out, [log], (".json",))
    if html:
        check_output(html, [log], (".html", ".htm"))
    fitted = feedads.fit_attention(
        log,
        by_depth=by_depth,
        min_views=min_views,
        order_by=shared.names_in(order_by),
        by=shared.names_in(by),
        ad_by=shared.names_in(ad_by),
        clicks=clicks,
        pctr=pctr,
        idle_gap=idle_gap,
        min_length=min_length,
        max_length=max_length,
        read_options=reading,
    )
    with outputs_together():
        if out:
            fitted.write_json(out)
        if html:
            fitted.write_html(html)
    if json:
        print(dumps(fitted.to_dict()))
        return
    _print_fit(fitted)
    if html:
        print(f"Wrote {printable(str(html))}")
    if out:
        print(f"Wrote {printable(str(out))}. Pass it to allocate or compare with --attention.")
    else:
        print("Add --out rates.json to keep the rates for --attention.")


def _print_fit(fitted: "FittedAttention") -> None:
    from feedads.attention import tables

    print(f"The chance of leaving, from {counted(fitted.sessions, 'session')}\n")
    for table in (
        tables.rates_table(fitted),
        tables.effects_table(fitted, tables.LEVELS_SHOWN),
        tables.gaps_table(fitted),
        tables.models_table(fitted),
    ):
        if table.rows:
            print_table(table.headers, table.rows)
            if table.left_out:
                print(f"--json lists {counted(table.left_out, 'rarer level')} too.")
            print()
    print(printable(fitted.verdict))
    for note in fitted.notes:
        print(printable(f"Warning: {note}" if note in fitted.warnings else note))
