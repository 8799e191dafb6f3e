"""`feedads compile`."""

from feedads.runtime.terminal import printable


def compile_kernels() -> None:
    """Compile every kernel into the cache, for an image or a server. It takes about a minute."""
    import numpy as np

    import feedads
    from feedads.model.errors import InputError
    from feedads.runtime.kernel import always_compile
    from feedads.runtime.kernel_cache import kernel_folder, save_failures

    always_compile()
    # On these rewards `refined` proves too little, so `optimal` has to search.
    random = np.random.default_rng(0)
    rewards = random.lognormal(0, 1, (20, 1)) * random.lognormal(0, 0.5, (20, 50))
    instance = feedads.Instance.from_matrix(rewards)
    rows = instance.to_frame().with_columns(session=1)
    for algorithm in feedads.ALGORITHM_NAMES:
        result = feedads.allocate(instance, algorithm=algorithm)
        feedads.allocate_sessions(rows, algorithm=algorithm)
    feedads.compare(rows, served=result.to_frame().select("ad", "slot", session=1))
    feedads.simulate_readers(feedads.read_instance(rows), result.ads, result.slots, readers=1)
    if save_failures:
        raise InputError("The kernels were compiled, but not kept. See the warning above.")
    print(f"The kernels are compiled, in {printable(str(kernel_folder()))}")
