"""Random lives of a stream: sends, late sends, time, commands, reloads and restarts, mixed."""

import math
import os
from collections import Counter

import pytest
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule, run_state_machine_as_test

from tests.support.engine import HOUR, NOON, Bench

MINUTE = 60.0
EXAMPLES = int(os.environ.get("RAREWATCH_LIVES", "5"))
"""For each kind and baseline. Raise it for a soak."""
KINDS = {
    "events": {"kind": "events"},
    "windows": {"kind": "events", "window": "10m"},
    "volume": {"kind": "events"},
    "gaps": {"kind": "gaps", "value": "x"},
    "inspections": {"kind": "inspections", "quantity": "x", "defects": "n"},
    "units": {"kind": "units", "failed": "failed"},
    "counts": {"kind": "counts", "value": "n"},
    "measurements": {"kind": "measurements", "value": "x"},
}
KNOWN = {"units": {"rate": 0.1}, "counts": {"rate": 1}, "measurements": {"mean": 1, "sd": 0.3}}
KNOWN |= {"events": {"rate": 6}, "windows": {"rate": 6}}
CHARTS = [
    [
        {"type": "cusum", "arl0": 30},
        {"type": "cusum", "name": "b", "direction": "better", "arl0": 30},
    ],
    [],
]


class Life(RuleBasedStateMachine):
    """One engine runs on; another is restarted from its saved pages after every step."""

    kind = baseline = None

    def __init__(self):
        super().__init__()
        self.monitor = {
            "input": {**KINDS[self.kind], "time": "t", "id": "id", "accept_late": "3h"},
            "where": {"sort": "defect"},
            "baseline": self.baseline,
            "charts": CHARTS[0],
            "silent_after": "6h",
        }
        if self.kind != "measurements":
            self.monitor["explain"] = ["x", "failed"]
        if self.kind == "volume":
            self.monitor["volume"] = {"where": {"sort": "made"}, "quantity": "x", "wait": "20m"}
        self.steady, self.restarted = (Bench(self.monitor, now=NOON) for _ in range(2))
        self.used, self.pauses, self.sent, self.commands = [], [], 0, 0

    def both(self, step):
        step(self.steady)
        step(self.restarted).save().restart()

    def message(self, time, bad, sort="defect"):
        self.sent += 1
        shape = {"x": 1 + self.sent % 3 / 4, "n": self.sent % 2, "failed": self.sent % 8 == 0}
        if bad:
            shape = {"x": 3 if self.kind == "measurements" else 0.05, "n": 4, "failed": True}
        return {"t": time + self.sent / 1024, "id": self.sent, "sort": sort, **shape}

    def send(self, time, bad, sort="defect"):
        message = self.message(time, bad, sort)
        before = self.steady.outcomes["used"]
        self.both(lambda bench: bench.send(message))
        if self.steady.outcomes["used"] > before:
            self.used.append(message)

    @rule(count=st.integers(1, 12), bad=st.booleans())
    def live_for_a_while(self, count, bad):
        for _ in range(count):
            self.both(lambda bench: bench.wait(7 if bad else 10 * MINUTE))
            self.send(self.steady.now - 1, bad)
            if self.kind == "volume":
                self.send(self.steady.now - 1, bad, "made")

    @rule(minutes=st.integers(1, 240), count=st.integers(1, 6), bad=st.booleans())
    def send_late(self, minutes, count, bad):
        for number in range(count):
            self.send(self.steady.now - minutes * MINUTE + 3 * number, bad)

    @rule(data=st.data())
    def send_again(self, data):
        if self.used:
            message, before = (
                data.draw(st.sampled_from(self.used)),
                self.steady.outcomes["duplicate"],
            )
            self.both(lambda bench: bench.send(message))
            assert self.steady.outcomes["duplicate"] == before + 1

    @rule(minutes=st.sampled_from([1, 25, 90, 500]), heard=st.booleans(), caught_up=st.booleans())
    def let_time_pass(self, minutes, heard, caught_up):
        for _ in range(3):
            self.both(lambda bench: bench.wait(minutes * MINUTE / 3, caught_up or heard))
            if heard:
                self.both(lambda bench: bench.send({"t": bench.now, "sort": "heartbeat"}))

    @rule(
        action=st.sampled_from(["resolve", "ack", "pause", "resume", "fresh", "change", "discount"])
    )
    def command(self, action):
        self.commands += 1
        fields = (
            {"action": "rebaseline", "mode": action}
            if action in ("fresh", "change", "discount")
            else {"action": action}
        )
        self.both(lambda bench: bench.command(**fields, id=str(self.commands)))
        done = [r for r in self.steady.of("command", command=str(self.commands)) if r.applied]
        if done and action in ("pause", "resume"):
            self.pauses.append((action, self.steady.now))

    @rule(charts=st.sampled_from(CHARTS))
    def reload(self, charts):
        self.monitor = {**self.monitor, "charts": charts}
        self.both(lambda bench: bench.reconfigure(self.monitor))

    @invariant()
    def a_restart_changes_nothing(self):
        assert self.restarted.records == self.steady.records
        for name, state in self.steady.state.items():
            again = self.restarted.state[name]
            assert {key: again[key] for key in state if again[key] != state[key]} == {}
        shown, again = (dict(bench.stream() or {}) for bench in (self.steady, self.restarted))
        assert {key: again[key] for key in shown if again[key] != shown[key]} == {}

    @invariant()
    def the_records_tell_one_story(self):
        records, stream, opened = self.steady.records, self.steady.stream(), {}
        assert max(Counter(record.id for record in records).values(), default=1) == 1
        for record in records:
            if record.type == "alarm":
                assert record.direction not in opened
                opened[record.direction] = record.alarm
            elif record.type == "resolved":
                assert opened.pop(record.direction) == record.alarm
            elif record.type == "escalation":
                assert opened[record.direction] == record.alarm
        shown = {a.direction: a.id for a in stream.alarms if a.open} if stream else {}
        assert shown == opened

    def teardown(self):
        if self.used:
            self.every_defect_counts_once_as_if_it_had_come_in_time()
            self.a_quiet_stream_that_is_heard_leaves_its_alarm()

    def every_defect_counts_once_as_if_it_had_come_in_time(self):
        ours, timely = (
            Bench(self.monitor, now=self.steady.now),
            Bench(self.monitor, now=self.steady.now),
        )
        ours.pages, ours.live = self.restarted.pages.copy(), self.restarted.live
        stream = ours.restart().flush().stream()
        first, *others = sorted(self.used, key=lambda message: message["t"])
        timely.send(first)
        for action, at in self.pauses:
            timely.command(action, at=at)
        expected = timely.send(*others).flush().stream()
        if self.kind == "windows":
            (live,) = ours.engine.watches["solder"].streams.values()
            if stream.indices[:1] == [1]:
                assert sum(stream.values) + live.progress.gathered == len(self.used)
            counts = [
                {
                    t: n
                    for t, n in zip(s.times, s.values, strict=True)
                    if n and t > max(stream.times[:1] + expected.times[:1] + [0])
                }
                for s in (stream, expected)
            ]
            assert counts[0].items() >= counts[1].items() or counts[1].items() >= counts[0].items()
            return
        assert (stream.index, stream.times[-100:]) == (expected.index, expected.times[-100:])
        if self.kind in ("events", "gaps", "counts", "measurements"):
            assert stream.index == len(self.used) - (self.kind == "events")
        if not (
            self.steady.of("warning", reason="silent_feed")
            or stream.rhythm
            or expected.rhythm
            or self.kind == "volume"
        ):
            assert stream.values[-100:] == pytest.approx(expected.values[-100:])

    def a_quiet_stream_that_is_heard_leaves_its_alarm(self):
        bench = self.steady.command("resume").wait(10)
        if self.kind in ("events", "windows") and bench.stream().level:
            (live,) = bench.engine.watches["solder"].streams.values()
            dispersion = live.level.slow_inflation if live.level else 1.0
            for _ in range(round(40 * dispersion)):  # the time of 40 independent defects
                if not bench.stream().active["worse"]:
                    break
                bench.wait(min(max(HOUR / bench.stream().level, 10 * MINUTE), 5 * HOUR)).send(
                    {"t": bench.now}
                )
            assert not bench.stream().active["worse"]
            assert math.isfinite(bench.stream().level)


