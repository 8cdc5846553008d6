"""To *mount* a stream's charts is to build them, with limits designed for its baseline.

A chart whose settings are unchanged keeps its state when the baseline changes.
"""

import math
from collections.abc import Sequence
from dataclasses import asdict
from itertools import compress
from operator import attrgetter

from msgspec.structs import replace

from rarewatch.config import Monitor
from rarewatch.engine import wording
from rarewatch.engine.context import Feed
from rarewatch.engine.recorder import RecordWriter
from rarewatch.engine.settings import SettingDigests
from rarewatch.engine.storage.parts import StoredBaseline, Tally
from rarewatch.engine.storage.stream import Stream
from rarewatch.model.records import BaselineRecord
from rarewatch_charts.contract import Baseline, Finding, Limits

_VERBS = {
    "known": "are monitored against a known baseline",
    "learned": "are now monitored against a learned baseline",
    "rebaseline": "are now monitored against a new baseline",
    "improved": "have improved for good, so this is their baseline now",
    "lasting": "have risen for good, so this is their baseline now",
    "refresh": "have a refreshed baseline",
    "pace": "have limits set for their pace and this baseline",
    "config": "have newly configured limits and this baseline",
}
"""For each reason for a `baseline` record, the wording of its message."""
_ABOUT_THE_DESIGN = ("cannot_signal", "short_baseline", "budget_clamped")
"""The warnings that are withdrawn when a new design no longer gives them."""


def limits_json(limits: Limits) -> dict[str, float | None]:
    """A chart's limits for a record: its `cutoff` if it has one, and otherwise its other limits."""
    if limits.cutoff is not None:
        return {"cutoff": limits.cutoff}
    return {key: value for key, value in asdict(limits).items() if key != "cutoff"}


