"""The options that several commands share, and their conversion to the library's arguments."""

import json
import logging
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from feedads.model.errors import InputError

if TYPE_CHECKING:
    from feedads import Attention, ReadOptions


def _option(panel: str, text: str, metavar: str | None = None, *names: str) -> Any:
    return typer.Option(*names, help=text, metavar=metavar, rich_help_panel=panel)


Candidates = Annotated[
    str,
    typer.Argument(
        metavar="FILE",
        help="Candidates with ad, slot, reward and optionally session and advertiser: CSV, TSV, "
        "Parquet, xlsx, a folder of Parquet files, or - for standard input.",
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]

Q = Annotated[
    str | None,
    _option(
        "Attention",
        "Chance of leaving after an item: one number, or one per slot as 0.2,0.1,... "
        "Without this or --attention, the paper's 0.1.",
        "P",
        "--q",
    ),
]
QAd = Annotated[
    float | None, _option("Attention", "Chance of leaving after an ad. Default: q.", "P")
]
Rates = Annotated[Path | None, _option("Attention", "Rates from fit-attention.", "FILE")]

MaxAds = Annotated[int | None, _option("Rules", "At most this many ads in a session.", "K")]
Repeat = Annotated[bool, _option("Rules", "An ad may appear more than once.", None, "--repeat")]
FirstSlot = Annotated[int, _option("Rules", "No ad before this slot.", "S")]
MinGap = Annotated[int, _option("Rules", "Two ads' slots differ by at least this.", "G")]
Floor = Annotated[float, _option("Rules", "No ad where its reward is below this.", "X")]

Tolerance = Annotated[float, _option("For optimal", "The relative gap to prove.", "T")]
TimeLimit = Annotated[float, _option("For optimal", "Seconds per session, or inf.", "S")]

Slots = Annotated[
    int | None,
    _option("Reading", "The feed's length. With no slot column, ads may take any slot.", "M"),
]
Columns = Annotated[
    list[str] | None,
    _option("Reading", "A column's name, as in ad=creative_id. Repeat for more.", "OURS=YOURS"),
]
Reward = Annotated[str | None, _option("Reading", "SQL for the reward: `bid * pctr`.", "SQL")]
Decimal = Annotated[str | None, _option("Reading", "The decimal mark, . or ,", "MARK")]
Delimiter = Annotated[str | None, _option("Reading", "One character, or tab.", "CHAR")]
Encoding = Annotated[str | None, _option("Reading", "The encoding of a text file.", "NAME")]
Sheet = Annotated[str | None, _option("Reading", "The sheet of a workbook.", "NAME")]

Scheduler = Annotated[str | None, _option("Large input", "Run on this Dask scheduler.", "ADDRESS")]
Scratch = Annotated[
    Path | None,
    _option("Large input", "A folder for a working copy, which all workers can see.", "DIR"),
]


def attention_of(q: str | None, q_ad: float | None, rates: Path | None) -> "Attention":
    from feedads import read_attention
    from feedads.model.attention import as_attention
    from feedads.model.defaults import PAPER_Q

    if rates is not None:
        if q is not None:
            raise InputError("--q and --attention both give the quit rates. Keep one.")
        return as_attention(read_attention(rates), q_ad)
    if q is None:
        logging.getLogger("feedads").warning(
            "Using the paper's q of %s. Give your own with --q or --attention.", PAPER_Q
        )
        return as_attention(PAPER_Q, q_ad)
    try:
        numbers = [float(each) for each in q.split(",")]
        return as_attention(numbers[0] if len(numbers) == 1 else numbers, q_ad)
    except ValueError as error:
        cause = f"{error} " if isinstance(error, InputError) else ""
        raise InputError(
            f"--q is {q[:60]!r}. {cause}Write one rate as 0.1, and one per slot as 0.2,0.1,0.1."
        ) from None


def read_options_of(columns: list[str] | None, **others: Any) -> "ReadOptions":
    from feedads import ReadOptions

    return ReadOptions(columns=_pairs("--column", columns, "ad=creative_id"), **others)


def algorithm_options_of(options: list[str] | None) -> dict[str, Any]:
    return {key: _value(text) for key, text in _pairs("--option", options, "threshold=5").items()}


def _pairs(flag: str, texts: list[str] | None, example: str) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for text in texts or []:
        key, equals, value = text.partition("=")
        if not equals:
            raise InputError(f"{flag} {text!r} has no '='. Write it as {flag} {example}.")
        if pairs.setdefault(key.strip(), value) != value:
            raise InputError(f"{flag} gives {key!r} twice. Keep one.")
    return pairs


def _value(text: str) -> Any:
    """Read a number, true or false. Anything else stays text, for the algorithm to judge."""
    for parse in (json.loads, float):
        try:
            return parse(text.lower())
        except ValueError:
            continue
    return text
