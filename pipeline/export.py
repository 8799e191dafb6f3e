from pathlib import Path
from typing import Annotated

import typer

from feedads.runtime.numbers import counted

Folder = Annotated[Path, typer.Argument(metavar="DIR", help="Where to write the benchmark.")]


def export(folder: Folder) -> None:
    """Write the instances and their proven optima as a benchmark that loads without feedads."""
    from feedads.study.project.export import export_benchmark

    manifest = export_benchmark(folder)
    for key, given in {"instances": "In full", "left_out": "As a recipe and a checksum"}.items():
        if entries := manifest[key]:
            names = ", ".join(dict.fromkeys(entry["dataset"] for entry in entries))
            print(f"{given}: {counted(len(entries), 'instance')} of {names}.")
    print(f"The benchmark is {folder / 'manifest.json'}")
