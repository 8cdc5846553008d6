"""The checked numbers of each kind of input."""

import re
from functools import partial
from typing import Any

from msgspec.structs import replace

from rarewatch.config.input import Input
from rarewatch.ingest.decoding import values
from rarewatch.ingest.decoding.columns import CheckedColumns, by_distinct
from rarewatch.ingest.decoding.durations import duration_seconds
from rarewatch.ingest.decoding.faults import missing, refused
from rarewatch.ingest.decoding.limits import MAX_DEFECTS, MIN_EXPOSURE
from rarewatch.ingest.decoding.matching import Matcher
from rarewatch.model.errors import Rejected
from rarewatch.model.messages import Measure
from rarewatch.model.readings import PLAIN

_FAILED = Measure(1.0)
_BETWEEN_POSITIONS = re.compile(r"[\s,;|]+")


def _amount(value: Any) -> float:
    if (result := values.number(value)) < 0:
        raise refused("bad_value", value, "but cannot be negative")
    return result


def _count(value: Any) -> float:
    if not (result := _amount(value)).is_integer():
        raise refused("bad_value", value, "but a count is a whole number")
    return result


def _defects(value: Any) -> int:
    if (result := _count(value)) > MAX_DEFECTS:
        raise refused("too_large", value, f"over the limit of {MAX_DEFECTS:,} defects")
    return int(result)


def _exposure(value: Any) -> float:
    if 0 < (result := _amount(value)) < MIN_EXPOSURE:
        raise refused("bad_value", value, f"below the limit of {MIN_EXPOSURE:g}")
    return result


def _counts(column: list[Any]) -> list[float] | None:
    result = values.numbers(column, 0.0)
    return result if result and all(map(float.is_integer, result)) else None


def _of_one_size(counts: list[float], exposure: float) -> list[Measure]:
    """Measures that all have this exposure. Equal counts share one object."""
    known = {count: Measure(count, exposure) for count in set(counts)}
    return list(map(known.__getitem__, counts))


def _parts(listed: str) -> list[str]:
    return [part for part in _BETWEEN_POSITIONS.split(listed.strip(" []()")) if part]


def _positions(value: Any) -> tuple[float, ...]:
    if isinstance(value, str):
        value = _parts(value)
    elif not isinstance(value, list):
        value = [] if value is None else [value]
    if len(value) > MAX_DEFECTS:
        raise refused("too_large", value, f"over the limit of {MAX_DEFECTS:,} defects")
    return tuple(sorted(map(_amount, value)))


