"""Files as plants keep them, which were once misread. Each is read rightly, or asked about."""

import csv
from datetime import UTC, datetime
from itertools import pairwise
from pathlib import Path

import pytest

from rarewatch.ingest.decoding.times import Times
from rarewatch.model.errors import ConfigError, Rejected
from tests.service.files.readings import short
from tests.support.initing import Init, commands
from tests.support.reading import Replay

CASES = Path(__file__).parent / "cases"


def rows(name):
    with (CASES / name).open(encoding="utf-8") as file:
        return list(csv.DictReader(file, delimiter=";" if "mes" in name.split("_") else ","))


def total(name, column):
    return sum(int(row[column] or 0) for row in rows(name))


def refusal(name, *flags):
    with pytest.raises(ConfigError) as caught:
        Init(CASES / name, *flags)
    return str(caught.value)


def offer(name, *words):
    """Run the first offered command that has these words."""
    return Init(*next(c for c in commands(refusal(name)) if all(w in c for w in words)))


def test_scrap_on_rows_of_its_own_is_set_against_the_output_rows():
    name = "good_and_scrap_on_separate_rows.csv"
    done = Init(CASES / name)
    scrap, good = total(name, "Scrap qty"), total(name, "Good qty")
    assert done.shown("Defects").startswith(f"{scrap:,} in all, out of {good:,} 'Good qty'")
    assert done.shown("Left out") == "no row"
    pages = Replay(CASES / name).of("alarm", pages=True)
    assert any("2025-04-02" < page.time < "2025-04-08" for page in pages)


def test_a_bad_cell_on_such_a_row_is_rejected_and_not_filtered_out(replay):
    text = (CASES / "good_and_scrap_on_separate_rows.csv").read_text()
    result = replay(text.replace("11:23:45,,5", "11:23:45,,ca. 5").replace(",131,", ",many,", 1))
    assert (result.summary["rejected"], result.summary["filtered"]) == (2, 0)


def test_an_incidence_is_no_exposure():
    assert short(offer("rate_as_exposure.csv").stdout) == "counts Fallzahl by Bezirk"
    flags = ("--value", "Fallzahl", "--kind", "counts", "--exposure", "Inzidenz")
    assert (
        "WARNING: 'Fallzahl' follows 'Inzidenz'"
        in Init(CASES / "rate_as_exposure.csv", *flags).stderr
    )


def test_each_row_of_a_log_is_an_event_whatever_its_details():
    assert Init(CASES / "log_with_a_column_named_gap.csv").shown("Defects") == "1,500 in all"
    first = offer("incident_log_with_injuries.csv")
    assert (short(first.stdout), first.shown("Defects")) == ("events", "600 in all")


def test_rows_of_which_some_ended_in_a_failure():
    spells = offer("service_spells_with_event.csv", "event!=", "remove")
    failures = sum(bool(row["event"]) for row in rows("service_spells_with_event.csv"))
    assert spells.shown("Defects") == f"{failures} in all"
    repairs = offer("repairs_and_ends.csv", "events", "status=1")
    assert repairs.shown("Defects") == f"{total('repairs_and_ends.csv', 'status')} in all"


def test_products_are_no_defects_and_causes_are_no_codes():
    products = Init(CASES / "product_columns_as_defects.csv")
    assert short(products.stdout) == "counts Reprovado per Peças produzidas"
    stops = Init(CASES / "stop_minutes_by_cause.csv")
    causes = list(rows("stop_minutes_by_cause.csv")[0])[1:]
    assert [(m.input.value, m.input.missing) for m in stops.monitors] == [
        (c, "zero") for c in causes
    ]
    for cause in causes:
        assert f"{cause}: {total('stop_minutes_by_cause.csv', cause)} in all" in stops.stderr


def test_false_calls_are_asked_about_and_left_out():
    done = offer("mes_export.csv")
    confirmed = sum(row["Status"] == "CONFIRMED" for row in rows("mes_export.csv"))
    assert done.shown("Defects") == f"{confirmed} in all"
    assert done.monitor.input.id == "DefectID"
    assert {"Lot", "Nozzle", "Supplier"} <= set(done.monitor.explain)


