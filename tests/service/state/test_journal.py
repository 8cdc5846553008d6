import random

import pytest

from rarewatch.model.errors import StateError
from rarewatch.state import FORMAT, NewerFormatError, Restore, Snapshot, journal, snapshot_of
from rarewatch.state.pages import PAGE_BYTES, decode, open_page
from rarewatch_charts.baselines import GapBaseline
from tests.support.engine import NOON, Bench

FLEET = {"input": {"kind": "gaps", "value": "x", "id": "id", "id_memory": 20}, "by": ["k"]}


def busy(bench, commits, streams=20, seed=0):
    """Feed and save. Returns every page that was ever written."""
    chance, log = random.Random(seed), dict(bench.pages)
    for _ in range(commits):
        for _ in range(chance.randrange(60)):
            key = chance.randrange(streams)
            bench.values([chance.expovariate(0.1)], k=key, id=chance.random())
        log.update(bench.save().pages)
    return log


def restored(pages, live):
    restore = Restore()
    for number, page in pages.items():
        restore.add(number, page)
    return restore.snapshot(*live)


def test_the_live_log_stays_near_the_size_of_the_state():
    bench = Bench(**FLEET, now=NOON)
    busy(bench, 300)
    whole = sum(len(page) for _, page in snapshot_of(bench.engine).pages(1))
    assert sum(map(len, bench.pages.values())) < 2 * whole
    assert restored(bench.pages, bench.live).comparable() == bench.state


def test_dead_pages_that_compaction_has_left_do_no_harm():
    bench = Bench(**FLEET, expire_after="1h", now=NOON)
    log = busy(bench, 40)
    bench.wait(7200)
    log |= busy(bench, 40, streams=5)
    assert len(bench.state) == 5

    for seed in range(10):
        chance = random.Random(seed)
        left = {n: page for n, page in log.items() if n in bench.pages or chance.random() < 0.5}
        assert restored(left, bench.live).comparable() == bench.state


def test_many_changed_streams_take_few_pages():
    bench = Bench(**FLEET, now=NOON)
    for round_ in range(2):
        bench.send(*({"x": 1, "k": key, "id": round_} for key in range(3000)))
        commit = bench.journal.write()
        assert len(commit.pages) < 10


def test_a_stream_whose_turn_comes_is_not_also_written_as_a_change(monkeypatch):
    monkeypatch.setattr(journal, "DELTAS_PER_BATCH", 1)
    bench = Bench(**FLEET, now=NOON)
    for round_ in range(10):
        before = bench.live[1]
        bench.send(*({"x": 1, "k": key, "id": round_} for key in range(40))).save()
    new = [decode(n, open_page(n, page).body) for n, page in bench.pages.items() if n > before]
    wholes = [entry.whole for batch in new for entry in batch.entries]
    assert 0 < sum(wholes) < len(wholes) <= 42
    assert restored(bench.pages, bench.live).comparable() == bench.state


def test_a_stream_larger_than_a_page_is_stored_in_parts():
    bench = Bench(input={"kind": "gaps", "value": "x"}, baseline={"size": 100_000}, now=NOON)
    state = bench.values([1.5] * 60_000).save().state
    assert max(map(len, bench.pages.values())) < PAGE_BYTES + 100
    assert bench.restart().state == state


@pytest.mark.parametrize("harm", ["missing", "flipped", "cut"])
def test_harm_to_any_live_page_is_reported(harm):
    bench = Bench(**FLEET, now=NOON)
    busy(bench, 10)
    for number, page in bench.pages.items():
        harmed = {"flipped": page[:-1] + bytes([page[-1] ^ 1]), "cut": page[:4]}.get(harm)
        pages = {n: p for n, p in {**bench.pages, number: harmed}.items() if p}
        with pytest.raises(StateError, match="page"):
            restored(pages, bench.live)


def test_a_newer_format_is_refused():
    with pytest.raises(NewerFormatError, match=f"format {FORMAT + 1}"):
        Restore().add(1, (FORMAT + 1).to_bytes(2) + bytes(20))


def test_a_snapshot_can_be_split_and_merged():
    bench = Bench(**FLEET, now=NOON)
    busy(bench, 30)
    whole = restored(bench.pages, bench.live)
    halves = [whole.select(lambda _, labels, r=r: int(labels[0]) % 2 == r) for r in (0, 1)]
    assert [half.count for half in halves] == [10, 10]

    pages = dict(Snapshot.merge(halves).pages(7))
    assert restored(pages, (7, max(pages))).comparable() == bench.state


def test_a_kind_of_baseline_from_a_later_release_is_refused_as_newer(monkeypatch):
    bench = Bench(input={"kind": "gaps", "value": "x"}, baseline={"rate": 1}, now=NOON).values([1])
    with monkeypatch.context() as patch:
        patch.setattr(GapBaseline, "dump", lambda self: {"kind": "from the future"})
        bench.save()
    with pytest.raises(NewerFormatError, match="from the future"):
        bench.restart()


def test_merging_keeps_the_stream_that_has_seen_more_and_its_place_in_time():
    def saved(count):
        bench = Bench(
            input={"kind": "events", "time": "t", "window": "1h"},
            expire_after="3h",
            now=NOON - 9000,
        )
        bench.wait(9000).send(*({"t": NOON - 3600 * n} for n in reversed(range(count)))).wait(
            10
        ).save()
        return bench, restored(bench.pages, bench.live)

    for counts in ((2, 5), (5, 2)):
        (bench, first), (_, second) = map(saved, counts)
        bench.pages = dict(Snapshot.merge([first, second]).pages(1))
        bench.live = 1, max(bench.pages)
        assert bench.restart().stream().index == 4
        assert bench.wait(3600).stream().index == 5
        assert bench.wait(2 * 3600).stream() is None
