import threading

import numpy as np
import pytest

import feedads
from feedads.model.reduction import reduce
from feedads.runtime.threads import map_in_threads
from tests.examples import bid_session


def test_an_interrupt_halts_the_task_that_is_under_way(monkeypatch):
    def interrupt(*_):
        started.wait()
        raise KeyboardInterrupt

    def task(_):
        started.set()
        while not halt[0]:
            ended.wait(0.001)
        ended.set()

    halt, started, ended = np.zeros(1, np.bool_), threading.Event(), threading.Event()
    monkeypatch.setattr("concurrent.futures.Future.exception", interrupt)
    with pytest.raises(KeyboardInterrupt):
        list(map_in_threads(task, [0], halt))
    assert ended.wait(60)


@pytest.mark.parametrize("algorithm", ["refined", "optimal"])
def test_a_halted_search_claims_no_false_bound(algorithm):
    instance, q = bid_session(2)
    policy = feedads.Policy(q, algorithm)
    terms = policy._terms._replace(halt=np.ones(1, np.bool_))
    answer = policy._entry.choose(reduce(instance._feed, terms, policy._traits))
    reward = feedads.expected_reward(instance, answer.ads, answer.slots + 1, q)
    best = feedads.allocate(instance, q, "optimal").reward
    assert reward < best
    assert answer.ratio == np.inf or reward * answer.ratio >= best


def test_threads_that_load_the_library_at_once_leave_numbas_settings_alone(python):
    code = """
import numba, feedads
from concurrent.futures import ThreadPoolExecutor
before = numba.config.CACHE_DIR
list(ThreadPoolExecutor(8).map(lambda name: getattr(feedads, name), feedads.__all__))
print(numba.config.CACHE_DIR == before)
"""
    assert python(code).stdout == "True\n"
