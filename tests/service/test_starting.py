"""What the command checks before it serves. No test binds any address but loopback."""

import json
import socket
import sys

import pytest

from feedads import Policy
from feedads.cli.app import main
from feedads.model.errors import InputError
from feedads.service import server
from feedads.service.access import reserve, resolve


@pytest.fixture
def start(monkeypatch, capsys):
    """Run the command up to where it would bind. Returns what it would serve, or its error."""
    monkeypatch.delenv("FEEDADS_TOKEN", raising=False)

    def run(flags, token=None, rates="--q 0.1"):
        served = []
        monkeypatch.setattr(server, "run", lambda service, *_: served.append(service) or True)
        monkeypatch.setattr(sys, "argv", ["feedads", "serve", *rates.split(), *flags.split()])
        if token is not None:
            monkeypatch.setenv("FEEDADS_TOKEN", token)
        with pytest.raises(SystemExit) as ended:
            main()
        assert ended.value.code == (0 if served else 2)
        return served[0] if served else capsys.readouterr().err

    return run


@pytest.mark.parametrize("host", ["0.0.0.0", "0", "::", "192.0.2.1"])
def test_an_address_past_loopback_needs_a_token_or_the_flag(start, host):
    assert "Set FEEDADS_TOKEN" in start(f"--host {host}")
    assert start(f"--host {host} --no-token").token is None
    service = start(f"--host {host}", "s3cret\n")
    assert service.token == b"s3cret"
    assert "s3cret" not in repr(service)


@pytest.mark.parametrize("flags", ["", "--host localhost", "--host ::1", "--host 127.0.0.2"])
def test_loopback_needs_no_token_but_keeps_one_that_is_set(start, flags):
    assert start(flags).token is None
    assert start(flags, "s3cret").token == b"s3cret"


@pytest.mark.parametrize(
    ("flags", "token", "words"),
    [
        ("--host 0.0.0.0", "", "FEEDADS_TOKEN is empty"),
        ("", "s3cret word", "has a space"),
        ("--no-token", "s3cret", "Keep one"),
        ("--host a..b", None, "is no address"),
        ("--min-gap 0", None, "min_gap is 0"),
        ("--page-size 5", None, "No such option"),
        ("--time-limit 5", None, "No such option"),
    ],
)
def test_a_bad_start_is_explained_without_the_token(start, flags, token, words):
    error = start(flags, token)
    assert words in error
    assert "s3cret" not in error


def test_the_flags_are_the_policy_and_it_needs_a_quit_rate(start):
    service = start("--min-gap 3 --blocked 3,7")
    assert (service.policy.min_gap, service.policy.blocked) == (3, (3, 7))
    assert "Give their quit rate with --q" in start("", rates="")


def test_a_trial_at_random_gaps_is_served_by_flags(start):
    policy = start("--algorithm random-interval --option low=3").policy
    assert (policy.algorithm, policy.options) == ("random-interval", {"low": 3})


@pytest.mark.parametrize("page_size", [None, 10])
def test_an_item_value_for_whole_feeds_is_warned_of(start, tmp_path, caplog, page_size):
    Policy(0.2, item_value=0.1, page_size=page_size).write(tmp_path / "p.yaml")
    start(f"--policy {tmp_path}/p.yaml", rates="")
    assert ("compare --page-size" in caplog.text) == (not page_size)


def test_an_idle_connection_outlasts_a_load_balancers_unless_a_flag_says_otherwise(start):
    assert start("").timeouts.idle > 600
    assert start("--read-timeout 1 --idle-timeout 2 --drain 3").timeouts == (1, 2, 3)


def test_a_saved_policy_is_served_whole_and_no_flag_may_contradict_it(start, tmp_path):
    policy, flag = (
        Policy(0.2, min_gap=3, item_value=0.1, page_size=10),
        f"--policy {tmp_path}/p.yaml",
    )
    policy.write(tmp_path / "p.yaml")
    assert (
        start(flag, rates="").policy
        == start(f"{flag} --min-gap 3", rates="--q 0.2").policy
        == policy
    )
    assert "max_ads (--max-ads) contradicts" in start(f"{flag} --max-ads 4", rates="")
    assert "other quit rates" in start(flag)
    for unfit, words in ((Policy(0.2, "optimal"), "for minutes"), (Policy(), "their quit rate")):
        unfit.write(tmp_path / "p.yaml")
        assert words in start(flag, rates="")


def test_what_holds_for_every_answer_is_said_once_at_the_start(start, caplog):
    start("--payments vcg")
    assert caplog.text.count("Each page is an auction of its own") == 1


def test_without_the_extra_the_error_says_what_to_install(start, monkeypatch):
    monkeypatch.setitem(sys.modules, "prometheus_client", None)
    assert "pip install prometheus-client" in start("")


def test_a_reserved_port_refuses_connections():
    with reserve(resolve("127.0.0.1", 0)) as port, pytest.raises(ConnectionRefusedError):
        socket.create_connection(port.getsockname())


def test_a_port_in_use_is_reported_before_the_kernels_load(monkeypatch):
    monkeypatch.delattr(server, "load_kernels")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = resolve(*taken.getsockname())
        with pytest.raises(InputError, match=r"is in use.*--port"):
            server.run(None, address, 1, print)


WARM = """
import functools, itertools, json, os
from numba.core import event
from feedads.service.warming import load_kernels
from tests.service.asking import FITTED, ad, ask, pages_of

pages_of = functools.partial(pages_of, **json.loads(os.environ["SETTINGS"]))
load_kernels(pages_of(max_ads=0, min_gap=10**6).policy)
rules = {"max_ads": 5, "min_gap": 2, "first_slot": 2, "blocked": [3], "q_ad": 0.2}
servers = [pages_of(0), pages_of(FITTED), pages_of(repeat=True), pages_of(item_value=0.01)]
servers.append(pages_of([0.2, 0.1], item_value=[0.1, 0], **rules))
servers.append(pages_of(fatigue=[0.5], fatigue_odds=[2], reserve=0.5, fresh_ads=True))
kinds = itertools.product(servers, [0, 9, 2100], [0, 1, 2], [False, True], [False, True])
with event.install_recorder("numba:compiler_lock") as loads:
    for pages, count, slotted, rated, owned in kinds:
        if count > 9 and (slotted != 1 or rated):
            continue
        candidates = [
            ad(
                k,
                k % 7,
                slot=k % 4 + 1 if slotted and k % slotted == 0 else None,
                q_ad=k / 10 if rated else None,
                advertiser=k if owned and not pages.policy.repeat else None,
            )
            for k in range(count)
        ]
        reader = {"platform": "ios"} if pages is servers[1] else None
        cursor = ask(pages, 4, candidates, reader=reader, session=7)["cursor"]
        ask(pages, 4, candidates, cursor=cursor, last=True, blocked=[1])
print(len(loads.buffer))
"""


@pytest.mark.parametrize(
    "settings",
    [{}, {"payments": "vcg"}, {"payments": "next-price", "algorithm": "random-interval"}],
    ids=str,
)
def test_no_request_loads_a_kernel_after_the_start(python, pytestconfig, settings):
    given = json.dumps(settings)
    done = python(WARM, pytestconfig.rootpath, FEEDADS_ALWAYS_COMPILE="", SETTINGS=given)
    assert done.stdout == "0\n"
