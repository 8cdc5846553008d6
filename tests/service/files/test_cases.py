"""Files that were once charted on the wrong column, or not read at all."""

import csv
import io
import json
import math
import zipfile
from datetime import datetime, timedelta
from pathlib import Path

import openpyxl
import pytest

from rarewatch.config import parse_config
from rarewatch.ingest.decoding import Reader
from rarewatch.ingest.files import FileOptions, open_source
from rarewatch.model.errors import ConfigError, RarewatchError
from rarewatch.model.messages import PlainMessage
from tests.service.files.readings import short
from tests.service.files.test_formats import CELLS, CLEAN, EXPECTED, GAPS, HEADER, workbook
from tests.support.reading import Replay, message

CASES = Path(__file__).parent / "cases"
WIDE = " | ".join(f"counts {sort}_defects per inspected" for sort in ("scratch", "crack", "dent"))
RIGHT = {
    "count_read_as_gaps.csv": ("counts scrap", "observed", ""),
    "good_and_scrap.csv": ("counts Scrap per Good + Scrap", "observed", ""),
    "part_number_as_value.csv": ("counts Reprovado per Pecas", "observed", "'Codigo' (a code)"),
    "event_log_with_value.csv": ("events", "observed", "'value' (less likely"),
    "event_log_constant_flag.csv": ("events", "observed", "'failure' (constant)"),
    "count_always_one.csv": ("events", "observed", "'Count' (constant)"),
    "outcome_ignored.csv": ("units leak", "observed", ""),
    "wide_defect_columns.csv": (WIDE, "crack_defects", ""),
    "column_per_line.csv": ("counts Line 1 | counts Line 2 | counts Line 3", "line_2", ""),
    "quantity_per_row.csv": ("events qty", "observed", ""),
    "blank_means_zero.csv": ("counts defects per inspected", "observed", "`missing: zero`"),
    "month_without_row.csv": ("counts count", "observed", "`period: 1mo`"),
    "date_without_clock.csv": ("events", None, "30 rows have no 'time'"),
    "header_spaces_rows_tabs.txt": ("counts observed", None, ""),
}
"""The reading, the one monitor that pages, and words of a note."""


@pytest.mark.parametrize("name", RIGHT)
def test_the_reading_and_its_page(name):
    reading, paged, said = RIGHT[name]
    result = Replay(CASES / name)
    assert short(result.yaml) == reading
    assert result.summary["used"] == result.summary["read"]
    assert said in "\n".join(result.notes)
    if paged:
        monitors = [alarm.monitor for alarm in result.of("alarm", pages=True)]
        assert set(monitors) == {paged}


def typed(cell):
    try:
        return json.loads(cell.lower())
    except ValueError:
        return cell or None


@pytest.mark.parametrize("convert", [str, typed])
@pytest.mark.parametrize("name", [name for name in RIGHT if name.endswith(".csv")])
def test_what_is_worked_out_reads_live_messages_alike(name, convert):
    reader = Reader(parse_config(Replay(CASES / name).yaml).monitors)
    with (CASES / name).open() as file:
        live = [message({k: convert(v) for k, v in row.items()}) for row in csv.DictReader(file)]
    with open_source(CASES / name, (), FileOptions(), print) as source:
        filed = [
            reading.events
            for rows, lines, failures, _ in source.batches()
            for reading in reader.read_rows(rows, [PlainMessage(None)] * len(lines), {}, math.inf)
        ]
    assert all(filed)
    assert [reading.events for reading in reader.read(live, math.inf)] == filed


