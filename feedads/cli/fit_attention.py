"""`feedads fit-attention`."""

from json import dumps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from feedads.cli import options as shared
from feedads.model.settings import DEFAULT_MIN_VIEWS
from feedads.runtime.numbers import counted
from feedads.runtime.terminal import print_table, printable

if TYPE_CHECKING:
    from feedads import FittedAttention


@shared.with_reading("reward")
def fit_attention(
    log: Annotated[
        str,
        typer.Argument(
            metavar="LOG", help="A row for each thing seen: session, position, is_ad, feed_ended."
        ),
    ],
    by_depth: Annotated[bool, typer.Option("--by-depth", help="Fit q for each slot.")] = False,
    min_views: Annotated[
        int, typer.Option(metavar="N", help="Pool slots until each band has this many views.")
    ] = DEFAULT_MIN_VIEWS,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a .json file for --attention.")
    ] = None,
    json: shared.Json = False,
    *,
    reading: Any,
) -> None:
    """Estimate how often readers leave after an item and after an ad, from a browsing log."""
    import feedads
    from feedads.files import check_output

    if out:
        check_output(out, [log], (".json",))
    fitted = feedads.fit_attention(
        log, by_depth=by_depth, min_views=min_views, read_options=reading
    )
    if out:
        fitted.write_json(out)
    if json:
        print(dumps(fitted.to_dict()))
        return
    print(f"The chance of leaving, from {counted(fitted.sessions, 'session')}\n")
    _print_rates(fitted)
    print("", *fitted.notes, sep="\n")
    if out:
        print(f"Wrote {printable(str(out))}. Pass it to allocate or compare with --attention.")
    else:
        print("Add --out rates.json to keep the rates for --attention.")


def _print_rates(fitted: "FittedAttention") -> None:
    rows = []
    bands = fitted.rates.filter(after="item").height
    for index, row in enumerate(fitted.rates.iter_rows(named=True)):
        after = "an ad (q_ad)" if row["after"] == "ad" else "an item (q)"
        if bands > 1 and index < bands:
            first = row["from_slot"]
            last = fitted.rates["from_slot"][index + 1] - 1 if index + 1 < bands else "the end"
            after = f"item {first}" if last == first else f"items {first} to {last}"
        interval = f"{row['low']:.4f} to {row['high']:.4f}"
        rows.append(
            (after, f"{row['rate']:.4f}", interval, f"{row['views']:,}", f"{row['quits']:,}")
        )
    print_table(["after", "rate", "95% interval", "views", "quits"], rows)
