"""Tables that once gave a wrong figure as a user first types the command, and their twins."""

import io
import json
import sys
from pathlib import Path

import pytest


@pytest.fixture
def allocate(feedads):
    """Run on a table and on any budgets, whose rows are split by a bar."""

    def run(rows, flags="", budgets=None):
        Path("bids.csv").write_text(rows.replace("|", "\n") + "\n", encoding="utf-8")
        if budgets:
            Path("budgets.csv").write_text(f"advertiser,budget|{budgets}".replace("|", "\n"))
            flags += " --budgets budgets.csv"
        return feedads(f"allocate bids.csv --q 0 --slots 3 --json {flags}")

    return run


NIKE = "ad,advertiser,reward|a,Nike,5|b,{},4|c,Puma,1"
CURRENCIES = "ad,{},currency|a,2,USD|b,150,{}"
BIDDERS = "session,bidder,ad,slot,reward|1,x,7,1,2|{},y,7,2,3"


@pytest.mark.parametrize(
    ("rows", "flags", "reward", "note"),
    [
        (NIKE.format("Nike "), "", 6, "changes 1 row. --exact-ids"),
        (NIKE.format("Nike "), "--exact-ids", 10, ""),
        (NIKE.format("NIKE"), "", 10, ""),
        (NIKE.format("."), "--not-missing .", 10, ""),
        ("ad,reward|a,1.125|b,2|c,3.375", "", 6.5, ""),
        ("ad,reward|a,1.250|b,980|c,0.5", "", 981.75, ""),
        ("ad,reward|a,1.250|b,980", "--decimal ,", 2230, ""),
        ("ad,reward|9100000000000004,1|123456789012.0,2", "", 3, ""),
        (CURRENCIES.format("reward", "usd"), "", 152, ""),
        (CURRENCIES.format("reward", ""), "", 152, ""),
        (CURRENCIES.format("reward", "JPY"), "--column currency=", 152, ""),
        (CURRENCIES.format("reward", "JPY"), "--where currency='USD'", 2, ""),
        (CURRENCIES.format("cpm_usd", "JPY"), "--reward cpm_usd", 152, ""),
        (CURRENCIES.format("cpm", "JPY"), "--reward cpm/if(currency='JPY',150,1)", 3, ""),
        (BIDDERS.format(2), "", 5, ""),
        (BIDDERS.format(1), "--column bidder=", 3, ""),
        ("ad,reward,position|a,1,top|b,2,side", "", 3, "not used: 'position'"),
        ("ad,reward,session_id|a,1,s|b,2,s", "", 3, ""),
        ("ad,reward,advertiser_id|a,1,x|b,2,y|c,3,|d,0,", "", 6, ""),
        ("session,ad,reward,advertiser_id|1,a,1,x|2,b,2,x", "", 3, ""),
        ("ad,reward,q_ad|loud,10,0.9|calm,9,0", "", 19, ""),
        ("ad,slot,reward,q_ad|loud,1,10,0.9|calm,2,20,0", "", 20, ""),
        ("ad,slot,reward,q_ad|loud,1,10,0.9|calm,2,20,0", "--column q_ad=", 30, ""),
    ],
)
def test_a_table_gives_its_true_reward(allocate, rows, flags, reward, note):
    done = allocate(rows, flags)
    assert json.loads(done.out)["reward"] == pytest.approx(reward)
    assert note in done.err


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        (NIKE.format("."), "row 3: advertiser is missing"),
        (NIKE.format("[]"), "row 3: advertiser is missing"),
        ("ad,reward|a,1.250|b,980", "row 2: reward is '1.250', which reads two ways"),
        ("ad,reward|9100000000000004.0,1", "row 2: ad is '9100000000000004.0'"),
        (CURRENCIES.format("reward", "JPY"), "rows 2 and 3: 'currency' is 'USD' and 'JPY'"),
        (BIDDERS.format(1), "rows 2 and 3: 'bidder' is 'x' and 'y'"),
        ("ad,reward,position,pos|a,1,top,1", "--column slot=pos "),
        ("ad,reward,position|a,1,1|b,1,2|c,1,top", "--column slot=position "),
        ("ad,reward,ad_quit_rate|a,1,0.5", "--column q_ad=ad_quit_rate"),
        ("ad,reward,session_id" + "|a,1,s" * 3000 + "|a,1,t", "--column session=session_id"),
    ],
    ids=lambda text: text[:40],
)
def test_an_ambiguous_table_is_refused_for_its_real_cause(allocate, rows, words):
    done = allocate(rows)
    assert done.status == 2
    assert words in done.err


