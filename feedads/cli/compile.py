"""`feedads compile`."""

import logging

from feedads.model.errors import InputError
from feedads.runtime.terminal import printable


def compile_kernels() -> None:
    """Compile every kernel into the cache, for an image or a server. It takes a minute or two."""
    import feedads
    from feedads.algorithms.registry import ALGORITHMS, RATE_PER_EDGE
    from feedads.runtime.kernel import always_compile
    from feedads.runtime.kernel_cache import kernel_folder
    from feedads.solve.warming import example
    from feedads.study import compiling

    always_compile()
    feedads.Instance.from_matrix([[1.0]])  # one kernel shows whether the cache can be written
    _check_kept()
    compiling.compile_kernels()
    for per_edge in (True, False):
        instance = example(per_edge, 20, 50)
        rows = instance.to_frame().with_columns(session=1)
        for algorithm, entry in ALGORITHMS.items():
            if RATE_PER_EDGE in entry.honours or not per_edge:
                options = {} if algorithm in feedads.ALGORITHM_NAMES else {"past": [instance]}
                policy = feedads.Policy(algorithm=algorithm, options=options)
                result = feedads.allocate(feedads.read_instance(rows), policy=policy)
                feedads.allocate_sessions(rows, policy=policy)
    logging.getLogger("feedads").setLevel(logging.ERROR)  # its notes are about our own example
    feedads.allocate_page(instance, payments="vcg")
    for page_size, payments in ((10, None), (None, "vcg"), (10, "vcg"), (None, "next-price")):
        feedads.allocate_sessions(rows, page_size=page_size, payments=payments)
    budgets = result.to_frame().select(advertiser="ad", budget=result.to_frame()["expected"] / 2)
    feedads.allocate_budgeted(rows, budgets)
    logging.getLogger("feedads").setLevel(logging.NOTSET)
    served = result.to_frame().select("ad", "slot", session=1)
    feedads.compare(rows, 0.1, served=served, items=served.select("slot", item_value=0.1))
    feedads.worst_case(evaluations=1)
    feedads.simulate_readers(feedads.read_instance(rows), result.ads, result.slots, readers=1)
    _check_kept()
    print(f"The kernels are compiled, in {printable(str(kernel_folder()))}")


def _check_kept() -> None:
    from feedads.runtime.kernel_cache import save_failures

    if save_failures:
        raise InputError("The kernels cannot be kept. See the warning above.")
