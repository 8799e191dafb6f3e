"""`feedads compare`."""

from json import dumps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from feedads.cli import options as shared
from feedads.model.errors import InputError
from feedads.runtime.numbers import counted, shown
from feedads.runtime.terminal import print_table, printable

if TYPE_CHECKING:
    import polars as pl

    from feedads import Comparison

_PAGE_CAPS = (1, 2, 3, 4, 5, 6, 8, 10, 15, 20)


@shared.with_settings
def compare(
    file: shared.Candidates,
    served: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="The layout you really served: session, ad, slot."),
    ] = None,
    algorithm: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Repeat for more. Default: the quick ones."),
    ] = None,
    option: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME.KEY=VALUE", help="An algorithm's option: online.threshold=5."),
    ] = None,
    interval: Annotated[
        list[int] | None,
        typer.Option(
            metavar="G", help="An ad in every G-th slot. Repeat for more. Default: 3, 5, 8."
        ),
    ] = None,
    baseline: Annotated[
        str | None,
        typer.Option(metavar="POLICY", help="Lift over this. Default: served or fixed-interval-5."),
    ] = None,
    cap: Annotated[
        list[int] | None,
        typer.Option(metavar="K", help="Also run refined under this cap. Repeat for more."),
    ] = None,
    html: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write a page with reward against ad load."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the table: .csv, .tsv, .parquet or .json."),
    ] = None,
    json: shared.Json = False,
    q: shared.Q = None,
    attention: shared.Rates = None,
    slots: shared.Slots = None,
    column: shared.Columns = None,
    reward: shared.Reward = None,
    decimal: shared.Decimal = None,
    delimiter: shared.Delimiter = None,
    encoding: shared.Encoding = None,
    sheet: shared.Sheet = None,
    served_sheet: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The sheet of --served.", rich_help_panel="Reading"),
    ] = None,
    scheduler: shared.Scheduler = None,
    scratch: shared.Scratch = None,
    **settings: Any,
) -> None:
    """Predict what the algorithms gain over fixed intervals, or over the layout you served."""
    import feedads
    from feedads.files import check_output, write_table

    if file == served == "-":
        raise InputError("Standard input can hold only one table. Give --served a file.")
    inputs = [path for path in (file, served, attention) if path]
    if html:
        check_output(html, inputs, (".html", ".htm"))
    if out:
        check_output(out, inputs)
    reading = shared.read_options_of(
        column, reward=reward, decimal=decimal, delimiter=delimiter, encoding=encoding, sheet=sheet
    )
    most = settings["max_ads"]
    page_caps = [each for each in _PAGE_CAPS if html and (most is None or each <= most)]
    result = feedads.compare(
        file,
        shared.attention_of(q, settings["q_ad"], attention),
        algorithms=algorithm or None,
        intervals=interval or None,
        served=served,
        served_sheet=served_sheet,
        baseline=baseline,
        caps=sorted(set(cap or page_caps)),
        options=shared.options_by_algorithm(option),
        n_slots=slots,
        read_options=reading,
        scheduler=scheduler,
        scratch=scratch,
        **settings,
    )
    if html:
        result.write_html(html)
    if out:
        write_table([result.policies], out)
    if json:
        print(dumps(result.to_dict()))
        return
    _print_comparison(result, show_caps=bool(cap))
    for path in filter(None, (out, html)):
        print(f"Wrote {printable(str(path))}")


def _print_comparison(result: "Comparison", show_caps: bool) -> None:
    print(f"Means over {counted(result.sessions, 'session')}, with {result.settings}")
    print(f"The lift is over {result.baseline}.\n")
    _print_policies(result.policies)
    if show_caps:
        print("\nrefined under each cap:")
        _print_policies(result.ad_load)
    print("", *result.notes, sep="\n")


def _print_policies(policies: "pl.DataFrame") -> None:
    rows = []
    for row in policies.iter_rows(named=True):
        low, high = shown(row["lift_low"], "+.1%"), shown(row["lift_high"], "+.1%")
        seen, read = shown(row["ads_seen"], ".2f"), shown(row["items_read"], ".2f")
        interval = "-" if row["lift_low"] is None else f"{low} to {high}"
        name, lift = row[policies.columns[0]], shown(row["lift"], "+.1%")
        rows.append((name, shown(row["reward"]), seen, read, lift, interval))
    headers = [policies.columns[0], "reward", "ads seen", "items read", "lift", "95% interval"]
    print_table(headers, rows)