def test_a_piped_table_has_its_own_quit_rates_too(feedads, monkeypatch):
    def run(flags):
        rows = b"ad,slot,reward,q_ad\nloud,1,10,0.9\ncalm,2,20,0\n"
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(rows)))
        return feedads(f"allocate - --q 0 {flags}")

    printed = run("").out
    assert "q_ad by edge" in printed
    assert "Expected reward: 20\n" in printed
    assert "flow cannot honour q_ad for each edge" in run("--algorithm flow").err


def test_a_negative_id_is_written_as_it_is(allocate):
    allocate("session,ad,reward|-81,-4411,5|77,-wtI,3", "--out out.csv")
    rows = [line.split(",")[:2] for line in Path("out.csv").read_text().splitlines()[1:]]
    assert rows == [["77", "'-wtI"], ["-81", "-4411"]]


def day(*advertisers):
    """Each session has an ad of 0.3 from one of the advertisers, and one of 0.1 with no limit."""
    rows = (f"|{k},a,{each},0.3|{k},b,free,0.1" for k, each in enumerate(advertisers))
    return "session,ad,advertiser,reward" + "".join(rows)


@pytest.mark.parametrize(
    ("advertisers", "budget"),
    [(["17"] * 12, "17"), (["17", "17.0"] * 6, "17"), (["17.0"] * 12, "17"), (["17"] * 12, "17.0")],
)
def test_a_budget_is_spent_despite_rounding_and_spelling(allocate, advertisers, budget):
    done = allocate(day(*advertisers), "--max-ads 1", f"{budget},3")
    assert json.loads(done.out)["until_spent"] == pytest.approx(3 + 2 * 0.1)


@pytest.mark.parametrize(
    ("budget", "words"),
    [
        (3e6, "is 1,000,000 times the day's reward"),
        (3e-6, "1,000,000 times their budgets"),
        (9, ""),
    ],
)
def test_budgets_in_other_units_get_a_warning(allocate, budget, words):
    done = allocate(day(*["x"] * 10), "--max-ads 1", f"x,{budget}")
    warnings = [each for each in json.loads(done.out)["warnings"] if "units" in each]
    assert [words in each for each in warnings] == [True] * bool(words)


def test_absent_budgets_are_skipped_only_if_another_is_there(allocate):
    assert allocate(day("x"), "--allow-absent", "x,1|y,1").status == 0
    assert "have no advertiser 'y'" in allocate(day("x"), "--allow-absent", "y,1").err


@pytest.mark.parametrize("command", ["allocate", "compare --quick"])
def test_an_escape_code_in_a_fitted_column_does_not_reach_the_terminal(feedads, command):
    name = "os\x1b[2J"
    rows = (f"{s},{k},{s % 2}\n" for s in range(400) for k in range(1, 2 + s % 7))
    Path("log.csv").write_text(f"session,position,{name}\n" + "".join(rows))
    Path("bids.csv").write_text(f"ad,reward,{name}\na,1,7\n")
    fit = feedads("fit-attention log.csv --out rates.json --by", name)
    used = feedads(f"{command} bids.csv --slots 9 --attention rates.json")
    assert (fit.status, used.status) == (0, 0)
    assert "\x1b" not in fit.out + fit.err + used.out + used.err
