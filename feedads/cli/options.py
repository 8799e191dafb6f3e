"""The options that several commands share, and their conversion to the library's arguments."""

import json
import logging
from collections.abc import Callable, Collection
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from feedads.model.errors import InputError
from feedads.model.settings import PAPER_Q, declared, spell_out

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
Rates = Annotated[Path | None, _option("Attention", "Rates from fit-attention.", "FILE")]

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


def with_settings(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command a flag for each setting, and pass their values on as its `**settings`."""
    flags, lists = [], []
    for parameter, about in declared():
        flag, kind = f"--{parameter.name.replace('_', '-')}", parameter.annotation
        if kind == Collection[int]:
            lists.append(parameter.name)
            parameter, kind = parameter.replace(default=None), list[str] | None
        option = _option(about.group, about.help, about.metavar, flag)
        flags.append(parameter.replace(annotation=Annotated[kind, option]))

    @wraps(command)
    def run(**given: Any) -> None:
        command(**given | {name: _whole_numbers(name, given[name] or []) for name in lists})

    return spell_out(run, flags)


def _whole_numbers(name: str, texts: list[str]) -> list[int]:
    try:
        return [int(each) for text in texts for each in text.split(",")]
    except ValueError:
        raise InputError(f"--{name} is {','.join(texts)[:60]!r}. Write it as 3,7.") from None


def attention_of(q: str | None, q_ad: float | None, rates: Path | None) -> "Attention":
    from feedads import read_attention
    from feedads.model.attention import as_attention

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


def options_by_algorithm(options: list[str] | None) -> dict[str, dict[str, Any]]:
    grouped: dict[str, dict[str, Any]] = {}
    for key, text in _pairs("--option", options, "online.threshold=5").items():
        algorithm, dot, name = key.partition(".")
        if not dot:
            raise InputError(f"--option {key!r} names no algorithm. Write it as online.{key}=...")
        grouped.setdefault(algorithm, {})[name] = _value(text)
    return grouped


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
