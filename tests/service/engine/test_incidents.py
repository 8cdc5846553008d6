"""Random feeds of one plant, judged by the ledger and by the pages that people get.

Batches are cut at random, among late rows, repeats, corrections, loads, rewinds, commands, reloads
and restarts. `Pages` needs nothing that release 0.2.0 lacks. Run against that release's code and
`tests/support`, it finds one rise paged twice on both baselines (with `RAREWATCH_LIVES=25`; the
default of 4 finds it on the adaptive one). The last test here is those failures, shrunk.
"""

import math
import os
from collections import Counter
from datetime import datetime

import numpy as np
import pytest
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule, run_state_machine_as_test

from rarewatch.present import views
from tests.support.engine import DAY, HOUR, NOON, Bench

EXAMPLES = int(os.environ.get("RAREWATCH_LIVES", "4"))
SEEDS = st.integers(0, 1000)


def seconds(time):
    return datetime.fromisoformat(time).timestamp()


class Pages(RuleBasedStateMachine):
    """A line with a defect an hour, and a second station that may be late."""

    baseline, source, more = None, {}, {}

    def __init__(self):
        super().__init__()
        self.monitor = {
            "input": {
                "kind": "events",
                "time": "t",
                "id": "id",
                "accept_late": "7d",
                **self.source,
            },
            "where": {"status": {"not": ["void"]}},
            "baseline": self.baseline,
            "explain": ["lot"],
            "false_alarm_every": "10y",
            "silent_after": None,
            **self.more,
        }
        self.bench = Bench(self.monitor, now=NOON, observed=False)
        self.truth, self.on_the_way, self.made = {}, [], 0
        self.send(self.rows(np.random.default_rng(0), NOON - 200 * HOUR, NOON, 1), 0)

    def rows(self, random, start, end, per_hour):
        times = np.sort(random.uniform(start, end, random.poisson(per_hour * (end - start) / HOUR)))
        numbers = range(self.made, self.made + len(times))
        self.made += len(times)
        return [
            {"t": float(t), "id": f"d{n}", "lot": "AB"[n % 2], "line": n % 3}
            for n, t in zip(numbers, times, strict=True)
        ]

    def send(self, rows, seed, **fields):
        cuts = np.sort(np.random.default_rng(seed).integers(0, len(rows) + 1, 2)).tolist()
        for start, end in zip([0, *cuts], [*cuts, len(rows)], strict=True):
            self.bench.send(*rows[start:end], **fields)
        self.truth |= {row["id"]: row for row in rows if row["id"] not in self.truth}

    def run_for(self, hours, factor, late, seed):
        random, bench = np.random.default_rng(seed), self.bench
        for _ in range(0, hours, 2):
            rows = self.rows(random, bench.now, bench.now + 2 * HOUR, factor)
            self.on_the_way += [
                (row["t"] + late * HOUR * (random.random() < 0.6), row) for row in rows
            ]
            bench.wait(2 * HOUR)
            self.send(
                [
                    row
                    for at, row in sorted(self.on_the_way, key=lambda each: each[0])
                    if at <= bench.now
                ],
                seed,
            )
            self.on_the_way = [each for each in self.on_the_way if each[0] > bench.now]

    @rule(
        hours=st.sampled_from([4, 12, 24]),
        factor=st.sampled_from([1, 1, 6]),
        late=st.sampled_from([0, 3, 12]),
        seed=SEEDS,
    )
    def produce(self, hours, factor, late, seed):
        self.run_for(hours, factor, late, seed)

    @rule(seed=SEEDS)
    def repeat(self, seed):
        rows = [row for row in list(self.truth.values())[-30:] if row]
        before = self.bench.outcomes["duplicate"]
        self.send(rows, seed)
        assert self.bench.outcomes["duplicate"] == before + len(rows)

    @rule(action=st.sampled_from(["ack", "resolve"]))
    def command(self, action):
        self.bench.command(action)

    @rule(budget=st.sampled_from(["10y", "20y"]))
    def reload(self, budget):
        self.bench.reconfigure({**self.monitor, "false_alarm_every": budget})

    @rule()
    def restart(self):
        self.bench.save().restart()

    @invariant()
    def no_incident_pages_twice_without_escalating(self):
        records = [r for r in self.bench.records if getattr(r, "direction", None) == "worse"]
        pages = {r.id: r for r in records if r.type == "alarm" and r.pages}
        ends = {r.alarm: r for r in records if r.type == "resolved"}
        for before, page in zip(pages.values(), list(pages.values())[1:], strict=False):
            # A new page rests on defects from after the last one, unless a person ended that.
            assert ends[before.id].reason == "operator" or seconds(page.change.began) >= seconds(
                before.time
            )
        assert max(Counter(record.id for record in self.bench.records).values()) == 1

    def teardown(self):
        """A large lasting rise pages, whatever the order of arrival."""
        self.run_for(36, 8, 12, self.made)
        bench = self.bench.wait(120, steps=2)
        assert any(each.active["worse"] for each in views.alarming([bench.engine], bench.now))