def test_the_sheets_are_named_and_a_column_tells_which_is_meant():
    name = "largest_sheet_is_prices.xlsx"
    assert "may be on the sheet 'Refugo'; --sheet names one of 'Refugo', 'Custos'" in refusal(name)
    for flags in (("--sheet", "Refugo"), ("--kind", "events", "--value", "Qtde")):
        assert short(Init(CASES / name, *flags).stdout) == "events Qtde by Máquina"


def test_days_across_the_columns_are_to_be_transposed():
    assert "transpose" in refusal("days_of_month_across.xlsx")


@pytest.mark.parametrize(
    ("name", "period"),
    [
        ("epiweek_dropped.csv", "2023-01-01 to 2026-03-22"),
        ("quarters_not_times.csv", "2017-01-01 to 2025-10-01"),
        ("month_numbers_as_seconds.csv", "month 1 to month 48"),
        ("date_preferred_to_timestamp.csv", "2025-01-06 05:03 to"),
    ],
)
def test_the_time_is_the_finest_that_the_file_has(name, period):
    done = Init(CASES / name)
    assert done.shown("Period").startswith(period)
    assert done.shown("Left out") == "no row"


@pytest.mark.parametrize(
    ("time_format", "written", "day"),
    [
        (None, "Q3 2024", (2024, 7, 1)),
        (None, "2024q4", (2024, 10, 1)),
        ("%Y %q", "2024 2", (2024, 4, 1)),
        # Week 1 is the first, from Sunday to Saturday, that has four days in the year.
        ("%Y %E", "2025 1", (2024, 12, 29)),
        ("%Y %E", "2020 53", (2020, 12, 27)),
        ("%Y %E", "2026 1", (2026, 1, 4)),
    ],
)
def test_quarters_and_epidemiological_weeks(time_format, written, day):
    assert Times(time_format, "UTC").one(written) == datetime(*day, tzinfo=UTC).timestamp()


@pytest.mark.parametrize(("pattern", "written"), [("%Y %q", "2024 5"), ("%Y %E", "2024 53")])
def test_a_period_that_the_year_lacks_is_rejected(pattern, written):
    with pytest.raises(Rejected):
        Times(pattern, "UTC").one(written)


def test_the_note_on_a_correction_says_what_stands():
    said = Init(CASES / "first_of_month_and_correction.csv").stderr
    assert "negative counts, -104 in all" in said
    assert "the counts that they were to correct stand" in said


def test_a_counter_that_resets_is_a_running_total():
    readings = [int(row["reject_count"]) for row in rows("counter_that_resets.csv")]
    rise = sum(b - a if b >= a else b for a, b in pairwise(readings))
    done = Init(CASES / "counter_that_resets.csv")
    assert done.monitor.input.counter
    assert done.shown("Defects") == f"{rise:,} in all"


@pytest.mark.parametrize("flags", [(), ("--kind", "counts", "--value", "infections")])
def test_suppressed_counts_are_refused_by_name(flags):
    assert "`infections` is '<5'" in refusal("suppressed_small_counts.csv", *flags)


def test_retests_are_asked_about():
    name = "retests_counted_again.csv"
    assert "'serial' are repeated" in refusal(name)
    first = {}
    for row in rows(name):
        first.setdefault(row["serial"], row["result"])
    failed = list(first.values()).count("FAIL")
    assert offer(name).shown("Defects").startswith(f"{failed} in all, out of {len(first):,} units")
    assert Init(CASES / name, "--id", "none").shown("Left out") == "no row"


def test_a_column_is_offered_to_explain_by_its_values():
    assert "designator" in Init(CASES / "designator_not_explained.csv").monitor.explain


def test_a_share_near_its_whole_gets_worse_by_falling():
    assert Init(CASES / "always_100_then_drops.csv").monitor.worse == "down"


def test_shuffled_epoch_times_are_events(replay):
    times = [1_736_000_000 + (n * n * 7919) % 9_000_000 for n in range(60)]
    result = replay("\n".join(["t", *map(str, times)]))
    assert (short(result.yaml), result.summary["used"]) == ("events", 60)
