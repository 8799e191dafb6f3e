import json
from typing import Annotated

import typer

Function = Annotated[str, typer.Argument(help="module:function, or a key of own_algorithms.")]
Options = Annotated[
    list[str] | None, typer.Option(metavar="KEY=VALUE", help="One of its options. Repeatable.")
]
Datasets = Annotated[
    list[str] | None, typer.Option(metavar="NAME", help="Try it on this one only. Repeatable.")
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]


def try_function(
    function: Function, option: Options = None, dataset: Datasets = None, as_json: Json = False
) -> None:
    """Score a function against the stored runs and its own last try. This changes no result."""
    from feedads.cli.options import algorithm_options_of
    from feedads.study.project.trying import try_algorithm
    from feedads.study.reporting.tried import show_try, summary_of_try

    summary = summary_of_try(try_algorithm(function, algorithm_options_of(option), dataset or ()))
    if as_json:
        print(json.dumps(summary, indent=2, default=str))
    else:
        show_try(summary)
