"""The judge of corrections and pages passes a sound engine, and notices each kind of fault."""

import json

import pytest

from rarewatch.model.messages import PlainMessage
from tests.chaos import audits
from tests.support.engine import NOON, Bench

CHUNKS = 180


@pytest.fixture(scope="module")
def audit():
    """An engine that has read two rises, with the topic's log and the engine's records."""
    bench = Bench(*audits.monitors("plant"), now=NOON, observed=False)
    auditor, log = audits.Auditor(seed=1), []
    for number in range(CHUNKS):
        chunk = [(id.encode(), m and json.dumps(m).encode()) for id, m in auditor.chunk(number)]
        messages = [PlainMessage(value, key=key) for key, value in chunk]
        bench.engine.apply(bench.reader.read(messages, bench.now), bench.now)
        bench.wait(0.5)
        log += chunk
    return bench.engine, log, [json.loads(record.model_dump_json()) for record in bench.records]


def test_the_ledger_is_judged_by_the_last_message_of_each_id(audit):
    engine, log, _ = audit
    assert audits.corrections(log) > 100
    assert audits.wrong_rows(engine, audits.standing(log)) == 0
    uncorrected = audits.standing(reversed(log))
    assert audits.wrong_rows(engine, uncorrected) > 100


def test_a_page_that_is_lost_invented_or_doubled_is_noticed(audit):
    _, _, records = audit
    due = audits.pages_due(records)
    alarm = next(record for record in due.values() if record["type"] == "alarm")

    def faults(records, received):
        return +audits.page_faults(records, received, CHUNKS)

    assert len(audits.rises(CHUNKS)) == 2
    assert faults(records, due) == {}
    assert faults(records, due.keys() - {alarm["id"]}) == {"lost pages": 1, "rises not paged": 1}
    assert faults(records, [*due, "other"]) == {"uncommitted pages": 1}
    again = alarm | {"id": "other", "alarm": "other"}
    assert faults([*records, again], [*due, "other"]) == {"rises paged twice": 1}
