"""However a file was saved, it gives the clean file's result or a message that names the cause."""

import gzip
import io
import json
from datetime import date, datetime, time

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rarewatch.ingest.files import opening, text
from rarewatch.model.errors import ConfigError, RarewatchError
from tests.support.engine import NOON

COUNTS = "by: [line], input: {kind: counts, time: ts, value: defects, exposure: size}"
GAPS = "input: {kind: gaps, value: gap}"
HEADER = "ts,line,defects,size\n"
BODY = "2026-03-10 12:00,Süd,3,1200.5\n2026-03-11 12:00,Süd,0,980\n2026-03-13 12:00,Süd,7,1000.25\n"
CLEAN = HEADER + BODY
EXPECTED = [
    ("Süd", NOON + 86400 * d, n, e) for d, n, e in ((0, 3, 1200.5), (1, 0, 980), (3, 7, 1000.25))
]
OBJECTS = [{"ts": t, "line": line, "defects": n, "size": e} for line, t, n, e in EXPECTED]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def dated(pattern):
    rows = [line.split(",", 1) for line in BODY.splitlines()]
    return HEADER + "".join(f'"{datetime.fromisoformat(t):{pattern}}",{rest}\n' for t, rest in rows)


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


CELLS = [
    [datetime.fromisoformat(row[:16]), *e[:1], *e[2:]]
    for row, e in zip(BODY.splitlines(), EXPECTED, strict=True)
]
SAVED = {
    "clean": CLEAN,
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    },
    "separate accents": CLEAN.replace("ü", "u\u0308"),
    "gzip": gzip.compress(CLEAN.encode()),
    **{repr(end): CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", "\n\n", ",\n")},
    **{repr(mark): CLEAN.replace(",", mark) for mark in ("\t", ";", "|", ", ", "   ")},
    "decimal comma": GERMAN,
    "thousands points": GERMAN.replace("1200", "1.200").replace("1000", "1.000"),
    "thousands spaces": GERMAN.replace("1200", "1\xa0200"),
    "thousands commas": CLEAN.replace("1200.5", '"1,200.5"'),
    "sep line": "sep=;\n" + GERMAN,
    "title": "Defects by day, March\n\n" + CLEAN,
    "details": "Exported,2026-04-01\nBy,QA\n,,,\n" + CLEAN,
    "groups": "When,,What,\n" + CLEAN,
    "units": HEADER + "(UTC),,pcs,m\n" + BODY,
    "totals": CLEAN + "Total,,10,3180.75\n,,,\n",
    "fence": f"```csv\n{CLEAN}```\n",
    "header case": " TS ,Line,DEFECTS,Size (m)\n" + BODY,
    "label case": CLEAN.replace("Süd", "SÜD ", 1),
    "joined files": CLEAN.replace("2026-03-13", f"\ufeff{HEADER}2026-03-13"),
    "line break": CLEAN.replace("size", "size,note").replace("980", '980,"a\n""b"", c"'),
    **{
        p: dated(p)
        for p in ("%d/%m/%Y %H:%M", "%m/%d/%y %I:%M %p", "%b %d, %Y %H:%M", "%Y%m%d%H%M")
    },
    "json lines": "\n".join(map(json.dumps, OBJECTS)),
    "json array": json.dumps(OBJECTS),
    "json indented": "// export\n" + json.dumps(OBJECTS, indent=2),
    "json values": "\n".join(json.dumps(each, indent=2) for each in OBJECTS),
    "json wrapped": json.dumps({"count": 3, "data": {"rows": OBJECTS}}, indent=1),
    "json key case": json.dumps(OBJECTS).replace("defects", "Defects"),
    "xlsx": workbook(
        Notes=[["see next"]], Data=[["Report"], [], HEADER.strip().split(","), *CELLS]
    ),
}


@pytest.mark.parametrize("monitors", [[COUNTS], []], ids=["configured", "worked out"])
@pytest.mark.parametrize("name", SAVED)
def test_the_result_is_that_of_the_clean_file(replay, name, monitors):
    result = replay(SAVED[name], *monitors)
    assert (result.table, result.rejected) == (EXPECTED, {})


@pytest.mark.parametrize("name", ["utf-16", "'\\r\\r\\n'", "line break", "json indented"])
def test_chunks_may_end_anywhere(replay, monkeypatch, name):
    for size in (1, 3, 7):
        monkeypatch.setattr(text, "_CHUNK", size)
        assert replay(SAVED[name], COUNTS).table == EXPECTED


@pytest.mark.parametrize(
    ("encoding", "label"),
    [
        *(("cp1252", w) for w in ("Détection", "Inspeção", "Malmö", "25 °C", "µm", "operator’s")),
        *(("cp1250", "Łódź"), ("cp1251", "Линия 1"), ("cp1254", "Kırık"), ("utf-16-le", "Łódź")),
    ],
)
def test_one_word_among_many_numbers_tells_the_encoding(replay, encoding, label):
    rows = "k,gap\n" + "".join(f"{label},{gap}\n" for gap in range(1, 300))
    result = replay(rows.encode(encoding), f"by: [k], {GAPS}")
    assert {row[0] for row in result.table} == {label}


