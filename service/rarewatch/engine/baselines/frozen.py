"""A baseline that is known, or learned once in phase I; `refresh` may add to it."""

import math
from collections.abc import Sequence
from itertools import takewhile
from operator import methodcaller

from rarewatch.config.baseline import BaselineConfig
from rarewatch.engine.baselines import refresh
from rarewatch.engine.baselines.base import NEVER, Baselines, Exposures, Plots
from rarewatch.engine.baselines.oddities import RARE
from rarewatch.engine.baselines.rescaling import remeasure, scale_exposure
from rarewatch.engine.context import NUMERIC_FAILURE
from rarewatch.engine.storage.alarm import Alarm
from rarewatch.engine.storage.history import History
from rarewatch.engine.storage.parts import StoredBaseline
from rarewatch.engine.storage.stream import Stream
from rarewatch_charts.adaptive import RunningLevel, running_level
from rarewatch_charts.adaptive.cusum import COARSE
from rarewatch_charts.contract import Baseline, DegenerateSampleError
from rarewatch_charts.screening import screen

MAX_KEPT_SAMPLE = 1000
"""A larger phase I sample is not kept, so its points cannot be excluded later."""
MAX_EXTRA_LEARNING = 1000
"""If phase I runs past its size because its sample is not yet usable, the history keeps up to this
many further observations."""
MAX_PERIOD = 1_000_000
MAX_NAMED_POINTS = 8
PACE_CHECKS = (3, 30)
"""A known baseline has no phase I in which to measure the *pace*, in observations per second. So
that is measured roughly at the first of these indices, and finally at the second."""
SHUTDOWN = 25.0
"""A gap longer than this many mean gaps, or four times that with a bursty model, is taken for a
shutdown and kept from the charts. If it comes within a few observations of another long gap, it is
charted as a possible improvement."""


