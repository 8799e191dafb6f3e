"""Takes a co-author who lacks a source back to the instances that they pulled."""

import json
import subprocess
import sys
from typing import Annotated

import typer

from feedads import InputError
from pipeline.download import lacks_rows
from pipeline.params import PARAMS_FILE, WITH_ROWS, read_params
from pipeline.paths import DATA, STAMPS
from pipeline.stamp import stamp

_DVC = (sys.executable, "-m", "dvc")
_LIBRARY = (STAMPS / "library").as_posix()


def restore(
    commit: Annotated[str, typer.Argument(help="The git commit that you pulled.")] = "HEAD",
) -> None:
    """Get back the pulled instances of datasets whose source you lack. This is not a stage.

    It resets dvc.lock to the commit's, and accepts those instances under today's code.
    """
    params = read_params()
    datasets = [name for name in WITH_ROWS if name in params.datasets and lacks_rows(params, name)]
    if not datasets:
        raise InputError("No dataset lacks its source, so there is nothing to restore.")
    stages = [f"{kind}@{name}" for name in datasets for kind in ("download", "simulate", "build")]
    stages += ["cluster@criteo"] if "criteo" in datasets else []
    # The run that failed has recorded those of its stages that did not.
    _run("git", "restore", f"--source={commit}", "--", "dvc.lock", "pipeline/prepared.yaml")
    _run(*_DVC, "checkout", "--force", "stamp", *stages)
    stamp()
    if stale := _with_other_inputs(stages):
        raise InputError(
            f"{', '.join(stale)} ran with other parameters than {PARAMS_FILE} has now. Undo the "
            f"change, which `git diff {commit} {PARAMS_FILE}` shows. If you have committed since "
            "you pulled, name the commit that you pulled: python -m pipeline restore COMMIT"
        )
    _run(*_DVC, "commit", "--force", *stages)
    print(f"The instances of {' and '.join(datasets)} are as you pulled them. Run: dvc repro")


def _with_other_inputs(stages: list[str]) -> list[str]:
    """Return the stages whose parameters or data have changed, and not just their code."""
    return [
        stage
        for stage, changes in json.loads(_run(*_DVC, "status", "--json", *stages)).items()
        if any(
            path.startswith((PARAMS_FILE.name, DATA.name)) and _LIBRARY not in path
            for change in changes
            if isinstance(change, dict)
            for path in (dep.replace("\\", "/") for dep in change.get("changed deps", ()))
        )
    ]


def _run(*command: str) -> str:
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        raise InputError(
            f"{done.stderr.strip()}\nRestoring needs the commit that you pulled, and its files. "
            "Run `dvc fetch --all-commits`, and then: python -m pipeline restore COMMIT"
        )
    return done.stdout
