import pytest

from tests.service.engine.test_messy_input import steady
from tests.support.engine import HOUR, NOON, Bench, at

EVENTS = {"kind": "events", "time": "t", "id": "t"}
TIMES = steady(150, -200 * HOUR)


@pytest.mark.parametrize("source", [EVENTS, {**EVENTS, "window": "2h"}], ids=["gaps", "windows"])
@pytest.mark.parametrize("baseline", [{"size": 30}, "adaptive"])
@pytest.mark.parametrize(("lost", "heard_since"), [(100, 150), (100, 130), (0, 10)])
def test_messages_that_were_lost_are_counted_once_they_are_read_again(
    source, baseline, lost, heard_since
):
    to = (NOON + TIMES[lost] - 1) // (2 * HOUR) * 2 * HOUR
    again = [time for time in TIMES if NOON + time >= to]
    bench = Bench(input=source, baseline=baseline, now=NOON)
    bench.send(*at(*TIMES[:lost], *TIMES[heard_since:])).wait(10).command("rewind", to=to)
    bench.save().restart().send(*at(*again)).flush()

    whole = Bench(input=source, baseline=baseline, now=NOON).send(*at(*TIMES)).flush().stream()
    stream = bench.stream()
    assert (stream.values, bench.rejects) == (whole.values, [])
    assert stream.level == pytest.approx(whole.level, rel=1e-6)
    assert len({record.id for record in bench.records}) == len(bench.records)


def test_an_alarm_that_is_read_again_stays_as_it_is():
    burst = steady(20, TIMES[100], 60)
    bench = Bench(input=EVENTS, now=NOON).send(*at(*TIMES[:100], *burst)).wait(10)
    records = list(bench.command("rewind", to=NOON + TIMES[90]).records)
    assert bench.send(*at(*TIMES[90:100], *burst)).wait(10).records == records
    assert bench.stream().active["worse"]
