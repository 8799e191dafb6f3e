import sys

import pytest

from feedads import datasets, read_attention, study
from feedads.runtime import forks

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks by default")

PARENT = """
import os, signal, numpy as np, feedads
from tests.examples import bid_sessions

def one_feed():
    ads = [f"ad {k}" for k in range(5000)]
    instance = feedads.Instance.from_edges(ads, np.arange(5000) % 50 + 1, np.arange(5000.0))
    rates = feedads.read_attention("tests/formats/v1/rates.json")
    return feedads.allocate(instance, rates).to_frame().rows()

rows, expected = bid_sessions(2), one_feed()
feedads.allocate_sessions(rows)
if not os.fork():
    signal.alarm(60)  # a hang then leaves lines out
    print(one_feed() == expected, flush=True)
    for name in ("allocate_sessions", "compare", "read_instance", "fit_attention"):
        try:
            getattr(feedads, name)(rows, *([0.1] if name == "compare" else []))
        except RuntimeError as error:
            print(error, flush=True)
    os._exit(0)
os.wait()
"""


def test_after_a_fork_one_feed_works_and_tables_fail_at_once(python, pytestconfig):
    same, *errors = python(PARENT, pytestconfig.rootpath).stdout.splitlines()
    assert same == "True"
    assert ["'spawn'" in error for error in errors] == [True] * 4


# Each use runs in a fork of a parent whose polars is still idle, and then forks in its turn.
USES = """
import io, os, signal, sys, polars as pl, feedads
from feedads import read_instance
FILE = "tests/formats/v1/instance.parquet"

def in_fork(work):
    if not (child := os.fork()):
        try:
            signal.alarm(60)  # a hang then leaves a line out
            work()
        finally:
            sys.stdout.flush()
            os._exit(0)
    os.waitpid(child, 0)

def read():
    try:
        print(read_instance(FILE).n_edges > 0)
    except RuntimeError as error:
        print("'spawn'" in str(error) and "refused")

for use in {uses!r}:
    in_fork(lambda: (exec(use), in_fork(read)))
"""
STARTS_THREADS = [
    "pl.read_parquet_schema(FILE)",
    "pl.scan_parquet(FILE).collect_schema()",
    "pl.LazyFrame({'a': [1]}).explain()",
    "pl.Series([2, 1]).sort()",
    "os.environ['POLARS_THREAD_NAME'] = 'a-very-long-name-2'; pl.Series([2, 1]).sort()",
    "pl.LazyFrame({'a': [1]}).collect(engine='streaming')",
    "pl.DataFrame({'a': [1]}).write_parquet(io.BytesIO())",
]
STARTS_NONE = ["pl.DataFrame({'a': [1]}).rows()", "pl.read_parquet_metadata(FILE)"]


def test_a_child_is_refused_whichever_threads_polars_started_and_only_then(python, pytestconfig):
    code = USES.format(uses=STARTS_THREADS + STARTS_NONE)
    answers = python(code, pytestconfig.rootpath, NUMBA_DISABLE_JIT=1).stdout.split()
    assert answers == ["refused"] * len(STARTS_THREADS) + ["True"] * len(STARTS_NONE)


@pytest.mark.parametrize(
    ("package", "without_tables"),
    [
        (datasets, {"FAMILIES", "local_source", "source_label", "synthetic_instance"}),
        (study, {"Setup", "check_own_algorithm", "check_own_dataset"}),
    ],
)
def test_the_stages_fail_at_once_too(monkeypatch, package, without_tables):
    monkeypatch.setattr(forks, "_polars_is_broken", True)
    for name in {*package.__all__} - without_tables:
        with pytest.raises(RuntimeError, match="'spawn'"):
            getattr(package, name)()


def test_the_page_of_fitted_rates_fails_at_once_too(monkeypatch, pytestconfig, tmp_path):
    monkeypatch.setattr(forks, "_polars_is_broken", True)
    rates = read_attention(pytestconfig.rootpath / "tests/formats/v2/rates.json")
    with pytest.raises(RuntimeError, match="'spawn'"):
        rates.write_html(tmp_path / "rates.html")