def test_the_first_accent_may_come_late(replay, monkeypatch):
    monkeypatch.setattr(text, "_EVIDENCE_BYTES", 50)
    rows = "k,gap\n" + "a,1\n" * 100 + "Süd,2\n"
    assert replay(rows.encode("cp1252"), f"by: [k], {GAPS}").table[-1][0] == "Süd"


def test_a_file_in_two_encodings_is_never_read_in_silence(replay, monkeypatch):
    mixed = ("k,gap\n" + "Süd,1\n" * 100).encode() + "Süd,2\n".encode("cp1252")
    assert "--encoding" in replay(mixed, GAPS).notes[0]
    monkeypatch.setattr(text, "_EVIDENCE_BYTES", 50)
    with pytest.raises(RarewatchError, match=r"not all utf-8 text, near .*S\\xfcd,2"):
        replay(mixed, GAPS)


def test_columns_by_number_with_or_without_a_header(replay):
    numbered = "by: [2], input: {kind: counts, time: 1, value: 3, exposure: 4}"
    assert replay(BODY, numbered).table == replay(CLEAN, numbered).table == EXPECTED


@pytest.mark.parametrize(
    "content",
    ["gap\n12.5\n3\n", "gap\n12,5\n3,0\n", "12,5\n3\n", "My gaps\n\ngap\n12.5\n3", "[12.5, 3]"],
)
def test_one_column(replay, content):
    assert replay(content).values == [12.5, 3]


def test_dates_and_times_in_two_columns(replay):
    rows = [["Date", "Time"], [date(2026, 3, 10), time(12)], [date(2026, 3, 10), time(14, 30)]]
    for content in ("Date;Time\n10.03.2026;12:00\n10.03.2026;14:30\n", workbook(Log=rows)):
        assert replay(content).table == [(NOON + 9000, 2.5, 1)]


def test_spaces_in_a_header(replay):
    times = "\n2026-03-10 12:00\n2026-03-10 14:00\n"
    for header, path in (("Event time", "Event time"), ("date time", "date + time")):
        assert replay(header + times, f"input: {{kind: events, time: {path}}}").values == [2]
    assert replay("# t gap\n1 7.5\n2 9\n", GAPS).values == [7.5, 9]


def test_a_spreadsheets_day_numbers(replay):
    result = replay("date\n46091.5\n46091.75\n", "input: {kind: events, time: date}")
    assert result.table == [(NOON + 6 * 3600, 6, 1)]
    assert "day numbers" in result.notes[0]


def test_record_paths_name_columns(replay):
    record = "by: [$key, $headers.site], input: {kind: gaps, time: $timestamp, value: gap}"
    dump = {"key": "k", "timestamp": NOON * 1000, "headers": {"site": "s"}, "gap": 2}
    for content in (f"$key,$timestamp,$headers.site,gap\nk,{NOON},s,2\n", json.dumps(dump)):
        assert replay(content, record).table == [("k", "s", NOON, 2, 1)]


def test_where_in_a_table(replay):
    rows = "w,gap\n007,1\n7,2\nNo,3\nFALSE,4\n3.0,5\n1.10,6\n"
    assert replay(rows, f"where: {{w: [007, no, 3, 1.1]}}, {GAPS}").values == [1, 3, 4, 5]


def test_positions_with_either_use_of_the_comma(replay):
    inspections = "input: {kind: inspections, quantity: q, defects: d, at: at}"
    rows = 'q;d;at\n50;2;10,30\n50;1;0,5\n50;2;"1,5;2"\n50;0;NA\n'
    assert replay(rows, inspections).values == [10, 20, 20.5, 51, 0.5]


@pytest.mark.parametrize(
    ("content", "places"),
    [
        (
            'Title\n\nk,gap\na,1\nb,x\n\nc,1,5\n"d,1\ne,2\nf\n',
            ["line 5", "line 7", "line 8", "line 10"],
        ),
        ("k,gap\r\r\na,1\r\r\nb,x\r\r\nc,2", ["line 5"]),
        (f"k,gap\na,1\n{'b' * 2**21},1\nc,2", ["line 3"]),
        ('{"gap"\n{"gap": 1}\n\n[]\n{"gap": 2}', ["line 1", "line 4"]),
        ('[\n{"gap": 1},\n{"gap": NaN}, {"gap": 2}]', ["line 3, item 2"]),
        (workbook(A=[[], [], [None, "gap"], [None, 1], [None, "x"], [None, 2]]), ["row 5"]),
    ],
    ids=range(6),
)
def test_bad_rows_are_named_and_cost_no_others(replay, content, places):
    result = replay(content, GAPS)
    assert (list(result.rejected), result.values) == (places, [1, 2])


AMBIGUOUS = "ts\n03/04/2026\n04/04/2026\n"


