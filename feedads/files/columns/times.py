"""Reading a column that orders a log's rows: dates with times, or plain numbers."""

from collections.abc import Collection, Iterator, Sequence

import numpy as np
import polars as pl

from feedads.files.columns.ids import as_text
from feedads.files.columns.missing import is_missing
from feedads.files.table import refuse_cells
from feedads.files.wording import quoted, safe_text
from feedads.model.errors import InputError, RowError

# Each way in which every cell of a column can be read, and the numbers that sort as the cells do.
Readings = dict[str, pl.Series]

_NUMBERS = "numbers"
_DAYS = {
    "dates": ("%Y-%m-%d", "%Y/%m/%d", "%d %B %Y", "%d-%B-%Y", "%B %d %Y"),
    "dates with the day first": ("%d/%m/%Y", "%d.%m.%Y", "%d-%m-%Y"),
    "dates with the month first": ("%m/%d/%Y", "%m-%d-%Y"),
}
_CLOCKS = ("T%H:%M:%S%.f", " %H:%M:%S%.f", "T%H:%M", " %H:%M", " %I:%M:%S%.f %p", " %I:%M %p", "")
_ZONES = {"{} and a zone": "%#z", "{} and no zone": ""}
_UNPLACED = "so this row has no place in its session. Fill it in."
_USE_ISO = "Write the times as 2026-05-31T14:03:09Z, or as numbers."

# Seconds since 1970, in 1990 and 2100. Any other time is a counter, or from a clock never set.
_EARLIEST, _LATEST = 631e6, 4_102e6
_TICKS = (1, 1e3, 1e6, 1e9)  # in a second
_NEARBY = 1e8  # seconds, or three years


def read_times(values: pl.Series, name: str, markers: Collection[str]) -> Readings:
    """Return each reading that fits all the cells, or raise RowError for a cell that fits none."""
    dtype, name = values.dtype, safe_text(name)
    if dtype.is_numeric() or dtype.is_temporal():
        refuse_cells(values.is_null(), values, name, _UNPLACED)
        if dtype.is_temporal():
            return {
                quoted(dtype): values if dtype in (pl.Date, pl.Datetime) else values.to_physical()
            }
        numbers = values.cast(pl.Int64, strict=False) if dtype.is_integer() else None
        if numbers is None or numbers.has_nulls():
            numbers = values.cast(pl.Float64)
            refuse_cells(~numbers.is_finite(), numbers, name, _UNPLACED)
        return {_NUMBERS: numbers}
    text = as_text(values).str.strip_chars()
    refuse_cells(is_missing(text, markers), text.clear(len(text)), name, _UNPLACED)
    if text.is_empty():
        return {}
    readings = dict(_read_text(text))
    if whole := {way: keys for way, keys in readings.items() if not keys.has_nulls()}:
        return whole
    if not readings:
        raise RowError([0], f"{name} is {quoted(text[0])}, which is no time or number. {_USE_ISO}")
    way = min(readings, key=lambda way: readings[way].null_count())
    raise RowError.among(
        readings[way].is_null(),
        lambda row: f"{name} is {quoted(text[row])}, but the rows above hold {way}. {_USE_ISO}",
    )


def settle_times(pieces: Sequence[Readings], name: str) -> pl.Series:
    """Join the pieces of a column. If it reads in two ways, both must give the same order.

    Dates come back as dates, in the reading that spans the least time.
    """
    pieces, name = [each for each in pieces if each], safe_text(name)
    if not pieces:
        return pl.Series(dtype=pl.Int64)
    ways = [way for way in pieces[0] if all(way in each for each in pieces)]
    if not ways:
        seen = dict.fromkeys(next(iter(each)) for each in pieces)
        raise InputError(f"{name} mixes {' with '.join(seen)}. {_USE_ISO}")
    readings = [
        pl.concat([each[way].to_frame("key") for each in pieces], how="vertical_relaxed")["key"]
        for way in ways
    ]
    if len(readings) > 1:
        readings.sort(key=lambda each: np.ptp(each.to_numpy()))
    keys, *others = readings
    if any(not other.gather(keys.arg_sort()).is_sorted() for other in others):
        raise InputError(
            f"the dates in {name} may have the day or the month first, and the order of the rows "
            f"depends on which. {_USE_ISO}"
        )
    return keys.cast(pl.Datetime("us")) if ways[0].startswith("dates") else keys


def seconds_since_1970(times: pl.Series) -> pl.Series | None:
    """Return None if these are no times by a clock, and null for each that is not.

    Numbers may be in seconds, or in milli-, micro- or nanoseconds. One in another unit than the
    median's counts only if it lies near the median.

    >>> times = pl.Series([1_780_000_000_500, 1_780_000_002_000, 1_780_000_003, 7])
    >>> seconds_since_1970(times).to_list()
    [1780000000.5, 1780000002.0, 1780000003.0, None]
    """
    if times.dtype.is_temporal():
        times = times.dt.epoch("us")
    if (middle := times.quantile(0.5, "higher")) is None:
        return None
    usual = next((each for each in _TICKS if _EARLIEST <= middle / each <= _LATEST), None)
    if usual is None:
        return None
    number = pl.col("time").cast(pl.Float64)
    readings = [pl.when((number / usual).is_between(_EARLIEST, _LATEST)).then(number / usual)]
    seconds = times.to_frame("time").select(readings).to_series()
    if not seconds.has_nulls():
        return seconds
    for ticks in _TICKS:
        is_near = (number / ticks - middle / usual).abs() < _NEARBY
        readings.append(pl.when(is_near).then(number / ticks))
    return times.to_frame("time").select(pl.coalesce(readings)).to_series()


def _read_text(text: pl.Series) -> Iterator[tuple[str, pl.Series]]:
    """Yield each reading that fits the first cell, with null for the cells that it does not fit."""
    if not (whole := text.cast(pl.Int64, strict=False)).has_nulls():
        yield _NUMBERS, whole
        return
    # After four digits, a comma cannot be grouping thousands.
    numbers = text.head(1).str.replace(r"^([0-9]{4,}),", "$1.").cast(pl.Float64, strict=False)
    if not numbers.has_nulls():
        numbers = text.str.replace(r"^([0-9]{4,}),", "$1.").cast(pl.Float64, strict=False)
        yield _NUMBERS, numbers.set(~numbers.is_finite().fill_null(False), None)
        return
    if text.str.contains("UTC|GMT|,").any():
        text = text.str.replace(r" ?(UTC|GMT)$", "Z").str.replace(r"(:[0-9]{2}),", "$1.")
        text = text.str.replace(",", "", literal=True)
    for order, days in _DAYS.items():
        for way, zone in _ZONES.items():
            for day in days:
                patterns = [day + clock + zone for clock in _CLOCKS if clock or not zone]
                if fit := [each for each in patterns if _parsed(text.head(1), [each]).count()]:
                    yield way.format(order), _parsed(text, [fit[0], *patterns])
                    break


def _parsed(text: pl.Series, patterns: Sequence[str]) -> pl.Series:
    """Return microseconds. Spreadsheets leave out a time of midnight, so the patterns may mix."""
    keys = pl.repeat(None, len(text), dtype=pl.Int64, eager=True)
    for pattern in patterns:
        if keys.has_nulls():
            times = text.str.to_datetime(pattern, time_unit="us", strict=False, cache=False)
            keys = keys.fill_null(times.to_physical())
    return keys
