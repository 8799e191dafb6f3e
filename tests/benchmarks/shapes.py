"""The inputs that could stall a search, and how soon one stops when it is told to."""

import signal
import subprocess
import sys
import time
from functools import partial

import numpy as np
import polars as pl

import feedads
from feedads.datasets import synthetic_instance
from tests.benchmarks.feeds import one_pass
from tests.benchmarks.measuring import check_agree, dataset, once, row, seconds

HARD = "feedads.datasets.synthetic_instance('bids', seed=0, n_ads=2000, n_slots=4000)"


def real_shapes():
    """`refined` with one reward for each ad, with patient readers, and on deep slots"""
    bids = np.random.default_rng(0).lognormal(size=5000)
    whole = feedads.Instance.from_matrix(np.repeat(bids[:, None], 1000, axis=1))
    unexpanded = feedads.Instance.from_edges(np.arange(5000), None, bids, n_slots=1000)
    for q in (0.1, 0.01, 0):
        best = np.sort(bids)[::-1][:1000] @ (1 - q) ** np.arange(1, 2001, 2)
        for form, instance in {"all pairs": whole, "no slot column": unexpanded}.items():
            run = partial(feedads.allocate, instance, q)
            check_agree(run().reward, best, form)
            yield row(
                f"5,000 x 1,000, {form}, q = {q}", seconds(run) / one_pass(whole), "passes", 10
            )
    instance = synthetic_instance("bids", seed=0, n_ads=1000, n_slots=2000)
    for q in (0.01, 0.001):
        run = partial(feedads.allocate, instance, q)
        work = f"bids, 1,000 x 2,000, q = {q} (gap {run().gap:.1e})"
        yield row(work, seconds(run, 3) / one_pass(instance), "passes", at_most=400)
    rows = pl.DataFrame({"session": range(100_000), "ad": 1, "reward": 1.0})
    near, deep = (
        seconds(partial(feedads.allocate_sessions, rows.with_columns(slot=slot), 1e-7), 3)
        for slot in (1, 10_000_000)
    )
    yield row("sessions of one row: slot 10,000,000 over slot 1", deep / near, "times")


def stopping():
    """how late `optimal` is at its time limit, and how long Ctrl-C takes"""
    wide = synthetic_instance("bids", seed=0, n_ads=5000, n_slots=1000)
    feedads.allocate(dataset("bids"), 0.1, "optimal")
    for name, instance in {"bids, 5,000 x 1,000": wide, "youtube": dataset("youtube")}.items():
        for q, limit in ((0.02, 1), (0.001, 1), (0.001, 5)):
            taken, _ = once(partial(feedads.allocate, instance, q, "optimal", time_limit=limit))
            yield row(f"{name}, q = {q}, limit {limit} s: late by", max(taken - limit, 0), "s", 1)
    for algorithm in ("refined", "optimal", "flow"):
        waits = [_interrupted(algorithm, after) for after in (0.3, 1, 3)]
        yield row(f"Ctrl-C in {algorithm}, the slowest of three", max(waits), "s", at_most=2)


def _interrupted(algorithm, after):
    code = (
        f"import feedads, feedads.datasets; instance = {HARD}; print(flush=True)\n"
        f"while True: feedads.allocate(instance, 0.0005, {algorithm!r})"
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    listen = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)  # a background job ignores it
    with subprocess.Popen([sys.executable, "-c", code], **pipes, preexec_fn=listen) as process:
        process.stdout.readline()
        time.sleep(after)
        process.send_signal(signal.SIGINT)
        return once(process.wait)[0]
