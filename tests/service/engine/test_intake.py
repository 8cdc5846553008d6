from tests.support.engine import Bench

GAPS = {"kind": "gaps", "value": "x"}


def test_streams_appear_by_themselves_up_to_the_limit():
    bench = Bench(input=GAPS, by=["line"], max_streams=2)
    for line in "abca":
        bench.values([10], line=line)
    assert [bench.stream(line) and bench.stream(line).index for line in "abc"] == [2, 1, None]
    assert "limit of 2 streams" in bench.rejects[0].faults[0].reason


def test_ids_are_remembered_in_bounded_memory_and_through_restarts():
    bench = Bench(input={**GAPS, "id": "id", "id_memory": 3})
    for event_id in "abcdba":
        bench.values([10], id=event_id).save().restart()
    assert (bench.outcomes["used"], bench.outcomes["duplicate"]) == (5, 1)


def test_a_message_counts_once_whatever_its_monitors_make_of_it():
    counts = {"name": "counts", "input": {"kind": "counts", "value": "x"}, "where": {"k": "n"}}
    bench = Bench({"input": GAPS, "where": {"k": ["n", "g"]}}, counts)
    bench.values([2], k="n").values([2], k="g").values([2], k="z").values([2.5], k="n")
    assert bench.outcomes == {"used": 2, "filtered": 1, "duplicate": 0, "rejected": 1}
    assert (bench.stream().index, bench.stream(monitor="counts").index) == (3, 1)


def test_units_are_counted_up_to_and_including_each_failure():
    bench = Bench(input={"kind": "units", "failed": "x"}).values([0, 0, 1, 1, 0, 1, 0])
    assert bench.gaps == [3, 1, 2]


def test_defects_of_unknown_place_cannot_signal_on_their_closeness_alone():
    source = {"kind": "inspections", "quantity": "q", "defects": "n"}
    bench = Bench(input=source, baseline={"rate": 1e-5}, charts=[{"type": "cqc"}])
    bench.send({"q": 400, "n": 0}, {"q": 400, "n": 4})
    assert bench.gaps == [450, 100, 100, 100]  # the lower limit is 135
    assert not bench.of("signal")
    assert bench.of("warning", reason="cannot_signal")


def test_a_stream_holds_a_bounded_number_of_events():
    bench = Bench(input={**GAPS, "time": "t", "lateness": "1y"}).values([10] * 10_005, t=1e9)
    assert bench.stream().index == 5
