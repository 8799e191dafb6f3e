"""Runs a DVC command, with all its stages in this process and all their runs in one child.

On small data, most of a stage's time goes on starting Python and on rewriting dvc.lock, which is
here written once. DVC plans, deletes and caches as ever. The co-author's `dvc exp run` and
`make check-install` use DVC as it is.
"""

import gc
import shlex
import sys
from contextlib import nullcontext
from pathlib import Path
from unittest.mock import patch

from dvc.cli import main
from dvc.dvcfile import Lockfile
from dvc.stage.exceptions import StageCmdFailedError

from feedads.cli import run
from feedads.study.running.grid import children


def run_stage(executable, command, **process_options):
    from pipeline.__main__ import app

    words = shlex.split(command)
    assert words[:3] == ["python", "-m", "pipeline"]
    try:
        run(lambda: app(words[3:]))
    except SystemExit as end:
        if end.code:
            raise StageCmdFailedError(command, end.code) from None


if __name__ == "__main__":
    sys.path[0] = str(Path.cwd())  # as `python -m` has it, for the project's own pipeline/
    gc.disable()  # the process is short-lived
    done = []
    with (
        children() as pool,
        patch("dvc.stage.run._run", run_stage),
        patch("dvc.stage.Stage.dump", lambda stage, **options: done.append(stage)),
        patch("feedads.study.running.grid.children", lambda: nullcontext(pool)),
    ):
        status = main(sys.argv[1:])
    if done:
        Lockfile(done[0].repo, "dvc.lock").dump_stages(done)
    sys.exit(status)
