from feedads.study import run_theorems
from pipeline import paths


def theorems() -> None:
    """Run the paper's own bad cases, and Algorithm 1 where ads may repeat."""
    run_theorems(paths.sweep_runs("theorems"))
