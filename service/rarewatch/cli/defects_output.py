"""How `rarewatch defects` shows the rows."""

import sys
from collections.abc import Iterator
from zoneinfo import ZoneInfo

from rarewatch.cli.books import print_csv
from rarewatch.cli.formats import ListFormat
from rarewatch.cli.tables import label_arguments, print_table
from rarewatch.present.incidents.export import local
from rarewatch.present.ledger.defects import DefectList, DefectRow

_HEAD = ("TIME", "STREAM", "COUNT", "FIELDS", "ID", "WITHDRAWN")


def show(found: DefectList, timezone: str, form: ListFormat) -> None:
    zone = ZoneInfo(timezone)
    if form is ListFormat.json:
        print(found.model_dump_json(indent=2))
    elif form is ListFormat.csv:
        print_csv(_cells(found.defects, zone))
    elif found.defects:
        print_table([_HEAD, *(_line(row, zone) for row in found.defects)])
    said = [f"{found.total:,} defect{'s' * (found.total != 1)}."] * (form is ListFormat.table)
    if len(found.defects) < found.rows:
        said.append(f"The newest {len(found.defects):,} of {found.rows:,} rows are shown.")
    if found.folded:
        said.append(f"{found.folded:,} more are older than `keep`; `summary` counts them.")
    if said:
        print(*said, file=sys.stderr)


def _line(row: DefectRow, zone: ZoneInfo) -> tuple[str, ...]:
    value = {} if row.value is None else {"value": f"{row.value:g}"}
    who = f"by {row.withdrawn_by}" if row.withdrawn_by else "yes"
    return (
        local(row.time, zone),
        label_arguments(row.stream),
        str(row.count),
        label_arguments(value | row.fields),
        row.id,
        ": ".join(filter(None, (who, row.note))) * row.withdrawn,
    )


def _cells(rows: list[DefectRow], zone: ZoneInfo) -> Iterator[list[str]]:
    """A column for each label and each field, so that a spreadsheet can filter and pivot."""
    labels = list(rows[0].stream) if rows else []
    paths = sorted({path for row in rows for path in row.fields})
    yield [
        *("id", "time", "timezone", *labels, *paths, "count", "value"),
        *("withdrawn", "withdrawn_by", "withdrawn_at", "note", "source", "arrived"),
    ]
    for row in rows:
        yield [
            *(row.id, local(row.time, zone), zone.key),
            *(row.stream.get(name, "") for name in labels),
            *(row.fields.get(path, "") for path in paths),
            *(str(row.count), "" if row.value is None else repr(row.value)),
            *(str(row.withdrawn).lower(), row.withdrawn_by or "", local(row.withdrawn_at, zone)),
            *(row.note or "", row.source or "", local(row.arrived, zone)),
        ]