class Measures:
    """Reads the `Measure` of each row. A refused row has an arbitrary one."""

    def __init__(self, source: Input, unit_seconds: float | None = None) -> None:
        self._source = source
        self._unit_seconds = unit_seconds
        self._causes = [Matcher([cause], lenient=True) for cause in source.causes]
        when = source.failed_when
        self._failed_when = (
            None
            if when is None
            else Matcher(when if isinstance(when, tuple) else [when], lenient=True)
        )

    def read(self, columns: CheckedColumns) -> list[Measure]:
        measures = self._by_kind(columns)
        if path := self._source.cause:
            one = partial(self._cause, columns.rows.cells)
            causes = columns.convert(path, columns.rows.column(path), one, by_distinct(one))
            return [replace(m, cause=cause) for m, cause in zip(measures, causes, strict=True)]
        return measures

    def _by_kind(self, columns: CheckedColumns) -> list[Measure]:
        source = self._source
        if source.failed:
            one = partial(self._unit, columns.rows.cells)
            results = columns.rows.column(source.failed)
            units = columns.convert(source.failed, results, one, by_distinct(one))
            return [_FAILED if unit else PLAIN for unit in units]
        if source.defects and source.quantity:
            return self._inspections(columns, source.defects, source.quantity)
        if source.count:
            counts = columns.convert(source.count, columns.numbers(source.count), _defects)
            return [PLAIN if count in (1, None) else Measure(count=count) for count in counts]
        if source.value is None:
            return [PLAIN] * len(columns.rows)
        if source.kind == "counts":
            return self._counted(columns, source.value, source.exposure)
        given = columns.numbers(source.value)
        if source.kind == "gaps":
            check, shortcut = _amount, partial(values.numbers, least=0.0)
        else:
            check, shortcut = values.number, partial(values.numbers)
        checked = columns.convert(source.value, given, lambda v: check(self._in_unit(v)), shortcut)
        return list(map(Measure, checked))

    def _in_unit(self, value: Any) -> Any:
        seconds = duration_seconds(value)
        return seconds / self._unit_seconds if self._unit_seconds and seconds is not None else value

    @staticmethod
    def _counted(columns: CheckedColumns, count: str, exposure: str | None) -> list[Measure]:
        counts = columns.convert(count, columns.numbers(count), _count, _counts)
        if exposure is None:
            return _of_one_size(counts, 1.0)
        shortcut = partial(values.numbers, least=MIN_EXPOSURE)
        exposures = columns.convert(exposure, columns.numbers(exposure), _exposure, shortcut)
        if exposures[0] and exposures.count(exposures[0]) == len(exposures):
            return _of_one_size(counts, exposures[0])
        if 0 in exposures:
            for row, size in enumerate(exposures):
                if size == 0 and counts[row]:
                    reason = f"`{count}` is {counts[row]:g}, but `{exposure}` is 0"
                    columns.refuse(row, "bad_value", reason)
        return list(map(Measure, counts, exposures))

    def _inspections(self, columns: CheckedColumns, defects: str, quantity: str) -> list[Measure]:
        measures = self._counted(columns, defects, quantity)
        plain = self._source.at is None and not columns.refusals
        if plain and max([each.value for each in measures]) <= MAX_DEFECTS:
            return measures
        places = _places(columns, self._source.at, measures)
        for row, (measure, place) in enumerate(zip(measures, places, strict=True)):
            if row in columns.refusals:
                continue
            if measure.value > MAX_DEFECTS:
                reason = f"`{defects}` is {measure.value:g}, over the limit of {MAX_DEFECTS:,}"
                columns.refuse(row, "too_large", reason)
            elif place is not None:
                try:
                    measures[row] = _placed(measure, place)
                except Rejected as refusal:
                    columns.refuse(row, refusal.code, f"`{self._source.at}` {refusal.reason}")
        return measures

    def _unit(self, cells: bool, value: Any) -> bool:
        if self._source.missing == "zero" and values.is_blank(value):
            return False
        if self._failed_when is None:
            return values.failed(value)
        if value in (None, "", "NA"):
            raise missing()
        if values.text(value) is None:
            raise refused("bad_value", value, "not the result of a test")
        return self._failed_when.cell(value) if cells else self._failed_when(value)

    def _cause(self, cells: bool, value: Any) -> int:
        for component, matcher in enumerate(self._causes):
            if matcher.cell(value) if cells else matcher(value):
                return component
        if value in (None, "", "NA"):
            return -1
        first, second = self._source.causes
        raise refused("bad_value", value, f"but `causes` names only {first!r} and {second!r}")


def _places(columns: CheckedColumns, at: str | None, measures: list[Measure]) -> list[Any]:
    """The `at` of each row. A comma in a list is a decimal mark if there are too many parts."""
    if at is None:
        return [None] * len(measures)
    places = list(columns.numbers(at))
    if columns.rows.cells:
        for row, written in enumerate(columns.rows.column(at)):
            if isinstance(written, str) and len(parts := _parts(written)) > 1:
                fits = len(parts) == measures[row].value
                if fits or places[row] == written:
                    places[row] = parts if fits else written.replace(",", ".")
    return places


def _placed(measure: Measure, place: Any) -> Measure:
    at = _positions(place)
    if not at or (at == (0.0,) and not measure.value):
        return measure
    if len(at) != measure.value:
        raise refused("bad_value", place, f"not one position for each of {measure.value:g} defects")
    if at[-1] > measure.exposure:
        raise refused("bad_value", place, f"beyond the quantity of {measure.exposure:g}")
    return replace(measure, at=at)
