"""A user's own datasets and instances."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from feedads.datasets.sources.checksum import checksum
from feedads.files import ReadOptions, instance_of, read_candidates, read_instance
from feedads.model.errors import InputError
from feedads.model.instance import Instance
from feedads.runtime.forks import needs_polars
from feedads.study.running.own_code import load_function, naming_the_line
from feedads.study.sections import MOST_SEEDS


@needs_polars
def import_instance(source: Path, out: Path, *, options: ReadOptions | None = None) -> None:
    """Check a user's file of ad, slot and reward, and write it as one of the study's instances.

    Quit rates come from a column q_ad, or from the one that the `options` name as that.
    """
    read_instance(source, options=options).write_parquet(out, source=f"file:{source.name}")


def import_sessions(
    source: Path, folder: Path, *, options: ReadOptions | None = None, n_slots: int | None = None
) -> None:
    """Write each session of a user's file as an instance, numbered from 0 in the file's order.

    A file with no session column is one feed.
    """
    table = read_candidates(source, options).announced()
    frame = table.frame.with_row_index("row")
    has_sessions = "session" in frame and frame.height
    if has_sessions and (count := frame["session"].n_unique()) > MOST_SEEDS:
        raise InputError(
            f"{table.name} has {count:,} sessions, and a dataset at most {MOST_SEEDS:,}. "
            "Save a sample of them as a file of its own."
        )
    origin = {"download": {"sha256": checksum(source, "sha256")}} if source.is_file() else {}
    for seed, rows in enumerate(frame.partition_by("session") if has_sessions else [frame]):

        def place(own: Any, in_file: Any = rows["row"]) -> str:
            return table.place(in_file.gather(own).to_list())

        instance = instance_of(replace(table, frame=rows.drop("row"), place=place), n_slots)
        notes = origin | ({"build": {"session": str(rows["session"][0])}} if has_sessions else {})
        out = folder / f"{seed}.parquet"
        instance.write_parquet(out, source=f"file:{source.name}", parameters=notes)


@needs_polars
def build_own_dataset(
    spec: str,
    outs: Mapping[int, Path],
    *,
    options: Mapping[str, Any] | None = None,
    project: Path = Path(),
) -> None:
    """Write the instance that "module:function" draws for each seed, to that seed's path.

    The function is called with `seed` and the `options` as keywords. It returns an Instance, a
    data frame of ad, slot and reward, or an ads x slots matrix.
    """
    project, options = project.resolve(), dict(options or {})
    with naming_the_line(spec, project):
        function = load_function(spec, project)

    def draw(seed: int) -> Instance:
        with naming_the_line(f"{spec} (seed {seed})", project):
            return _as_instance(function(seed=seed, **options))

    first = None
    for number, (seed, out) in enumerate(outs.items()):
        instance, fault = draw(seed), None
        if number == 0 and not (first := instance.to_frame()).equals(draw(seed).to_frame()):
            fault = "gives two instances for one seed, so the study will not repeat"
        if number == 1 and first is not None and first.equals(instance.to_frame()):
            fault = "gives one instance for two seeds, so its intervals may be too narrow"
        notes: dict[str, Any] = {"seed": seed}
        if fault:  # the report takes it from the file
            notes["warning"] = f"{spec} {fault}. Draw from numpy.random.default_rng(seed)."
            logging.getLogger("feedads").warning("Warning: %s", notes["warning"])
        instance.write_parquet(out, source=f"function:{spec}", parameters={"build": notes})


def _as_instance(drawn: Any) -> Instance:
    if isinstance(drawn, Instance):
        return drawn
    if isinstance(drawn, np.ndarray | list):
        return Instance.from_matrix(drawn)
    if hasattr(drawn, "columns"):
        return read_instance(drawn)
    raise InputError(
        f"it returned {type(drawn).__name__}. Return a feedads.Instance, a data frame of ad, slot "
        "and reward, or an ads x slots matrix."
    )
