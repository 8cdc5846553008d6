import random
from datetime import datetime

import pytest

from benchmarks import suspects
from rarewatch.engine.ledger import retention
from rarewatch.engine.sequencer import ANCHOR_SPACING
from rarewatch.model.errors import ConfigError
from tests.support.engine import HOUR, NOON, Bench

EVENTS = {"kind": "events", "time": "t", "lateness": 0}


def defects(count, hours, after=None, seed=0, **fields):
    """Each field is a value, a list to draw from, or a function of the defect's number."""
    chance, time, rows = random.Random(seed), after[-1]["t"] if after else NOON, []
    for number in range(count):
        time += chance.expovariate(1 / hours / HOUR)
        row = {k: chance.choice(v) if isinstance(v, list) else v for k, v in fields.items()}
        rows.append({"t": time, **{k: v(number) if callable(v) else v for k, v in row.items()}})
    return rows


def bench(explain=("supplier",), source=EVENTS, **settings):
    charts = [{"type": "cusum", "arl0": 5000}]
    return Bench(
        input=source, baseline="adaptive", charts=charts, explain=list(explain), **settings
    )


USUAL = defects(300, 40, supplier=[*"ABCDE"], lot="old")
RISE = defects(40, 5, USUAL, 1, supplier=lambda n: "A" if n % 8 == 7 else "B", lot="new")


def test_the_counts_are_those_of_the_messages_and_the_page_says_them():
    run = bench(["lot", "supplier"]).send(*USUAL, *RISE)
    (alarm,) = run.of("alarm")
    rows = [*USUAL, *RISE]  # the first has no gap, so row n ends observation n
    began = datetime.fromisoformat(alarm.change.began).timestamp()
    since = [row for row in rows[: alarm.index + 1] if row["t"] >= began]
    before = [row for row in rows if row["t"] < began][-400:]
    mine, usual = ([row["supplier"] for row in each].count("B") for each in (since, before))
    (suspect,) = alarm.suspects
    assert (suspect.field, suspect.value, suspect.defects) == ("supplier", "B", mine)
    assert (suspect.of, suspect.usual_share) == (len(since), usual / len(before))
    assert f"{len(since)} are from supplier B, usually " in alarm.message
    assert [(each.field, each.value) for each in alarm.coinciding] == [("lot", "new")]
    assert run.of("signal")[-1].suspects[0].of > suspect.of
    stream = run.stream()
    assert (stream.paretos[1].values[0].value, stream.defects[-1].fields["lot"]) == ("B", "new")


def test_a_new_value_is_a_suspect_if_the_others_go_on_beside_it():
    rise = defects(40, 5, USUAL, 1, lot=lambda number: "new" if number % 4 else "old")
    signal = bench(["lot"]).send(*USUAL, *rise).of("signal")[-1]
    assert [(each.value, each.usual_share < 0.02) for each in signal.suspects] == [("new", True)]


def test_nothing_is_said_of_a_rise_with_no_culprit_or_of_a_field_that_is_missing():
    rise = defects(40, 5, USUAL, 1, supplier=[*"ABCDE"], added="x", odd={"not": "a value"})
    run = bench(["supplier", "added", "odd"]).send(*USUAL, *rise)
    (alarm,) = run.of("alarm")
    assert (alarm.suspects, alarm.coinciding, run.rejects) == ((), (), [])
    assert "from" not in alarm.message


def test_the_usual_shares_outlast_a_long_incident_and_a_restart():
    run = bench().send(*USUAL, *RISE).save().restart()
    run.send(*defects(600, 5, RISE, 2, supplier=[*"BBBBBBBBBBBBACD"]))
    (suspect,) = run.of("signal")[-1].suspects
    assert (suspect.value, suspect.usual_share) == ("B", pytest.approx(0.2, abs=0.06))


def test_an_earlier_incident_is_not_what_is_usual():
    calm = defects(60, 40, RISE, 2, supplier=[*"ABCDE"])
    again = defects(30, 5, calm, 3, supplier="B")
    _, second = bench().send(*USUAL, *RISE, *calm, *again).of("alarm")
    assert second.suspects[0].usual_share == pytest.approx(0.2, abs=0.06)


@pytest.mark.parametrize(
    "source",
    [
        {**EVENTS, "window": "1d"},
        {**EVENTS, "count": "one"},
        {"kind": "gaps", "value": "gap"},
        {"kind": "inspections", "time": "t", "defects": "one", "quantity": "gap"},
    ],
)
def test_other_kinds_of_input(source):
    rows = [*USUAL, *RISE]
    rows = [{**b, "one": 1, "gap": b["t"] - a["t"]} for a, b in zip(rows, rows[1:], strict=False)]  # noqa: RUF007
    signal = bench(source=source).send(*rows).flush().of("signal")[-1]
    assert signal.suspects[0].value == "B"


def test_endless_values_leave_the_state_bounded(monkeypatch):
    monkeypatch.setattr(retention, "MOST_ROWS", 1024)
    run, sizes, rows = bench(["serial"]), [], None
    for seed in range(8):
        rows = defects(640, 40, rows, seed, serial=lambda n, seed=seed: f"{seed}-{n:04}")
        sizes.append(len(run.send(*rows).engine.watches["solder"].streams[()].book.rows))
    assert max(sizes) < 1024 + 2 * ANCHOR_SPACING < 8 * 640


def test_late_data_are_counted_once_and_in_their_place():
    source, rows = {**EVENTS, "accept_late": "30d"}, [*USUAL, *RISE]
    late = bench(source=source).send(*rows[:305], *rows[306:320]).save().restart()
    late.send(rows[305], *rows[320:]).save().restart()
    assert late.stream().defects == bench(source=source).send(*rows).stream().defects


def test_a_field_that_stays_in_explain_keeps_its_past():
    run = bench(["lot", "supplier"]).send(*USUAL)
    settings = {
        "input": EVENTS,
        "baseline": "adaptive",
        "charts": [{"type": "cusum", "arl0": 5000}],
    }
    run.reconfigure({**settings, "explain": ["supplier", "shift"]}).save().restart().send(*RISE)
    assert run.of("alarm")[0].suspects[0].value == "B"


def test_measurements_have_no_defects_to_explain():
    with pytest.raises(ConfigError, match="`measurements` have none"):
        bench(source={"kind": "measurements", "value": "x"})


def test_the_small_form_of_the_benchmark():
    """With 20 alarms each, only gross faults can show."""
    culprit, lots = suspects.CASES[0], suspects.Case("lots", lot=5.0)
    assert sum(map(suspects.names_the_culprit, suspects.alarms(culprit, 20))) >= 10
    assert sum(bool(alarm.suspects) for alarm in suspects.alarms(lots, 20)) <= 3
