"""Reads the input once, into parts that hold whole sessions and can be gone through many times.

A session's rows may lie anywhere, so input too large for memory is dealt out first: each piece of
it is checked, sorted by part and written to a scratch folder. Parts are ranges of session ids, so
their results come out in order. Every step is a task that can safely run again, here or on Dask.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import count
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import polars as pl

from feedads.files import Reading, ReadOptions, Table
from feedads.files.staging import AnyPiece
from feedads.files.table import ID_COLUMNS, Place
from feedads.model.arrays import Ints
from feedads.model.attention import Attention
from feedads.model.errors import InputError
from feedads.model.ids import order_key
from feedads.model.limits import check_fits
from feedads.model.parquet import scan
from feedads.runtime.atomic import NO_ROOM, atomic_write, scratch_folder
from feedads.runtime.progress import progress
from feedads.solve.sessions.effects import ASKER, Fitted
from feedads.solve.sessions.inputs import Inputs
from feedads.solve.sessions.part import Part, check_spelt_alike
from feedads.solve.sessions.run import Advance
from feedads.solve.workers import Mapper, workers

T = TypeVar("T")
Job = Callable[[Part, Advance], T]

ROWS_IN_MEMORY = 12_000_000
ROWS_PER_PART = 2_000_000
_LEAST_PARTS_ON_A_CLUSTER = 32
_SAMPLES_PER_PART = 64
_MORE_NOTES = 5  # from the pieces after the first
_ROW_GROUP = 16_384  # small, as each part reads only a slice of each scratch file


@dataclass(frozen=True)
class _Spill:
    """A piece of the input in the scratch folder. Part p has the rows `cuts[p]:cuts[p + 1]`."""

    path: Path
    cuts: Ints
    head: Table  # with no rows


_Task = tuple[int, dict[str, list[_Spill]]]  # a part's index, and its rows of each table


@dataclass(frozen=True)
class Parts:
    _run: Callable[..., Iterator[Any]]
    has_q_ad: bool  # the candidates have that column

    def each(self, job: Job[T], description: str, in_turn: bool = False) -> Iterator[T]:
        """Yield `job(part, advance)` for each part, in the order of their sessions.

        `in_turn`, a part starts only once the result of the one before has been taken.
        """
        return self._run(job, description, in_turn)


@contextmanager
def prepared(inputs: Inputs, attention: Attention) -> Iterator[Parts]:
    """The parts also get the columns that the `attention` was fitted by, and their effects."""
    effects, options = attention._effects, inputs.read_options
    given = options if isinstance(options, ReadOptions) else ReadOptions()
    fitted = Fitted(effects, given.markers, given.exact_ids)
    needed = (*((name, ASKER) for name in effects.by), *inputs.kind.labels)
    kind = inputs.kind._replace(
        labels=(*((name, ASKER) for name in effects.ad_by), *needed),
        spare_with_q_ad=tuple(effects.ad_by.keys() - dict(needed).keys()),
    )
    with ExitStack() as stack:
        folder, numbers = cache(partial(_enter_scratch, stack, inputs.scratch)), count()

        def read(reading: Reading, most_rows: int) -> Table | Sequence[AnyPiece]:
            return reading.whole_or_cut(
                most_rows, ROWS_PER_PART, lambda: folder() / f"cells-{next(numbers)}.parquet"
            )

        candidates = Reading(inputs.candidates, kind, options)
        found = read(candidates, 0 if inputs.scheduler else ROWS_IN_MEMORY)
        if isinstance(found, Table):
            if inputs.scheduler and not isinstance(inputs.candidates, str | PathLike):
                raise InputError(
                    "With a scheduler, workers read the candidates themselves, so they must be a "
                    "file or a folder. Save the frame as Parquet, or leave out the scheduler."
                )
            found.announced()
            whole = {name: each.whole().announced() for name, each in inputs.companions.items()}
            part = Part(found, inputs.n_slots, fitted, index=0, **whole)
            yield Parts(partial(_in_memory, part), "q_ad" in found.frame)
            return

        rows = sum(piece.rows for piece in found)
        n_parts = max(
            rows // ROWS_PER_PART + 1, _LEAST_PARTS_ON_A_CLUSTER if inputs.scheduler else 1
        )
        scratch, run = folder(), stack.enter_context(workers(inputs.scheduler))
        limits = _part_limits(run, candidates, found, n_parts, scratch)
        spills = {"candidates": _spill_all(run, "candidates", candidates, found, limits, scratch)}
        for name, reading in inputs.companions.items():
            spills[name] = _spill_all(run, name, reading, read(reading, 0), limits, scratch)
        tasks = [
            (part, {name: _slices(each, part) for name, each in spills.items()})
            for part in range(len(limits) + 1)
        ]
        has_q_ad = "q_ad" in spills["candidates"][0].head.frame
        yield Parts(partial(_in_parts, run, tasks, inputs.n_slots, fitted), has_q_ad)


def _in_parts(
    run: Mapper,
    tasks: list[_Task],
    n_slots: int | None,
    fitted: Fitted,
    job: Job[T],
    description: str,
    in_turn: bool,
) -> Iterator[T]:
    return run(partial(_run_part, job, n_slots, fitted), tasks, description, in_turn)


def _in_memory(part: Part, job: Job[T], description: str, in_turn: bool) -> Iterator[T]:
    with progress(description, 1.0) as advance:
        result = job(part, advance)
    yield result


def _enter_scratch(stack: ExitStack, parent: str | PathLike[str] | None) -> Path:
    try:
        return stack.enter_context(scratch_folder(Path(parent) if parent else None, "feedads-"))
    except OSError as error:
        if error.errno in NO_ROOM:
            raise
        raise InputError(
            f"{parent}: no scratch folder can be made here ({error.strerror}). "
            "Give scratch (--scratch) a folder that exists and has room for a copy of the input."
        ) from error


def _part_limits(
    run: Mapper, reading: Reading, pieces: Sequence[AnyPiece], n_parts: int, folder: Path
) -> pl.Series:
    """Return the first session key of each part but the first, from a sample of the rows."""
    step = max(1, sum(piece.rows for piece in pieces) // (n_parts * _SAMPLES_PER_PART))
    samples = run(partial(_sample_keys, reading, step, folder), pieces, "Finding sessions")
    keys = pl.concat(list(samples)).sort()
    if keys.is_empty():
        return keys
    limits = keys.gather(np.arange(1, n_parts) * len(keys) // n_parts).unique().sort()
    return limits.filter(limits > keys[0])


def _sample_keys(reading: Reading, step: int, folder: Path, piece: AnyPiece) -> pl.Series:
    _check_seen(folder)
    sessions = reading.sessions(piece)
    if sessions is None:
        return pl.Series("key", [], pl.String)
    return order_key(sessions.gather_every(step)).alias("key")


def _spill_all(
    run: Mapper,
    name: str,
    reading: Reading,
    found: Table | Sequence[AnyPiece],
    limits: pl.Series,
    folder: Path,
) -> list[_Spill]:
    if isinstance(found, Table):
        spills = [_spill(found, limits, folder / f"{name}.parquet")]
    else:
        spill = partial(_spill_piece, reading, limits, folder, name)
        spills = list(run(spill, list(enumerate(found)), f"Reading {name}"))
    notes = dict.fromkeys(note for spill in spills for note in spill.head.notes)
    replace(
        spills[0].head, notes=list(notes)[: len(spills[0].head.notes) + _MORE_NOTES]
    ).announced()
    return spills


def _spill_piece(
    reading: Reading, limits: pl.Series, folder: Path, name: str, numbered: tuple[int, AnyPiece]
) -> _Spill:
    number, piece = numbered
    _check_seen(folder)
    return _spill(reading.piece(piece), limits, folder / f"{name}-{number}.parquet")


def _check_seen(folder: Path) -> None:
    if not folder.is_dir():
        raise InputError(
            f"A worker cannot see the scratch folder {folder}. "
            "Give scratch (--scratch) a folder that all machines share."
        )


def _spill(table: Table, limits: pl.Series, path: Path) -> _Spill:
    frame = table.frame.with_row_index("_row")
    part = np.zeros(frame.height, np.int64)
    if "session" in frame and frame.height:
        runs = frame["session"].rle().struct.unnest()
        parts = limits.search_sorted(order_key(runs["value"]), side="right")
        part = np.repeat(parts.to_numpy(), runs["len"].to_numpy())
    with atomic_write(path) as partial_path, partial_path.open("wb") as file:
        ordered = frame[np.argsort(part, kind="stable")]
        ordered.write_parquet(file, compression="lz4", row_group_size=_ROW_GROUP, statistics=False)
    cuts = np.append(0, np.cumsum(np.bincount(part, minlength=len(limits) + 1)))
    return _Spill(path, cuts, replace(table, frame=table.frame.clear()))


def _slices(spills: list[_Spill], part: int) -> list[_Spill]:
    """Return the spills that hold rows of the part, or else one that gives its columns.

    A table with no session column, such as items by slot, belongs to every part.
    """
    part = part if "session" in spills[0].head.frame else 0
    sliced = [replace(spill, cuts=spill.cuts[part : part + 2]) for spill in spills]
    return [spill for spill in sliced if spill.cuts[1] > spill.cuts[0]] or sliced[:1]


def _run_part(job: Job[T], n_slots: int | None, fitted: Fitted, task: _Task) -> T:
    tables = {name: _gather(spills) for name, spills in task[1].items()}
    if not fitted.exact_ids:
        with tables["candidates"].naming_rows():
            for ids in tables["candidates"].frame.select(
                pl.selectors.by_name(ID_COLUMNS, require_all=False)
            ):
                check_spelt_alike(ids)
    return job(
        Part(tables.pop("candidates"), n_slots, fitted, index=task[0], **tables), lambda share: None
    )


def _gather(spills: list[_Spill]) -> Table:
    rows = sum(int(spill.cuts[1] - spill.cuts[0]) for spill in spills)
    check_fits(rows, "rows", "One session has to fit in memory: check the session column.")
    frames = [
        scan(spill.path).slice(int(spill.cuts[0]), int(spill.cuts[1] - spill.cuts[0])).collect()
        for spill in spills
    ]
    frame, ends = pl.concat(frames, rechunk=True), np.cumsum([len(part) for part in frames])

    def place(rows: Sequence[int]) -> str:
        places: list[Place] = [spills[k].head.place for k in np.searchsorted(ends, rows, "right")]
        origins = frame["_row"].gather(list(rows))
        return " and ".join(where([row]) for where, row in zip(places, origins, strict=True))

    return replace(spills[0].head, frame=frame.drop("_row"), place=place)