@pytest.mark.parametrize(
    ("content", "monitor", "words"),
    [
        (AMBIGUOUS, "input: {kind: events, time: ts}", "time_format"),
        ("ts\n13/04/2026\n04/14/2026\n", "input: {kind: events, time: ts}", "both orders"),
        ('k,gap\na,"1,234"\n', GAPS, "--decimal"),
        ("k,gaps\na,1\n", GAPS, "did you mean 'gaps'"),
        ("gap,gap\n1,2\n", GAPS, "write 1 or 2"),
        ("1\n2\n", GAPS, "no header"),
    ],
)
def test_what_the_user_must_settle(replay, content, monitor, words):
    with pytest.raises(ConfigError, match=words):
        replay(content, monitor)


def test_options_settle_it(replay):
    assert replay(AMBIGUOUS, time_format="day_first").values == [24]
    assert replay('k,gap\na,"1,234"\n', GAPS, decimal=".").values == [1234]
    assert replay(workbook(A=[["gap"], [1], [2]], B=[["gap"], [3]]), sheet="b").values == [3]
    cyrillic = replay("k,gap\nЦех,1\n".encode("cp1251"), f"by: [k], {GAPS}", encoding="cp1251")
    assert cyrillic.table == [("Цех", None, 1, 1)]


def test_one_late_day_above_12_settles_the_order(replay):
    rows = "ts\n" + "03/04/2026\n" * 8000 + "03/14/2026\n"
    assert replay(rows, "input: {kind: events, time: ts, window: 1d}").values[:2] == [8000, 0]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "is empty"),
        (b"gap\n", "no rows"),
        (b"%PDF-1.7", "is PDF"),
        (bytes(range(1, 128)), "not text"),
        (bytes(range(1, 256)), "--encoding"),
        (b"PK\x03\x04 cut short", "not a workbook"),
        (gzip.compress(CLEAN.encode())[:30], "cannot read"),
        (b'[\n{"gap": 1},\n{"gap" 2}]', "line 3"),
        (b'[\n{"gap": 1},\n', "cut short"),
        (workbook(A=[["gap"], *[[]] * 5000, {"XFD": 1}]), "stray cells"),
    ],
    ids=range(10),
)
def test_what_cannot_be_read(replay, content, words):
    with pytest.raises(RarewatchError, match=words):
        replay(content, GAPS)


def test_a_whole_number_is_the_label_that_a_message_would_give(replay):
    cells = ["3.0", "3", "3,0", "-2.00", "10.0", "1.10", "007", "03.0", "1.000"]
    result = replay("k;gap\n" + "".join(f"{cell};1\n" for cell in cells), f"by: [k], {GAPS}")
    labels = sorted(row[0] for row in result.table)
    assert labels == sorted(["3", "3", "3", "-2", "10", "1.10", "007", "03.0", "1.000"])
    assert "'3.0' in the column 'k' is read as '3'" in result.notes
    live = replay(
        '{"k": 3, "gap": 1}\n{"k": 3.0, "gap": 1}\n{"k": "3.0", "gap": 1}', f"by: [k], {GAPS}"
    )
    assert sorted(row[0] for row in live.table) == ["3", "3", "3.0"]


@pytest.mark.parametrize("piece", [b"a", b"1,", b'"', b"a b"])
@pytest.mark.parametrize("monitors", [[GAPS], []], ids=["configured", "worked out"])
def test_a_file_that_is_one_long_line(replay, piece, monitors):
    with pytest.raises(RarewatchError, match="over 1 MiB"):
        replay(gzip.compress(piece * 2**21, 1), *monitors)


def test_a_compressed_file_is_unpacked_only_up_to_a_limit(replay, monkeypatch):
    monkeypatch.setattr(opening, "MAX_UNPACKED_BYTES", 1000)
    with pytest.raises(RarewatchError, match="more than 16 GiB"):
        replay(gzip.compress(b"gap\n" + b"1\n" * 1000), GAPS)


@pytest.mark.parametrize("corner", ["AT1048576", "F1048576", "XFD400"])
def test_a_small_workbook_with_a_cell_in_a_far_corner(replay, corner):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["A2"], book.active[corner] = "gap", 1, "x"
    book.save(saved := io.BytesIO())
    with pytest.raises(RarewatchError, match="stray cells"):
        replay(saved.getvalue(), GAPS)


def test_streams_that_look_alike_are_pointed_out(replay):
    result = replay('{"k": "North", "gap": 1}\n{"k": "north ", "gap": 1}', f"by: [k], {GAPS}")
    assert result.notes == ["'North' and 'north ' look alike, but are separate streams"]


PIECES = [
    *',;\t "\n\n\r{}[]:#\0',
    "gap",
    "ts",
    "1",
    "2,5",
    "-",
    "2026-03-10",
    "x",
    "é",
    '{"gap":1}',
]


@settings(max_examples=150)
@given(st.lists(st.sampled_from(PIECES), max_size=25).map("".join), st.sampled_from([[GAPS], []]))
def test_any_text_is_replayed_or_refused(replay, content, monitors):
    try:
        summary = replay(content, *monitors).summary
    except RarewatchError:
        return
    assert 2 * summary["read"] == sum(summary.values())