class PagesAndLedger(Pages):
    source = {"on_repeat": "replace"}

    def pick(self, seed, count):
        rows = [row for row in list(self.truth.values())[-60:] if row]
        return [rows[n] for n in np.random.default_rng(seed).permutation(len(rows))[:count]]

    @rule(
        seed=SEEDS,
        count=st.integers(1, 20),
        how=st.sampled_from(["void", "lot", "time", "operator"]),
    )
    def correct(self, seed, count, how):
        for row in self.pick(seed, count):
            change = {
                "void": {"status": "void"},
                "lot": {"lot": "C"},
                "time": {"t": row["t"] - 900},
            }.get(how)
            if change:
                self.bench.send({**row, **change})
            else:
                self.bench.command("withdraw", defect=row["id"])
            self.truth[row["id"]] = {**row, **change} if how in ("lot", "time") else None

    @rule(seed=SEEDS, days=st.sampled_from([1, 5, 30]))
    def load(self, seed, days):
        start = self.bench.now - days * DAY
        new = self.rows(np.random.default_rng(seed), start, start + DAY / 2, 0.5)
        assert self.bench.load(*self.pick(seed, 10), *new).added == len(new)
        self.truth |= {row["id"]: row for row in new}

    @rule(seed=SEEDS, days=st.sampled_from([1, 30]))
    def rewind(self, seed, days):
        bench, to = self.bench, self.bench.now - days * DAY
        lost = self.rows(np.random.default_rng(seed), to, bench.now, 0.02)
        rows = sorted([*filter(None, self.truth.values()), *lost], key=lambda row: row["t"])
        bench.command("rewind", to=to).wait(1)
        self.send([row for row in rows if row["t"] >= to], seed, written=bench.now - 2)

    @invariant()
    def the_ledger_is_the_list_of_true_defects(self):
        held = [
            (row.time, row.id, *row.measure.fields)
            for stream in self.bench.engine.watches["solder"].streams.values()
            for row in stream.book.rows.between(-math.inf, math.inf).rows()
        ]
        assert (sorted(held) if self.more else held) == sorted(
            (row["t"], row["id"], row["lot"]) for row in self.truth.values() if row
        )

    def teardown(self):
        super().teardown()
        times = sorted(row["t"] for row in self.truth.values() if row)
        stream = self.bench.flush().stream()
        assert (stream.index, stream.times[-150:]) == (len(times) - 1, times[-150:])


class PagesOfASite(PagesAndLedger):
    """Three lines, watched together. Every rise is the whole site's."""

    baseline, more = "adaptive", {"by": ["line"], "together": {"also": ["lot"]}}

    @invariant()
    def the_sites_copy_of_the_ledger_is_true(self):
        (site,) = self.bench.engine.watches["solder"].sites
        pool = site.pooled()
        held = [(row["time"], *pool.cells.values[row["cell"]]) for row in pool.rows]
        assert held == sorted((r["t"], str(r["line"]), r["lot"]) for r in self.truth.values() if r)
        assert not self.bench.of("warning", reason="unusable_observation")

    def teardown(self):
        Pages.teardown(self)


def test_any_feed_of_a_site_pages_each_cause_once():
    chosen = settings(max_examples=EXAMPLES, stateful_step_count=15, phases=[Phase.generate])
    run_state_machine_as_test(PagesOfASite, settings=chosen)


@pytest.mark.parametrize("life", [Pages, PagesAndLedger])
@pytest.mark.parametrize("baseline", ["adaptive", {"rate": 1}], ids=["adaptive", "known"])
def test_any_feed_keeps_the_ledger_true_and_pages_each_incident_once(life, baseline):
    run_state_machine_as_test(
        type("Feed", (life,), {"baseline": baseline}),
        settings=settings(max_examples=EXAMPLES, stateful_step_count=15, phases=[Phase.generate]),
    )


@pytest.mark.parametrize(
    ("baseline", "hours", "seeds"),
    [("adaptive", 24, (358, 325)), ({"rate": 1}, 12, (204, 32))],
    ids=["adaptive", "known"],
)
def test_a_rise_pages_once_although_a_station_then_falls_behind(baseline, hours, seeds):
    """Release 0.2.0 ends the alarm, and pages the same rise again as the late rows come in."""
    life = type("Feed", (Pages,), {"baseline": baseline})()
    life.run_for(hours, factor=6, late=0, seed=seeds[0])
    life.run_for(24, factor=1, late=12, seed=seeds[1])
    life.no_incident_pages_twice_without_escalating()
    assert len(life.bench.of("alarm", direction="worse", pages=True)) == 1
