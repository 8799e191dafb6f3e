"""The options that several commands share, and their conversion to the library's arguments."""

import inspect
import json
import re
from collections.abc import Callable, Collection, Sequence
from functools import partial, wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from feedads.model.errors import InputError
from feedads.model.limits import check_fits
from feedads.model.settings import PAPER_Q, declared, spell_out

if TYPE_CHECKING:
    from feedads import Attention, Policy

_MONEY, INPUT_FILES = "Revenue", "Input files"
FOR_WHOLE_FEEDS = (
    "This policy's item value is for whole feeds. Served in pages, it places other ads and may "
    "lose its lift. If your feed comes in pages, write the policy with compare --page-size."
)
_HOW_TO_WRITE = "Write one number as 0.1, and several as 0.2,0.1,0.1."


def option(panel: str, text: str, metavar: str | None = None, *names: str) -> Any:
    return typer.Option(*names, help=text, metavar=metavar, rich_help_panel=panel)


Candidates = Annotated[
    str,
    typer.Argument(
        metavar="FILE",
        help="Candidates with ad, slot, reward and optionally session, advertiser and q_ad: CSV, "
        "TSV, JSON Lines, Parquet, xlsx, a folder of parts, or - for standard input.",
    ),
]
Json = Annotated[bool, option("Output", "Print one JSON object and nothing else.", None, "--json")]

Q = Annotated[
    str | None,
    option(
        "Attention",
        "Chance of leaving after an item: one number, or one per slot as 0.2,0.1,... "
        "Without this or --attention, only allocate goes on, with the paper's 0.1.",
        "P",
        "--q",
    ),
]
PolicyFile = Annotated[
    Path | None,
    option("Policy", "The rates, algorithm and settings that compare saved.", "FILE", "--policy"),
]
AlgorithmName = Annotated[
    str | None,
    option(
        "Algorithm",
        "refined (the default), optimal, fixed-interval, random-interval, or one of the paper's: "
        "backward-greedy, backward-proxy, global-greedy, forward-greedy, online, matching, flow, "
        "flow-greedy.",
        "NAME",
    ),
]
AlgorithmOptions = Annotated[
    list[str] | None,
    option("Algorithm", "An algorithm's own option, such as interval=4.", "KEY=VALUE"),
]
Rates = Annotated[Path | None, option("Attention", "Rates from fit-attention.", "FILE")]
Items = Annotated[
    str | None,
    option("Attention", "A table of q, item_value or blocked, by session, slot or both.", "FILE"),
]
Budgets = Annotated[
    str | None,
    option(
        _MONEY,
        "A table of advertiser and budget, to count what can be billed.",
        "FILE",
    ),
]
AllowAbsent = Annotated[
    bool, option(_MONEY, "Skip the budgets that have no candidates.", None, "--allow-absent")
]

Slots = Annotated[
    int | None,
    option(INPUT_FILES, "The feed's length. With no slot column, ads may take any slot.", "M"),
]
_TEXT, _TEXTS = str | None, list[str] | None
# The flags for ReadOptions: each one's name, type, default, help and value.
_READING: list[tuple[str, Any, Any, str, str | None]] = [
    (
        "column",
        _TEXTS,
        None,
        "A column's name: session=visit_id. Repeat for more.",
        "OURS=YOURS",
    ),
    ("reward", _TEXT, None, "SQL for the reward: `bid * pctr`.", "SQL"),
    ("where", _TEXT, None, "SQL for the rows to read: `type = 'view'`.", "SQL"),
    ("zero_based", bool, False, "The file's slots and positions start at 0.", None),
    ("totals", str, "auto", "Rows labelled as totals: auto, skip or keep.", "WHAT"),
    ("missing", _TEXTS, None, "Text that means no value, as NULL does. Repeat for more.", "TEXT"),
    ("not_missing", _TEXTS, None, "Text such as NULL that is a real id. Repeat for more.", "TEXT"),
    ("exact_ids", bool, False, "Keep ids such as 17 and 17.0 apart.", None),
    ("decimal", _TEXT, None, "The decimal mark, . or ,", "MARK"),
    ("delimiter", _TEXT, None, "One character, or tab.", "CHAR"),
    ("encoding", _TEXT, None, "The encoding of a text file.", "NAME"),
    ("sheet", _TEXT, None, "The sheet of a workbook.", "NAME"),
]

Scheduler = Annotated[str | None, option("Large input", "Run on this Dask scheduler.", "ADDRESS")]
Scratch = Annotated[
    Path | None,
    option("Large input", "A folder for a working copy, which all workers can see.", "DIR"),
]


