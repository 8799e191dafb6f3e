import inspect
import json
import os
import subprocess
import sys

import pytest

from tests.pages import ROOT

USE = "import feedads, numpy; print(feedads.Instance.from_matrix(numpy.ones({})).n_edges)"


def test_only_the_first_large_call_compiles_and_says_so(python, tmp_path):
    empty = {"NUMBA_CACHE_DIR": tmp_path, "FEEDADS_ALWAYS_COMPILE": ""}
    small, first, second = (python(USE.format(n), **empty) for n in [(2, 3), *[(99, 99)] * 2])
    assert (small.stdout, small.stderr) == ("6\n", "")
    assert first.stderr.count("compiling") == 1
    assert (second.stdout, second.stderr) == ("9801\n", "")


def test_other_numba_code_still_compiles(python):
    code = f"""
{USE.format((2, 3))}
import numba
@numba.njit
def lifted():
    with numba.objmode(size="intp"):
        size = len({{"a": 1}})
    return size
print(lifted())
"""
    assert python(code).stdout == "6\n1\n"


def answers():
    import polars as pl

    import feedads
    from tests.examples import bid_session, bid_sessions, rated_instance, rated_matrices

    found, rows = [], bid_sessions(3, 4, 9)
    for algorithm in feedads.ALGORITHM_NAMES:
        for seed in range(4):
            instance, q = bid_session(seed, 5, 12)
            result = feedads.allocate(instance, q, algorithm, first_slot=seed + 1)
            found.append([result.to_frame().rows(), result.reward, result.upper_bound])
        found.append(feedads.allocate_sessions(rows, 0.2, algorithm, max_ads=3).rows())
    owned = rows.with_columns(advertiser=pl.col("ad").rank("dense") % 3)
    budgets = pl.DataFrame({"advertiser": [0, 1], "budget": [0.0, 0.5]})
    for candidates in (owned, owned.filter(slot=1).drop("slot")):
        for more in ({}, {"page_size": 4}, {"page_size": 2, "fresh_ads": True, "item_value": 0.1}):
            more |= {"n_slots": 9, "min_gap": 2, "blocked": [5]}
            found.append(feedads.allocate_sessions(candidates, payments="vcg", **more).rows())
            found.append(feedads.allocate_budgeted(candidates, budgets, **more).spend.rows())
    rewards, q_ad, q = rated_matrices(0, 6, 12)
    found.append(feedads.allocate(rated_instance(rewards, q_ad), q).reward)
    items = rows.select("session", q=0.1 + pl.col("session") / 10).unique()
    served = feedads.allocate_sessions(rows, algorithm="fixed-interval")
    for candidates in (rows, rows.filter(slot=1).drop("slot")):
        found.append(
            feedads.compare(candidates, 0.1, served=served, items=items, n_slots=9).to_dict()
        )
    found.append(feedads.simulate_readers(instance, result.ads, result.slots, readers=99).mean)
    return found


def test_plain_python_gives_the_same_answers_to_the_last_bit(python, tmp_path):
    code = f"""
import json, math
from feedads.runtime import kernel
kernel._interpreted_seconds_left = math.inf
{inspect.getsource(answers)}
print(json.dumps(answers()))
"""
    done = python(code, ROOT, NUMBA_CACHE_DIR=tmp_path)
    assert list(tmp_path.iterdir()) == []
    assert json.loads(done.stdout) == json.loads(json.dumps(answers()))


@pytest.mark.slow
@pytest.mark.parametrize(
    "files",
    [
        [
            "algorithms/test_twins.py",
            "algorithms/test_optimum.py",
            "algorithms/test_item_value.py",
            "algorithms/test_rated.py",
            "model/test_scorer.py",
        ],
        [
            "solve/test_sessions.py",
            "solve/test_items.py",
            "solve/test_pages.py",
            "comparison/test_compare.py",
        ],
        [
            "algorithms/test_fatigue.py::test_both_are_exact_under_every_rule",
            "algorithms/test_random_interval.py::test_feeds_with_no_id_differ_by_their_rewards",
            "solve/test_payments.py::test_payments_agree_with_enumeration",
            "solve/test_payments.py::test_an_ad_that_few_readers_reach_still_pays_the_second_price",
            "solve/test_payments.py::test_under_the_next_price_a_lower_bid_can_pay",
            "solve/test_budgets.py::test_without_advertisers_a_budget_is_an_ads",
            "solve/test_priced_days.py::test_a_day_with_no_equilibrium_in_whole_sessions_says_how_far_it_is",
        ],
    ],
    ids=["one feed", "sessions", "fatigue, prices and budgets"],
)
def test_the_kernels_pass_as_plain_python_which_checks_every_index(files):
    paths = [ROOT / "tests" / file for file in files]
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", *paths]
    # These take a third of the time, and run no kernel that the others do not.
    command += ["-m", "not slow", "-k", "not (each_cap or cap_never or own_options or bootstraps)"]
    plain = os.environ | {"NUMBA_DISABLE_JIT": "1", "FEEDADS_EXAMPLES": "25"}
    done = subprocess.run(command, env=plain, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


def test_the_compile_command_reaches_every_kernel(python):
    code = """
import gc
from feedads.cli.app import app
from feedads.runtime.kernel import Kernel
app(["compile"], standalone_mode=False)
kernels = [each for each in gc.get_objects() if type(each) is Kernel]
reached = [each for each in kernels if each.dispatcher.overloads]
for caller in reached:
    callees = map(caller.function.__globals__.get, caller.function.__code__.co_names)
    reached += [each for each in callees if type(each) is Kernel and each not in reached]
print(sorted(each.__name__ for each in kernels if each not in reached), len(kernels) > 80)
"""
    assert python(code).stdout.splitlines()[-1] == "[] True"
