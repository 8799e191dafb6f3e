import sys

import pytest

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