def zipped(**files):
    with zipfile.ZipFile(saved := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return saved.getvalue()


def test_archives(replay):
    first, second, third = CLEAN.splitlines()[1:]
    clutter = {"__MACOSX/._log.csv": "\0\5", "README.txt": "Our defects"}
    halves = {"1.csv": f"{HEADER}{first}", "2.csv": f"{HEADER}{second}\n{third}\n"}
    book = workbook(A=[HEADER.strip().split(","), *CELLS])
    for files in ({"log.csv": CLEAN, **clutter}, halves, {"log.xlsx": book}):
        result = replay(zipped(**files))
        assert (result.table, result.rejected) == (EXPECTED, {})
    with pytest.raises(ConfigError, match=r"unlike files: 'a.csv', 'b.csv'"):
        replay(zipped(**{"a.csv": CLEAN, "b.csv": "gap\n1\n"}))
    with pytest.raises(RarewatchError, match="no data"):
        replay(zipped(**{"a.csv": ""}))


def test_sheets_of_the_same_columns_are_read_together(replay):
    names = HEADER.strip().split(",")
    result = replay(
        workbook(
            Q1=[["First quarter"], names, *CELLS[:2], ["Total", None, 3, 2180.5]],
            Notes=[["see", "me"]],
            Q2=[names[::-1], CELLS[2][::-1], [1, 1, "Süd", "soon"]],
        )
    )
    assert result.table == EXPECTED
    assert list(result.rejected) == ["sheet 'Q2', row 3"]
    assert "'Q1', 'Q2' have the same columns and are read together, without 'Notes'" in "".join(
        result.notes
    )


def test_a_sheet_for_each_line_is_a_stream_for_each(replay):
    rows = [["date", "defects"], *([datetime(2026, 3, day), day % 3] for day in range(1, 9))]
    assert {labels for labels, _ in replay(workbook(L1=rows, L2=rows)).rows} == {("L1",), ("L2",)}


def test_too_many_columns_to_work_out_can_still_be_named(replay):
    rows = [",".join(f"c{n}" for n in range(20_000)), *[",".join("7" * 20_000)] * 12]
    with pytest.raises(ConfigError, match="20,000 columns, over the limit of 2,000"):
        replay("\n".join(rows))
    assert replay("\n".join(rows), "input: {kind: gaps, value: c19999}").values == [7] * 12


@pytest.mark.parametrize("days", [2e9, 1e18, -1e12])
def test_a_huge_duration_in_an_unused_column(replay, days):
    book = openpyxl.Workbook()
    for row in (["gap", "stood"], [2.5, 0.5], [4, days]):
        book.active.append(row)
        book.active.cell(book.active.max_row, 2).number_format = "[h]:mm:ss"
    book.save(saved := io.BytesIO())
    assert replay(saved.getvalue(), GAPS).values == [2.5, 4]


@pytest.mark.parametrize(
    ("encoding", "label"),
    [
        ("cp932", "ソルダー"),  # Its second byte is a backslash.
        ("cp932", "第3ライン"),
        ("gbk", "一号线"),
        ("big5", "生產線"),
        ("cp949", "생산라인"),
        ("cp1252", "Größe"),
    ],
)
def test_json_lines_in_a_code_page(replay, encoding, label):
    lines = [json.dumps({"line": label, "gap": gap}, ensure_ascii=False) for gap in (3, 40)]
    result = replay("\n".join(lines).encode(encoding))
    assert result.table == [(label, None, 3, 1), (label, None, 40, 1)]


def test_lengths_of_time_as_pandas_writes_them(replay):
    hours = [1.5, 30.25, 49]
    texts = ["0 days 01:30:00", "1 days 06:15:00.000000000", "2 days 01:00:00"]
    iso = ["P0DT1H30M0S", "P1DT6H15M0S", "P2DT1H0M0S"]
    assert replay("\n".join(["gap", *texts])).values == hours
    assert replay(json.dumps([{"gap": text} for text in iso])).values == hours
    assert replay(workbook(A=[["gap"], *([timedelta(hours=h)] for h in hours)])).values == hours
    assert replay("\n".join(["time", *texts])).values == [28.75, 18.75]
    nanoseconds = "\n".join(["time", *(str(int(h * 3.6e12)) for h in hours)])
    with pytest.raises(ConfigError, match=r"timedelta.*--time-format"):
        replay(nanoseconds)
    assert replay(nanoseconds, time_format="nanoseconds").values == [28.75, 18.75]


def test_where_compares_a_tables_numbers_as_numbers(replay):
    rows = "depth;gap\n0,1;1\n0,3;2\n;3\n1.000,5;4\n"
    assert replay(rows, f"where: {{depth: {{above: 0.2}}}}, {GAPS}").values == [2, 4]
