"""Data frames of pandas, Polars and whatever else narwhals knows, read as tables."""

from collections.abc import Iterator
from typing import Any
from zoneinfo import available_timezones

import numpy as np

from rarewatch.ingest.files.source import FileOptions, Note
from rarewatch.ingest.files.table import SplitRows, TabularSource
from rarewatch.model.errors import ConfigError

NAME = "the data frame"
_BLOCK_ROWS = 5000


def open_frame(data: Any, options: FileOptions, note: Note) -> TabularSource:
    """Rows are numbered from 0, as the frame's own positions are."""
    frame = _eager(data)

    def blocks() -> Iterator[SplitRows]:
        for start in range(0, len(frame), _BLOCK_ROWS):
            part = frame[start : start + _BLOCK_ROWS]
            rows = list(map(list, zip(*map(_cells, part.iter_columns()), strict=True)))
            end = start + len(rows)
            yield SplitRows(rows, range(start, end), end / len(frame))

    return TabularSource(NAME, blocks, "", (), options, note, names=list(map(str, frame.columns)))


def frame_zone(data: Any) -> str | None:
    """The time zone that a frame's times carry, if they have one between them."""
    zones = {getattr(dtype, "time_zone", None) for dtype in _eager(data).schema.values()}
    named = zones & available_timezones() if zones - {None} else set()
    return named.pop() if len(named) == 1 else None


def _eager(data: Any) -> Any:
    import narwhals as nw

    try:
        frame = nw.from_native(data, allow_series=True)
        if isinstance(frame, nw.Series):
            frame = frame.to_frame()
        if isinstance(frame, nw.LazyFrame):
            return frame.collect()
        # pandas keeps times, or the keys of a group-by, beside the columns.
        index = nw.maybe_get_index(frame)
        if index is not None and (
            any(index.names) or index.dtype.kind in "mM" or _is_period(index)
        ):
            is_copy = set(index.names) <= set(frame.columns)
            return frame if is_copy else nw.from_native(frame.to_native().reset_index())
    except (TypeError, ValueError) as error:
        raise ConfigError(
            f"give the path of a file, or a pandas or Polars frame: {error}"
        ) from None
    return frame


def _is_period(value: Any) -> bool:
    """Whether this is a pandas `Period`, such as a month, or an index of them."""
    return hasattr(value, "start_time")


def _cells(column: Any) -> list[Any]:
    cells = zip(map(_plain, column.to_list()), column.is_null().to_list(), strict=True)
    return [
        "" if null or (isinstance(cell, float) and cell != cell) else cell for cell, null in cells
    ]


def _plain(cell: Any) -> Any:
    """Python's own type for one of numpy's, and for a period the time at which it starts."""
    if isinstance(cell, np.datetime64 | np.timedelta64):
        cell = cell.astype(f"{cell.dtype.kind}8[us]")  # Nanoseconds would become a bare number.
    if isinstance(cell, np.generic):
        return cell.item()
    return cell.start_time if _is_period(cell) else cell