def with_settings_but(*left_out: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    return partial(with_settings, left_out=left_out)


def with_settings(
    command: Callable[..., None], left_out: Collection[str] = ()
) -> Callable[..., None]:
    """Give a command a flag for each setting, and pass those that are typed as its `**settings`."""
    flags = [inspect.Parameter("context", inspect.Parameter.KEYWORD_ONLY, annotation=typer.Context)]
    parsers: dict[str, Callable[[Any], Any]] = {}
    for parameter, about in declared():
        if parameter.name in left_out:
            continue
        flag, kind = f"--{parameter.name.replace('_', '-')}", parameter.annotation
        if kind in _WRITTEN_AS_TEXT:
            kind, parse = _WRITTEN_AS_TEXT[kind]
            parsers[parameter.name] = partial(parse, flag)
            parameter = parameter.replace(default=None)
        described = option(about.group, about.help, about.metavar, flag)
        flags.append(parameter.replace(annotation=Annotated[kind, described]))

    @wraps(command)
    def run(context: typer.Context, **given: Any) -> None:
        for name in (each.name for each in flags[1:]):
            value, source = given.pop(name), context.get_parameter_source(name)
            if source is not None and source.name != "DEFAULT":
                given[name] = parsers[name](value) if name in parsers else value
        command(**given)

    return spell_out(run, flags)


def _whole_numbers(flag: str, texts: list[str]) -> list[int]:
    numbers: list[int] = []
    for each in ",".join(texts).split(","):
        ends = re.fullmatch(r"\s*(\d{1,18})(?:-(\d{1,18}))?\s*", each)
        span = range(int(ends[1]), int(ends[2] or ends[1]) + 1) if ends else range(0)
        if not span:
            raise InputError(f"{flag} is {','.join(texts)[:60]!r}. Write it as 3,7 or 3,20-40.")
        check_fits(len(span), "slots")
        numbers += span
    return numbers


def _one_or_each(flag: str, text: str) -> float | list[float]:
    try:
        numbers = [float(each) for each in text.split(",")]
    except ValueError:
        raise InputError(f"{flag} is {text[:60]!r}. {_HOW_TO_WRITE}") from None
    return numbers[0] if len(numbers) == 1 else numbers


_WRITTEN_AS_TEXT: dict[Any, tuple[Any, Callable[[str, Any], Any]]] = {
    Collection[int]: (list[str] | None, _whole_numbers),
    float | Sequence[float]: (str | None, _one_or_each),
    Sequence[float] | None: (str | None, _one_or_each),
}


def rates_of(q: str | None, fitted: Path | None) -> "float | list[float] | Attention":
    """Return the argument `q`."""
    from feedads import Attention, read_attention

    if fitted is not None:
        if q is not None:
            raise InputError("--q and --attention both give the quit rates. Keep one.")
        return read_attention(fitted)
    if q is None:
        return PAPER_Q
    rates = _one_or_each("--q", q)
    try:
        Attention(rates, 0.0)  # type: ignore[arg-type]
    except InputError as error:
        raise InputError(f"--q is {q[:60]!r}. {error} {_HOW_TO_WRITE}") from None
    return rates


def policy_in(file: Path | None) -> "Policy | None":
    from feedads import read_policy

    return None if file is None else read_policy(file)


def names_in(texts: list[str] | None) -> list[str]:
    """Return the names of a flag that may be repeated, or given a list with commas."""
    return [name.strip() for names in texts or () for name in names.split(",")]


def check_one_stream(*files: str | None) -> None:
    if files.count("-") > 1:
        raise InputError("Standard input can hold only one table. Give the others as files.")


def with_reading(*left_out: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Replace a command's keyword `reading` by the flags of ReadOptions, and pass those in it."""
    flags = [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=default,
            annotation=Annotated[
                kind, option(INPUT_FILES, text, value, f"--{name.replace('_', '-')}")
            ],
        )
        for name, kind, default, text, value in _READING
        if name not in left_out
    ]

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @wraps(command)
        def run(**given: Any) -> None:
            from feedads import ReadOptions

            chosen = {
                each.name: text for each in flags if (text := given.pop(each.name)) is not None
            }
            columns = _pairs("--column", chosen.pop("column", None), "session=visit_id")
            command(**given, reading=ReadOptions(columns=columns, **chosen))

        signature = inspect.signature(command)
        own = [
            each
            for p in signature.parameters.values()
            for each in (flags if p.name == "reading" else [p])
        ]
        run.__signature__ = signature.replace(parameters=own)  # type: ignore[attr-defined]
        return run

    return decorate


def served_columns_of(columns: list[str] | None) -> dict[str, str]:
    return _pairs("--served-column", columns, "slot=position")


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
