"""What a project's pipeline.py calls. Projects keep that file, so this name must stay."""

import runpy
import sys

from feedads.study.project.paths import TEMPLATE


def run_stage() -> None:
    sys.path[0] = str(TEMPLATE)  # in place of the project, where `pipeline` is the stub
    runpy.run_module("pipeline", run_name="__main__")
