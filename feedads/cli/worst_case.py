"""`feedads worst-case`."""

from contextlib import nullcontext
from json import dumps
from pathlib import Path
from typing import Annotated, Any

import typer

from feedads.cli import options as shared
from feedads.cli.options import option as flag
from feedads.model.errors import InputError
from feedads.runtime.numbers import shown, shown_share
from feedads.runtime.terminal import print_table, printable

_SEARCH = "Search"


@shared.with_settings_but("tolerance", "time_limit", "payments")
def worst_case(
    algorithm: Annotated[
        str | None,
        typer.Argument(help="A built-in name, or my_idea:choose for choose() in my_idea.py."),
    ] = None,
    ads: Annotated[int, flag(_SEARCH, "The instance's ads.", "N")] = 4,
    slots: Annotated[int, flag(_SEARCH, "Its slots.", "M")] = 7,
    seed: Annotated[int, flag(_SEARCH, "Another seed may find a worse case.", "N")] = 0,
    evaluations: Annotated[
        int | None, flag(_SEARCH, "How often to run the algorithm. Default: 60,000.", "N")
    ] = None,
    option: Annotated[
        list[str] | None, flag(_SEARCH, "An option of the algorithm: share=0.3.", "KEY=VALUE")
    ] = None,
    out: Annotated[
        Path | None, flag("Output", "Write the instance, for own_instances.", "FILE.parquet")
    ] = None,
    json: shared.Json = False,
    policy: shared.PolicyFile = None,
    q: shared.Q = None,
    attention: shared.Rates = None,
    **settings: Any,
) -> None:
    """Search small instances for the one on which an algorithm gets least of the optimum."""
    import feedads
    from feedads.files import check_output
    from feedads.runtime.outputs import output_file
    from feedads.solve.policy import policy_of
    from feedads.study.running.own_code import load_function, naming_the_line

    if not (algorithm or policy):
        raise InputError("Name an algorithm, such as backward-proxy or my_idea:choose.")
    if out:
        check_output(out, [path for path in (policy, attention) if path], (".parquet",))
    method: Any = algorithm
    if algorithm and ":" in algorithm:
        with naming_the_line(algorithm, Path.cwd()):
            method = load_function(algorithm, Path.cwd())
    rates, options = shared.rates_of(q, attention), shared.algorithm_options_of(option) or None
    chosen = policy_of(shared.policy_in(policy), rates, method, options, settings)
    budget: dict[str, Any] = {} if evaluations is None else {"evaluations": evaluations}
    with naming_the_line(chosen._name, Path.cwd()) if chosen._own else nullcontext():
        found = feedads.worst_case(policy=chosen, n_ads=ads, n_slots=slots, seed=seed, **budget)
    about = {"algorithm": algorithm or chosen._name, "settings": chosen._described(), "seed": seed}
    if out:
        with output_file(out) as path:
            found.instance.write_parquet(path, source="worst case", parameters=about)
    edges = found.instance.to_frame()
    if json:
        figures = {"share": found.share, "draws": found.draws, "n_slots": slots}
        print(dumps(about | figures | {"edges": edges.to_dicts()}))
        return
    share = shown_share(found.share) + (f" (a mean of {found.draws:,} draws)" * (found.draws > 1))
    print(printable(f"{about['algorithm']} gets {share} of the optimum, with {about['settings']}:"))
    rewards = {(ad, slot): shown(reward) for ad, slot, reward in edges.iter_rows()}
    rows = [
        [slot, *(rewards.get((ad, slot), "") for ad in range(ads))] for slot in range(1, slots + 1)
    ]
    print()
    print_table(["slot", *(f"ad {ad}" for ad in range(ads))], rows)
    print(f"\nWrote {printable(str(out))}" if out else "\nAdd --out FILE.parquet to keep it.")
    if out:
        print(printable(f"It is hard under {about['settings']}, so give a study the same."))