class Mounting:
    """Builds the charts of a monitor's streams, and writes their `baseline` records and
    warnings."""

    def __init__(
        self, monitor: Monitor, settings: SettingDigests, feed: Feed, recorder: RecordWriter
    ):
        self._monitor, self._settings = monitor, settings
        self._feed, self._recorder = feed, recorder

    def mount(self, stream: Stream, baseline: Baseline) -> list[Finding]:
        """Design the charts for `baseline`, and give them to the stream. No record is written.

        A chart whose settings are unchanged keeps its state. If a design raises an error, the
        stream is left as it was.

        Returns:
            The problems that the design found, to be passed to `review`.
        """
        model, wanted = stream.model, self._settings.charts
        monitor = self._monitor.for_stream(stream.labels)
        charts, findings = monitor.design(baseline, model.pace, stream.level)
        hazards = [1 / (c.points_per_false_alarm * c.observations_per_point) for c in charts]
        stream.capture()
        states = dict(zip(model.chart_settings, stream.progress.charts, strict=False))
        before, index = {t.name: t for t in stream.status.tallies}, stream.judged
        tallies = []
        for config, settings, chart in zip(monitor.charts, wanted, charts, strict=True):
            tally = before.get(config.name) or Tally(config.name, index)
            if settings in states:
                chart.restore(states[settings])
            tallies.append(tally if settings in states else replace(tally, restarted=index))
        if tuple(tallies) != stream.status.tallies:
            stream.note(tallies=tuple(tallies))
        if model.chart_settings != wanted:
            stream.history.clear_plots(len(charts))
        if (
            model.chart_settings != wanted
            or not model.learned
            or model.learned.baseline != baseline
        ):
            stream.amend(learned=StoredBaseline(baseline), chart_settings=wanted)
        self._feed.count_expected([stream])
        stream.hazard = sum(hazards)
        stream.paging_hazard = sum(compress(hazards, (monitor.pages(c) for c in charts)))
        stream.paging_hazard *= monitor.together is None  # its site pages, under its own budget
        stream.charts = charts
        return findings

    def unmount(self, stream: Stream) -> None:
        """Remove the stream's charts and baseline. Its tallies of signals are kept."""
        index = stream.progress.index
        if stream.model.learned:
            tallies = tuple(
                replace(t, observed=t.observed + max(index - t.restarted, 0), restarted=index)
                for t in stream.status.tallies
            )
            stream.note(tallies=tallies)
            stream.history.clear_plots(len(self._monitor.charts))
        self._feed.count_expected([stream])
        stream.amend(learned=None)
        stream.charts, stream.progress.charts, stream.progress.incidents = (), [], {}
        stream.hazard = stream.paging_hazard = 0.0

    def install(self, stream: Stream, baseline: Baseline, reason: str) -> None:
        """`mount` the charts, and write a `baseline` record. `reason` is a key of `_VERBS`."""
        index, monitor = stream.judged, wording.terms(self._monitor, stream)
        findings = self.mount(stream, baseline)
        self._recorder.withdraw(stream, "design_failed")
        stream.amend(revision=stream.model.revision + 1, design_settings=self._settings.design)
        verb = _VERBS[reason]
        if stream.level and reason in ("learned", "known"):
            verb = "are now monitored against a baseline that keeps learning, and is so far"
        time = stream.time_at(index) if index else None
        record = BaselineRecord(
            **self._recorder.envelope(stream, "baseline", index, time),
            message=f"{self._recorder.subject(stream)} {verb}: {wording.level(monitor, baseline)}.",
            reason=reason,
            model=baseline.model,
            posterior=baseline.posterior(),
            limits={
                config.name: limits_json(chart.limits)
                for config, chart in zip(monitor.charts, stream.charts, strict=True)
            },
        )
        self._recorder.write(stream, record, time)
        if reason != "refresh":
            self.review(stream, findings)

    def review(self, stream: Stream, findings: Sequence[Finding] | None = None) -> None:
        """Warn of the charts' limitations, such as being unable to signal on coarse times.

        Given the `findings` of a new design, it warns of those too, and withdraws the design
        warnings that no longer apply.
        """
        if findings is not None:
            self.withdraw_mended(stream, findings, restated=stream.level is None)
        for each in self._doubts(stream, findings or ()):
            self._recorder.warn(stream, each.reason, each.message, once=stream.level is not None)

    def withdraw_mended(
        self, stream: Stream, findings: Sequence[Finding], *, restated: bool = False
    ) -> None:
        """Withdraw the design warnings that neither `findings` nor the charts still give.

        Warnings are matched by reason, so one whose figures have changed stays. With `restated`
        they are matched by message, so that such a one goes and the caller can issue it anew.
        """
        key = attrgetter("message" if restated else "reason")
        standing = set(map(key, self._doubts(stream, findings)))
        notices = stream.model.notices
        kept = tuple(n for n in notices if n.reason not in _ABOUT_THE_DESIGN or key(n) in standing)
        if kept != notices:
            stream.amend(notices=kept)

    def _doubts(self, stream: Stream, findings: Sequence[Finding]) -> list[Finding]:
        return [*findings] + [
            Finding(each.reason, f"Chart {config.name}: {each.message}")
            for config, chart in zip(self._monitor.charts, stream.charts, strict=True)
            for each in chart.findings(stream.progress.resolution)
        ]

    def measure_pace(self, stream: Stream, baseline: Baseline, after: int) -> None:
        """Set the stream's *pace*, in observations per second, which turns a false-alarm budget in
        time into a run length.

        It follows from the baseline where possible, and else from the observations after index
        `after`.
        """
        history, index = stream.history, stream.progress.index
        pace = wording.terms(self._monitor, stream).implied_pace(baseline)
        if pace is None:
            times = [
                t for i in history.usable(after, index) if (t := history.time_at(i)) is not None
            ]
            if len(times) > 1 and times[-1] > times[0]:
                pace = (len(times) - 1) / (times[-1] - times[0])
        stream.amend(paced=index, pace=pace if pace and math.isfinite(pace) else None)
