"""`feedads serve`."""

import logging
from importlib.util import find_spec
from typing import Annotated, Any

import typer

from feedads.cli import options as shared
from feedads.model.errors import InputError
from feedads.runtime.terminal import printable

_EXTRA = {"starlette": "starlette", "uvicorn": "uvicorn", "prometheus_client": "prometheus-client"}


def _server(text: str, metavar: str | None, *names: str, **bounds: Any) -> Any:
    return typer.Option(*names, help=text, metavar=metavar, rich_help_panel="Server", **bounds)


def _seconds(text: str, least: int) -> Any:
    return _server(text, "SECONDS", min=least, max=86_400)


@shared.with_settings_but("page_size", "lookahead", "tolerance", "time_limit")
def serve(
    host: Annotated[
        str, _server("Any but loopback needs FEEDADS_TOKEN, or --no-token.", "ADDRESS")
    ] = "127.0.0.1",
    port: Annotated[int, _server("0 takes any free one.", "N", min=0, max=65_535)] = 8000,
    workers: Annotated[int, _server("Processes that serve. Each uses one core.", "N", min=1)] = 1,
    no_token: Annotated[
        bool, _server("Let anyone who can reach the address call it.", None, "--no-token")
    ] = False,
    read_timeout: Annotated[
        int, _seconds("For a request's headers to arrive, and again for its body.", 1)
    ] = 10,
    idle_timeout: Annotated[
        int, _seconds("Between requests on a connection. Keep it above your proxy's.", 1)
    ] = 620,  # Google's load balancer keeps a connection for 600
    drain: Annotated[
        int, _seconds("To go on serving after a stop signal, while clients move away.", 0)
    ] = 5,
    policy: shared.PolicyFile = None,
    algorithm: shared.AlgorithmName = None,
    option: shared.AlgorithmOptions = None,
    q: shared.Q = None,
    attention: shared.Rates = None,
    exact_ids: Annotated[
        bool,
        shared.option("Attention", "Keep levels such as iOS and ios apart.", None, "--exact-ids"),
    ] = False,
    **settings: Any,
) -> None:
    """Choose the ads of a feed over HTTP, a page at a time, by any algorithm but optimal."""
    _check_extra()
    from feedads.model.settings import Assumed
    from feedads.service.access import resolve, token_for
    from feedads.service.pages import Pages
    from feedads.service.server import Service, Timeouts, run
    from feedads.solve.policy import policy_of

    address, log = resolve(host, port), logging.getLogger("feedads")
    token = token_for(address, no_token)
    options, rates = shared.algorithm_options_of(option) or None, shared.rates_of(q, attention)
    chosen = policy_of(shared.policy_in(policy), rates, algorithm, options, settings)
    if isinstance(chosen.q, Assumed):
        raise InputError(
            "The best layout depends on how soon your readers leave. Give their quit rate with --q "
            "and --q-ad, or the rates from fit-attention with --attention."
            + (
                " This policy has none, so give them to the compare that writes it."
                if policy
                else ""
            )
        )
    for doubt in Pages(chosen).doubts:
        log.warning("%s", doubt)
    if policy and chosen.item_value and not chosen.page_size:
        log.warning("%s", shared.FOR_WHOLE_FEEDS)
    if needs_rates := not chosen._attention._effects.has_q_ad:
        log.warning("--q is by slot and there is no --q-ad, so every candidate needs its q_ad.")
    described = chosen._described(needs_rates)
    described += "" if chosen._name == "refined" else f", by {chosen._name}"

    def announce(url: str) -> None:
        print(f"Ready at {url} with {printable(described)}", flush=True)

    service = Service(chosen, token, Timeouts(read_timeout, idle_timeout, drain), exact_ids)
    if not run(service, address, workers, announce):
        raise typer.Exit(1)


def _check_extra() -> None:
    if lacking := [package for module, package in _EXTRA.items() if not find_spec(module)]:
        raise InputError(
            'feedads serve needs the extra serve. Run pip install ".[serve]" in the folder of '
            f"feedads, or: pip install {' '.join(lacking)}"
        )
