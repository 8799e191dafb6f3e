from feedads.study import run_frontier
from pipeline import paths
from pipeline.params import read_params


def frontier() -> None:
    """Trace reward against items read, on the synthetic sessions under `frontier`."""
    params = read_params()
    arguments = params.arguments_of(params.frontier)
    run_frontier(paths.FRONTIER, q=params.q, settings=params.settings, **arguments)
