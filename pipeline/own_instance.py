from pathlib import Path
from typing import Annotated

import typer

from feedads.study import import_instance
from pipeline import paths
from pipeline.params import pick, read_params


def own_instance(name: Annotated[str, typer.Argument(help="A key of own_instances.")]) -> None:
    """Check one of your files of ad, slot and reward, and add it to data/instances/."""
    params = read_params()
    source = Path(pick(name, params.own_instances, "own instance")).expanduser()
    import_instance(source, paths.instance(name, 0), options=params.read_options(name))