class FrozenBaselines(Baselines):
    """Runs phase I for a monitor's streams, and then keeps each baseline fixed but for
    `refresh`."""

    def config(self, stream: Stream) -> BaselineConfig:
        """The monitor's settings, unless they state a baseline or a fixed period and an operator
        has asked for a new baseline. That is then learned from new data, with the default settings.
        """
        config = self._monitor.stream_baseline
        if stream.model.relearning and (not config.size or config.until):
            return BaselineConfig()
        return config

    def begin(self, stream: Stream, after: int, prior: Baseline | None = None) -> None:
        super().begin(stream, after, prior)
        self._conclude(stream)

    def adopt(self, stream: Stream) -> bool:
        settings, config = self._settings, self._monitor.baseline
        was_adaptive = stream.model.habits is not None or stream.watching is not None
        if was_adaptive:
            if stream.model.learned:
                level = running_level(self._monitor.family).restore(stream.progress.level)
                stream.amend(learned=StoredBaseline(level.snapshot()))
            stream.progress.level = stream.progress.clusters = []
            stream.watching, stream.folded = None, b""
            stream.amend(habits=None, folded=stream.progress.index)
        if remeasured := self._move_to_new_clock(stream) is not None:
            self._move_sample(stream)
        reconfigured = stream.model.baseline_settings != settings.baseline
        if reconfigured and (not config.size or config.until):
            stream.amend(relearning=False, prior=None)  # a newly stated baseline overrules all
        model = stream.model
        if reconfigured and config.until:
            return False
        if model.learned is None:
            if reconfigured:
                stream.amend(baseline_settings=settings.baseline)
            self._conclude(stream)
            return True
        learned = stream.progress.index - model.learning_from
        if was_adaptive and 0 < config.size <= learned and self._monitor.model in (None, "auto"):
            stream.amend(baseline_settings=settings.baseline, monitored_from=stream.progress.index)
        elif reconfigured or remeasured:
            return self._relearn(stream, "config")
        if model.design_settings == settings.design and not was_adaptive:
            findings = self._mounting.mount(stream, model.learned.baseline)
            if model.notices:
                self._mounting.withdraw_mended(stream, findings)
        else:
            self._mounting.install(stream, model.learned.baseline, "config")
        return True

    def _move_sample(self, stream: Stream) -> None:
        if stream.model.sample:
            sample = History.unpack(stream.model.sample)
            remeasure(self._monitor, self._timebase, stream, sample)
            stream.amend(sample=sample.pack(sample.oldest, sample.end))
        stream.amend(pace=None, paced=0)

    def _rescale(self, stream: Stream, factor: float) -> bool:
        if stream.model.sample:
            sample = History.unpack(stream.model.sample)
            scale_exposure(sample, factor)
            stream.amend(sample=sample.pack(sample.oldest, sample.end))
        return self._relearn(stream, "config")

    def admits(self, stream: Stream, x: float, exposure: float, time: float | None) -> bool:
        learned, progress = stream.model.learned, stream.progress
        if learned is None:
            config = self.config(stream)
            if time is not None and (
                config.until or (x and progress.index >= self._due_at(stream))
            ):
                self._conclude(stream, next_time=time)
                stream.milestone = 0
            return True
        if not self.oddities.in_time(stream) or x <= self.long_gap(stream):
            return True
        first, progress.long_gap = progress.index - progress.long_gap > 3, progress.index + 1
        if first and x > SHUTDOWN / RARE * self.long_gap(stream) and not progress.overdue:
            self.oddities.warn_of_stop(stream, stream.time_at(progress.index), time)
            return False
        return True

    def pass_quietly(
        self, stream: Stream, xs: Sequence[float], times: Sequence[float], exposures: Exposures
    ) -> Plots:
        if stream.model.learned is None:
            return (
                [] if self.config(stream).until else [[math.nan] * len(xs)] * stream.history.charts
            )
        if self.oddities.in_time(stream) and max(xs) > (longest := self.long_gap(stream)):
            xs = list(takewhile(longest.__ge__, xs))
        update = methodcaller("update_quietly", xs, stream.progress.resolution, exposures)
        return self._all_or_none(stream, update) if xs else []

    def long_gap(self, stream: Stream) -> float:
        """The longest gap that chance plausibly gives. A longer one may be a shutdown."""
        assert stream.model.learned is not None
        baseline = stream.model.learned.baseline
        bursty = 1.0 if baseline.model in ("exponential", "rayleigh") else 4.0
        return RARE * bursty * baseline.expected + stream.progress.resolution

    def believable(self, stream: Stream, alarm: Alarm, quiet: float) -> float:
        """A wait beyond `long_gap` counts in full only if there has been another since the alarm's
        last signal. Otherwise it is cut to about one mean gap, or four with a bursty model."""
        if not self.oddities.in_time(stream) or quiet <= (longest := self.long_gap(stream)):
            return quiet
        history = stream.history
        before = history.values[max(alarm.last_signal - history.oldest, 0) : -1]
        return quiet if any(x > longest for x in before) else longest / RARE

    def upkeep(self, stream: Stream) -> int:
        if stream.model.learned is None:
            self._conclude(stream)
        else:
            try:
                self._tend(stream, stream.model.learned.baseline)
            except NUMERIC_FAILURE as error:
                self._recorder.warn(stream, "design_failed", f"The old limits stay: {error}.")
        if stream.model.learned is None:
            return self._due_at(stream)
        return min(refresh.due_at(self._monitor, stream), self._pace_due(stream))

    def history_needed(self, stream: Stream) -> int:
        needed, config = refresh.history_needed(self._monitor), self.config(stream)
        if stream.model.learned is None:
            most = MAX_PERIOD if config.until else config.size + MAX_EXTRA_LEARNING
            needed = max(needed, min(stream.progress.index - stream.model.learning_from, most))
        return needed

    def ending(self, stream: Stream, alarm: Alarm, how: str, confirmed: bool) -> None:
        if self._monitor.baseline.refresh:
            refresh.note_ended(stream, alarm, confirmed)

    def level(self, stream: Stream) -> RunningLevel:
        baseline = stream.baseline
        assert baseline is not None
        level, named = running_level(baseline.family, baseline), baseline.posterior()
        if baseline.family == "counts":
            exposures = stream.history.exposures
            level.grain = baseline.level * (exposures[-1] if exposures else 1.0)
            level.inflation = 1 + named.get("dispersion", 0.0) * level.grain
        elif baseline.family == "gaps":
            grain = stream.progress.resolution * baseline.level * self.oddities.in_time(stream)
            level.grain = grain if grain >= COARSE else 0.0
            if baseline.model == "weibull" or baseline.model.endswith("_mixture"):
                level.inflation = max(named.get("weibull_shape", 0.7) ** -2.3, 1.0)
        level.slow_inflation = level.inflation
        return level

    def exclude(self, stream: Stream, points: Sequence[int]) -> str | None:
        model = stream.model
        last = model.monitored_from if model.learned else stream.progress.index
        if not points or not all(model.learning_from < point <= last for point in points):
            if last == model.learning_from:
                return "the baseline has no observations to exclude"
            return f"only observations {model.learning_from + 1} to {last} can be excluded"
        stream.amend(excluded=tuple(sorted({*model.excluded, *points})))
        if model.learned is None:
            return None
        if model.sample and model.folded > model.monitored_from:  # keep what `refresh` has added
            sample = History.unpack(model.sample)
            new = [i for i in self._usable(stream, sample, model.excluded) if i in points]
            try:
                baseline = model.learned.baseline.unfold(sample.sample(new))
                self._mounting.install(stream, baseline, "rebaseline")
                self._recorder.withdraw(stream, "unstable_baseline")
            except NUMERIC_FAILURE:
                pass
            else:
                return None
        elif self._relearn(stream, "rebaseline"):
            return None
        stream.amend(excluded=model.excluded)
        return "the baseline cannot be learned again without those observations"

    def _due_at(self, stream: Stream) -> int:
        return max(stream.model.learning_from + self.config(stream).size, stream.model.learn_at)

    def _conclude(self, stream: Stream, next_time: float | None = None) -> None:
        """End phase I if it is due and its sample gives a baseline.

        `next_time` is the time of the observation that is about to be added. It shows that the last
        tick is complete, or that the configured period is over.
        """
        model, history, config = stream.model, stream.history, self.config(stream)
        after, through = model.learning_from, stream.progress.index
        if config.until:
            opens, closes = config.period(self._monitor.input.timezone)
            if max(next_time or opens, history.time_at(through) or opens) < closes:
                return
            within = [
                i
                for i in history.usable(after, through)
                if opens <= (history.time_at(i) or 0) < closes
            ]
            if len(within) >= 2:
                after, through = within[0] - 1, within[-1]
        if through < max(after + (2 if config.until else config.size), model.learn_at):
            return
        sample = History.unpack(history.pack(after if config.size else through, through))
        # With coarse times, the sample has the last tick's whole exposure, so wait until it has all
        # of that tick's defects too.
        tied = (
            self.oddities.in_time(stream)
            and stream.progress.resolution
            and 5 * sample.values.count(0.0) > config.size
        )
        if tied and next_time is None and through - after < config.size + MAX_EXTRA_LEARNING:
            return
        reason = "rebaseline" if model.relearning else "learned" if config.size else "known"
        if self._learn(stream, sample, reason):
            kept = config.size and len(sample.values) <= MAX_KEPT_SAMPLE
            packed = sample.pack(sample.oldest, through) if kept else b""
            stream.amend(learning_from=after, monitored_from=through, folded=through, sample=packed)

    def _relearn(self, stream: Stream, reason: str) -> bool:
        """Refit the baseline to the kept phase I sample, under the present settings.

        Returns False if no sample was kept or the fit fails.
        """
        model, known = stream.model, not self.config(stream).size
        if not (known or model.sample):
            return False
        stream.amend(notices=())
        if self._learn(stream, History() if known else History.unpack(model.sample), reason):
            return True
        stream.amend(notices=model.notices + stream.model.notices)
        return False

    def _usable(self, stream: Stream, rows: History, excluded: Sequence[int]) -> Sequence[int]:
        return rows.usable(rows.oldest, rows.end, {*self.config(stream).exclude, *excluded})

    def _learn(self, stream: Stream, rows: History, reason: str) -> bool:
        """Fit a baseline to `rows`, install it, and warn of doubtful points. False if that
        fails."""
        model, monitor, config = stream.model, self._monitor, self.config(stream)
        used = list(self._usable(stream, rows, model.excluded))
        if stop := self.oddities.in_time(stream) and self.oddities.absurd(stream, rows, used):
            used.remove(stop)
        sample = rows.sample(used, stream.progress.resolution)
        prior = model.prior.baseline if model.prior else None
        try:
            baseline, findings = config.learn(monitor.family, monitor.model, sample, prior)
            if model.learned is None:
                self._recorder.withdraw(stream, "degenerate_baseline")
            if model.learned is None or model.pace is None or monitor.implied_pace(baseline):
                self._mounting.measure_pace(stream, baseline, model.learning_from)
            self._mounting.install(stream, baseline, reason)
        except DegenerateSampleError as error:
            self._postpone(stream, "degenerate_baseline", error, 1)
            return False
        except NUMERIC_FAILURE as error:
            self._postpone(stream, "design_failed", error, max(config.size, 30))
            return False
        stream.amend(baseline_settings=self._settings.baseline)
        if stop:
            start = rows.time_at(stop - 1) if stop - 1 > rows.oldest else stream.time_at(stop - 1)
            self.oddities.warn_of_stop(stream, start, rows.time_at(stop))
        if (
            used
            and not self.oddities.is_tied(stream, sample.values)
            and (unstable := screen(sample, baseline))
        ):
            # The points that it names explain a poor fit better than the model does.
            findings = unstable + [finding for finding in findings if finding.reason != "poor_fit"]
        for finding in findings:
            points = [used[position] for position in finding.points]
            self._recorder.warn(stream, finding.reason, _naming(finding.message, points), points)
        return True

    def _postpone(self, stream: Stream, reason: str, error: Exception, wait: int) -> None:
        """Warn that no baseline could be fitted, and try again after `wait` more observations."""
        stream.amend(learn_at=stream.progress.index + wait)
        message = (
            f"{self._recorder.subject(stream)} give no baseline yet: {str(error).rstrip('.')}."
        )
        self._recorder.warn(stream, reason, message, once=True)

    def _pace_due(self, stream: Stream) -> int:
        model = stream.model
        if not model.monitored_from and model.paced < PACE_CHECKS[-1]:
            return next(check for check in PACE_CHECKS if check > model.paced)
        if model.pace is None and self._monitor.false_alarm_every:  # all its times were the same
            return model.paced + PACE_CHECKS[-1]
        return NEVER

    def _tend(self, stream: Stream, baseline: Baseline) -> None:
        """Phase II upkeep: measure the pace, and `refresh` the baseline, when each is due."""
        monitor, mounting, index = self._monitor, self._mounting, stream.progress.index
        if index == 1:
            mounting.review(stream)  # only now is the resolution known
        if index >= self._pace_due(stream):
            pace = stream.model.pace
            mounting.measure_pace(stream, baseline, 0)
            if monitor.false_alarm_every and stream.model.pace != pace:
                mounting.install(stream, baseline, "pace")
        if index >= refresh.due_at(monitor, stream):
            history = stream.history
            block = refresh.next_block(monitor, stream)
            if self.oddities.in_time(stream):
                longest = self.long_gap(stream)
                block = [i for i in block if history.values[i - history.oldest - 1] <= longest]
            sample = history.sample(block, stream.progress.resolution)
            if block and (folded := baseline.fold(sample)) != baseline:
                stream.amend(pace=monitor.implied_pace(folded) or stream.model.pace)
                mounting.install(stream, folded, "refresh")


def _naming(message: str, points: Sequence[int]) -> str:
    """Add the indices of the observations concerned to a warning's message."""
    if not points:
        return message
    if len(points) > 2 and points[-1] - points[0] == len(points) - 1:
        named = f"{points[0]} to {points[-1]}"
    else:
        named = ", ".join(map(str, points[:MAX_NAMED_POINTS]))
        named += " and others" if len(points) > MAX_NAMED_POINTS else ""
    return f"{message.rstrip('.')} (observation{'s' if len(points) > 1 else ''} {named})."