class LifeWithLoads(Life):
    """A file's rows are among the live ones, so only the invariants are held."""

    @rule(
        minutes=st.sampled_from([0, 30, 300, 5000]),
        count=st.integers(1, 40),
        bad=st.integers(0, 12),
        with_live=st.booleans(),
    )
    def load(self, minutes, count, bad, with_live):
        time, file = self.steady.now - minutes * MINUTE - 60, self.used * with_live
        for number in range(count):
            time -= 7 if number < bad else 10 * MINUTE
            sorts = ["defect", "made"][: 1 + (self.kind == "volume")]
            file += [self.message(time, number < bad, sort) for sort in sorts]
        for attempt in range(2):
            self.commands += 1
            outcome = self.steady.load(*file, id=str(self.commands))
            assert self.restarted.load(*file, id=str(self.commands)) == outcome
            assert not (attempt and outcome.added)
            self.restarted.save().restart()

    def send_again(self):
        """No rule: `test_incidents` sends loaded rows again."""

    def teardown(self):
        if self.used:
            self.a_quiet_stream_that_is_heard_leaves_its_alarm()


@pytest.mark.parametrize("life", [Life, LifeWithLoads])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("baseline", ["known", "learned", "adaptive"])
def test_any_life_keeps_its_promises(life, kind, baseline):
    chosen = {"known": KNOWN.get(kind, {"rate": 1}), "learned": {"size": 6}}.get(baseline, baseline)
    machine = type("Life", (life,), {"kind": kind, "baseline": chosen})
    run_state_machine_as_test(
        machine,
        settings=settings(
            max_examples=EXAMPLES // (1 + (life is LifeWithLoads)),
            stateful_step_count=20,
            phases=[Phase.generate],
        ),
    )
