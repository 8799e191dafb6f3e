"""`python -m pipeline try`, beside the least that it could take."""

import contextlib
import tempfile
from pathlib import Path

from tests.benchmarks.measuring import child, row
from tests.pipeline.project import Project

_IDLE = "import feedads\ndef choose(problem):\n    return feedads.Choice([], [])\n"
_READ = "import sys, feedads\nfor path in sys.argv[1:]:\n    feedads.read_instance(path)"


def against_reading():
    """a function that takes no time, over a new process that reads the instances, with 3 seeds"""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        project = Project(Path(folder))
        project.feedads("init", ".")
        project.set({"seeds": 3, "readers": 0, "threshold_factors": []})
        project.write({"idle.py": _IDLE})
        project.repro("allocate")
        for pattern, flags in {"*": [], "bids": ["--dataset", "bids"]}.items():
            files = sorted(Path("data/instances").glob(f"{pattern}/*.parquet"))
            commands = ["-c", _READ, *files], ["-m", "pipeline", "try", "idle:choose", *flags]
            rounds = [[child(*command)[0] for command in commands] for _ in range(3)]
            reading, trying = map(min, zip(*rounds, strict=True))
            work = f"{len(files)} instances, which take {reading:.1f} s to read"
            yield row(work, trying / reading, "times", at_most=2)
