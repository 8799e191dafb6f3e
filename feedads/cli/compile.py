"""`feedads compile`."""

import logging

from feedads.model.errors import InputError
from feedads.runtime.terminal import printable


def compile_kernels() -> None:
    """Compile every kernel into the cache, for an image or a server. It takes a minute or two."""
    import numpy as np

    import feedads
    from feedads.algorithms.registry import ALGORITHMS, RATE_PER_EDGE
    from feedads.runtime.kernel import always_compile
    from feedads.runtime.kernel_cache import kernel_folder
    from feedads.study.running.compiling import compile_algorithms

    always_compile()
    feedads.Instance.from_matrix([[1.0]])  # one kernel shows whether the cache can be written
    _check_kept()
    compile_algorithms()
    # On these rewards `refined` proves too little, so `optimal` has to search.
    random = np.random.default_rng(0)
    rewards = random.lognormal(0, 1, (20, 1)) * random.lognormal(0, 0.5, (20, 50))
    instance = feedads.Instance.from_matrix(rewards)
    rows = instance.to_frame().with_columns(session=1)
    rated = rows.with_columns(q_ad=np.tile(random.uniform(0, 0.4, 20), 50))
    named = feedads.ReadOptions(columns={"q_ad": "q_ad"})
    for algorithm in feedads.ALGORITHM_NAMES:
        result = feedads.allocate(instance, algorithm=algorithm)
        feedads.allocate_sessions(rows, algorithm=algorithm)
        if RATE_PER_EDGE in ALGORITHMS[algorithm].honours:
            feedads.allocate(feedads.read_instance(rated, options=named), algorithm=algorithm)
            feedads.allocate_sessions(rated, algorithm=algorithm, read_options=named)
    feedads.allocate_page(instance, payments="vcg")
    logging.getLogger("feedads").setLevel(logging.ERROR)  # its notes are about our own example
    # A day of one session leaves a wide gap, and so takes every kind of pass.
    budgets = result.to_frame().select(advertiser="ad", budget=result.to_frame()["expected"] / 2)
    feedads.allocate_budgeted(rows, budgets)
    feedads.allocate_budgeted(rated, budgets, read_options=named)
    logging.getLogger("feedads").setLevel(logging.NOTSET)
    served = result.to_frame().select("ad", "slot", session=1)
    feedads.compare(rows, 0.1, served=served, items=served.select("slot", item_value=0.1))
    feedads.simulate_readers(feedads.read_instance(rows), result.ads, result.slots, readers=1)
    _check_kept()
    print(f"The kernels are compiled, in {printable(str(kernel_folder()))}")


def _check_kept() -> None:
    from feedads.runtime.kernel_cache import save_failures

    if save_failures:
        raise InputError("The kernels cannot be kept. See the warning above.")
